"""PEER's AT2, and its kin for velocity and displacement."""

import re

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel
from mcstudy.signals.formats.fields import NUMBER, free_form, real, record, samples

_SIZE = re.compile(rf"NPTS\s*=\s*(\d+)[\s,;]*DT\s*=\s*({NUMBER})(?![\d.]|,\d)", re.IGNORECASE)
_OLDEST_SIZE = re.compile(rf"\s*(\d+)[\s,]+({NUMBER})[\s,]+NPTS[\s,]*DT", re.IGNORECASE)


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
            return [record(source, heading, units[1].lower() if units else "", values, real(size[2]))]
    raise StudyError(
        f"{source} seems to be a PEER file, but no line near its top gives NPTS and DT; "
        "add one such as 'NPTS= 4000, DT= 0.01'"
    )


def _size(line: str) -> re.Match[str] | None:
    return _SIZE.search(line[:500]) or _OLDEST_SIZE.match(line[:500])
