"""COSMOS 1.20 (V1c, V2c). Each channel has text, integers, reals, comments and data, and each part says its length."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel, unusable
from mcstudy.signals.formats.fields import NUMBER, Damaged, fixed_width, real, record, samples

_TITLE = re.compile(r".*\(\s*Format\s+v[\d.]+\s+with\s+(\d+)\s+text lines", re.IGNORECASE)
_FORTRAN = re.compile(r"Format\s*=?\s*\(\s*(?:\dP,?)?([1-9]\d*)?(?:\dP)?(ES|[IFEGD])([1-9]\d*)(?:\.(\d+))?\s*\)", re.I)
_UNITS = {
    **{2: "g", 4: "cm/s2", 5: "cm/s", 6: "cm", 7: "in/s2", 8: "in/s", 9: "in", 10: "gal", 11: "mg", 12: "ug"},
    **{23: "deg/s2", 24: "deg/s", 25: "deg", 60: "psi", 80: "microstrain"},
}
_UNSCALED = {50: "counts", 51: "volts", 52: "millivolts"}
_QUANTITIES = {1: "", 2: " velocity", 3: " displacement", 4: " relative displacement"}
_Numbers = NDArray[np.float64]


def recognises(head: list[str], source: str) -> bool:
    return bool(_TITLE.match(head[0])) or source.lower().endswith((".v0c", ".v1c", ".v2c", ".v3c"))


def read(lines: list[str], source: str) -> list[Channel]:
    channels, starts, quantities, at = [], [], [], 0
    while at < len(lines):
        if not lines[at].strip() or lines[at].strip().lower().startswith(("end-of-data", "end of data")):
            at += 1
            continue
        if not (title := _TITLE.match(lines[at][:200])):
            raise Damaged(f"has neither the end of a channel nor the start of one on line {at + 1:,}")
        if "spectr" in title[0].lower():
            raise StudyError(f"{source} is a COSMOS file of response spectra; use the record's V2 file")
        at += int(title[1])
        unknown = [real(each) for each in re.findall(NUMBER, lines[at - 1].rpartition(":")[2])] or [-999.0]
        integers, at = _numbers(lines, at, unknown[0])
        reals, at = _numbers(lines, at, unknown[-1])
        at += 1 + _count(lines[at])
        quantities.append(_QUANTITIES.get(_code(integers[1]), " other"))
        name = f"channel {quantities.count(quantities[-1])}{quantities[-1]}"
        channel, at = _channel(lines, at, integers, reals, unknown[-1], name, source)
        channels.append(channel)
        starts.append(_start(integers, reals))
    if not np.ptp(starts) > 0:
        return channels
    return [replace(each, start=round(start - min(starts), 5)) for each, start in zip(channels, starts, strict=True)]


def _channel(
    lines: list[str], at: int, integers: _Numbers, reals: _Numbers, unknown: float, name: str, source: str
) -> tuple[Channel, int]:
    line = lines[at][:200]
    stated = re.search(r"units\s*=[^(]*\(\s*(\d+)\s*\)", line, re.IGNORECASE)
    code = int(stated[1]) if stated else _code(integers[2])
    if code == 3:
        raise StudyError(f"{source} is a COSMOS file of unevenly spaced samples; use the record's V2 file")
    values, end = _numbers(lines, at, unknown)
    if code in _UNSCALED:
        return unusable(name, f"is in the recorder's {_UNSCALED[code]}; use the record's V1 or V2 file"), end
    if code not in _UNITS:
        return unusable(name, f"has the unknown COSMOS units code {code}; convert it to CSV"), end
    if _UNITS.get(_code(integers[2]), _UNITS[code]).replace("gal", "cm/s2") != _UNITS[code].replace("gal", "cm/s2"):
        raise Damaged(f"gives {name} both {_UNITS[code]} and {_UNITS[_code(integers[2])]} as its units")
    # The 62nd real is the step in ms. The 34th is the recorder's in s, which processing may have changed.
    dt = reals[33] if np.isnan(reals[61]) and integers[0] < 2 else float(f"{reals[61] / 1000:.12g}")
    seconds = re.search(rf"approx\.?\s*({NUMBER})\s*sec", line, re.IGNORECASE)
    if seconds and abs(len(values) * dt - real(seconds[1])) > 1 + 0.1 * real(seconds[1]):
        raise Damaged(f"announces about {seconds[1]} s, but has {len(values):,} samples at {dt:g} s")
    return record(source, name, _UNITS[code], values, float(dt)), end


def _numbers(lines: list[str], at: int, unknown: float) -> tuple[_Numbers, int]:
    """Reads the numbers that line `at` announces, with NaN for the unknown ones, and finds the line after them."""
    count, form = _count(lines[at]), _FORTRAN.search(lines[at][:200])
    if not form:
        raise ValueError(lines[at])
    end = at + 1 - (-count // int(form[1] or 1))
    fields = fixed_width(lines[at + 1 : end], int(form[3]))
    values = samples(fields, count)
    # Fortran would supply the point, though a program that wrote no point may not have meant that.
    if int(form[4] or 0) and any(value and "." not in field for value, field in zip(values, fields, strict=False)):
        raise Damaged(f"has a number with no decimal point below line {at + 1:,}")
    return np.where(values == unknown, np.nan, values), end


def _count(line: str) -> int:
    if not (count := re.match(r"\s*(\d+)", line)):
        raise ValueError(line)
    return int(count[1])


def _code(value: float) -> int:
    return -1 if np.isnan(value) else int(value)


def _start(integers: _Numbers, reals: _Numbers) -> float:
    """The time of the first sample in seconds since 1970, or NaN."""
    year, day, hour, minute = (float(integers[index]) for index in (39, 40, 43, 44))
    if not 1900 < year < 3000:
        return np.nan
    days = (date(int(year), 1, 1) - date(1970, 1, 1)).days + day - 1
    return ((days * 24 + hour) * 60 + minute) * 60 + float(reals[29])
