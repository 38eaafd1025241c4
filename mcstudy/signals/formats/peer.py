"""PEER's AT2, and its kin for velocity and displacement."""

import re

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel
from mcstudy.signals.formats.fields import NUMBER, free_form, real, record, samples
from mcstudy.signals.time_units import hertz_in, seconds_in

_SIZE = re.compile(rf"NPTS\s*=\s*(\d+)[\s,;]*DT\s*=\s*({NUMBER})(?![\d.]|,\d)", re.IGNORECASE)
_OLDEST_SIZE = re.compile(rf"\s*(\d+)[\s,]+({NUMBER})[\s,]+NPTS[\s,]*DT", re.IGNORECASE)
_AFTER_STEP = re.compile(rf"(?:\s*/\s*(?P<divisor>{NUMBER}))?(?:\s*[(\[]?(?P<word>[^\W\d_]+))?")
_GOES_ON = re.compile(r"\s*(?:[-+*/^x\u00d7⁻]+\s*[\d(.²³¹]|\d+\s*m?s(?:ec)?\b)", re.IGNORECASE)


def recognises(head: list[str], source: str) -> bool:
    return (
        source.lower().endswith(".at2")
        or bool(re.match(r"\s*PEER .*STRONG MOTION", head[0], re.IGNORECASE))
        or any(map(_size, head[:20]))
    )


def read(lines: list[str], source: str) -> list[Channel]:
    for index, line in enumerate(lines[:20]):
        if size := _size(line):
            header = " ".join(lines[:index])
            units = re.search(r"UNITS\s+OF\s+([\w/^*]+)", header, re.IGNORECASE)
            name = re.search(r"(ACCELERATION|VELOCITY|DISPLACEMENT)\s+TIME", header, re.IGNORECASE)
            values = samples(free_form(lines[index + 1 :]), int(size[1]))
            heading = name[1].lower() if name else "record"
            return [record(source, heading, units[1].lower() if units else "", values, _step(size, source))]
    raise StudyError(
        f"{source} seems to be a PEER file, but no line near its top gives NPTS and DT; "
        "add one such as 'NPTS= 4000, DT= 0.01'"
    )


def _step(size: re.Match[str], source: str) -> float:
    """DT with its divisor and its unit. Other words after it describe the record."""
    after = _AFTER_STEP.match(size.string, size.end())
    assert after
    divisor, word = real(after["divisor"] or "1"), after["word"] or ""
    if (
        not divisor
        or hertz_in(word)
        or _GOES_ON.match(size.string, after.start("word") if word.lower() == "x" else after.end())
    ):
        raise StudyError(
            f"{source}: the step in {size.string.strip()[:80]!r} is not understood; write it as in 'DT= 0.01'"
        )
    return real(size[2]) / divisor * (seconds_in(word) or 1.0)


def _size(line: str) -> re.Match[str] | None:
    return _SIZE.search(line[:500]) or _OLDEST_SIZE.match(line[:500])
