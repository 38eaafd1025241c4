"""Universal files: the time histories among data sets 58 and 58b, through pyuff."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel, unusable
from mcstudy.signals.formats.fields import Damaged
from mcstudy.signals.time_units import seconds_in
from mcstudy.text_files import decode

_OPENING = re.compile(rb"(?:\xef\xbb\xbf)?\s*?    -1 *\r?\n( {0,5}\d{1,4})([bB]?)[^\n]*\n")
_CLOSING = re.compile(rb"^    -1 *\r?$", re.MULTILINE)
_BINARY_CLOSING = re.compile(rb"\s*-1 *(?:\r?\n|\Z)|\s*\Z")
_HEADER = re.compile(rb"(?:[^\n]*\n){11}")
_SETS = {15, 18, 55, 58, 82, 151, 164, 1858, 2400, 2411, 2412, 2414, 2420}
_TIME_RESPONSE, _TIME, _FREQUENCY = 1, 17, 18
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def recognises(content: bytes, source: str) -> bool:
    if source.lower().endswith((".uff", ".unv", ".uff58")) and _CLOSING.search(content[:2000]):
        return True
    # A column of whole numbers could begin with -1 too, but no text would follow.
    opening = _OPENING.match(content[:1000])
    return bool(opening and int(opening[1]) in _SETS and re.search(rb"[A-Za-z]", content[:2000]))


def read(content: bytes, source: str) -> list[Channel]:
    import pyuff

    functions = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "function.uff"
        for function in _functions(content, source):
            path.write_bytes(function)
            functions.append(pyuff.UFF(str(path)).read_sets(0))
    if not functions:
        raise StudyError(f"{source} is a universal file with no function (data set 58); export the time histories")
    return [_channel(function, name) for function, name in zip(functions, _names(functions), strict=True)]


def _functions(content: bytes, source: str) -> Iterator[bytes]:
    """Each data set 58 as a tidy file of its own. pyuff would pass over one that is not closed as it expects."""
    first = None if _OPENING.match(content) else _CLOSING.search(content)
    at, end = first.start() if first else 0, len(content.rstrip(b" \r\n\t\x1a\0"))
    while at < end:
        opening = _OPENING.match(content, at)
        if not opening:
            raise Damaged(f"has no start of a data set at byte {at:,}")
        header = _HEADER.match(content, opening.end()) if int(opening[1]) == 58 else None
        if header and opening[2]:
            fields = opening[0].lower().rpartition(b"b")[2].split()
            if int(fields[1]) != 2:
                raise StudyError(f"{source} has binary numbers that are not IEEE 754; export it as ASCII")
            stop = header.end() + _size(header[0].split(b"\n")[6])
            closing = _BINARY_CLOSING.match(content, stop) if stop <= len(content) else None
            if not closing and header.end() + int(fields[3]) > stop:  # padded
                closing = _BINARY_CLOSING.match(content, header.end() + int(fields[3]))
            if not closing or stop > len(content):
                raise Damaged("has a binary data set of another length than it announces")
            body = content[header.end() : stop]
        else:
            closing = _CLOSING.search(content, header.end() if header else opening.end())
            if not closing or (int(opening[1]) == 58 and not header):
                raise Damaged("breaks off within a data set")
            rows = content[header.end() : closing.start()].upper().replace(b"D", b"E").splitlines() if header else []
            body = b"".join(row.rstrip() + b"\n" for row in rows if row.strip())
        at = closing.end()
        if header:
            title = opening[0].rstrip().rpartition(b"\n")[2]
            text = decode(header[0].replace(b"\0", b" "), source).replace("    -1\n", "NONE\n")
            yield b"    -1\n" + b"58".rjust(6) + title[len(opening[1]) :] + b"\n" + text.encode() + body + b"    -1\n"


def _size(record_7: bytes) -> int:
    kind, count, is_even = (int(record_7[start : start + 10]) for start in (0, 10, 20))
    return max(count, 0) * (4 if kind in (2, 5) else 8) * (1 + (kind in (5, 6)) + (not is_even))


def _names(functions: list[dict[str, Any]]) -> list[str]:
    """Names functions by the first of these that tells them all apart: description, point and direction, number."""

    def point(function: dict[str, Any]) -> str:
        direction, entity = function["rsp_dir"], _label(function["rsp_ent_name"])
        axis = f"{'-' if direction < 0 else '+'}{_DIRECTIONS[abs(direction)]}" if 0 < abs(direction) < 7 else ""
        return f"{entity or 'node ' + str(function['rsp_node'])} {axis}".strip()

    for names in ([_label(each["id1"]) for each in functions], [point(each) for each in functions]):
        if all(names) and len(set(names)) == len(names) and not any(map(str.isdecimal, names)):
            return names
    return [f"function {number}" for number in range(1, len(functions) + 1)]


def _label(text: str) -> str:
    return "" if text.upper() == "NONE" else text


def _channel(function: dict[str, Any], name: str) -> Channel:
    values, count, kind = function["data"], function["num_pts"], function["func_type"]
    abscissa, axis_units = function["abscissa_spec_data_type"], _label(function["abscissa_axis_units_lab"])
    scale = seconds_in(axis_units.strip("()[]") or "s")
    remedy = "export the time history from which it was computed"
    if abscissa == _FREQUENCY or axis_units.lower() == "hz":
        return unusable(name, f"is a function of frequency, not of time; {remedy}")
    if np.iscomplexobj(values):
        return unusable(name, f"is complex, and so no time history; {remedy}")
    if kind not in (0, _TIME_RESPONSE) or abscissa not in (0, 1, _TIME) or scale is None:
        return unusable(name, f"is no time history (function type {kind}, abscissa type {abscissa}); {remedy}")
    # Some programs fill the last line with zeros.
    if not 0 < count <= len(values) < count + 6 or values[count:].any():
        raise Damaged(f"announces {count:,} samples of {name!r}, but has {len(values):,}")
    values, units = values[:count], _label(function["ordinate_axis_units_lab"])
    if not function["abscissa_spacing"]:
        times = Channel("abscissa", function["x"][:count] * scale, stated_units="s")
        return Channel(name, values, stated_units=units, clock=times)
    dt, start = function["abscissa_inc"] * scale, function["abscissa_min"] * scale
    if not (0 < dt < np.inf and np.isfinite(start)):
        return Channel(name, values, stated_units=units)
    return Channel(name, values, stated_units=units, dt=float(f"{dt:.15g}"), start=start)
