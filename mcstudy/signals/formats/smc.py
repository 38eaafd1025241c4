"""USGS SMC: 11 lines of text, 6 of integers and 10 of reals, then comments, then the data."""

import re

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel
from mcstudy.signals.formats.fields import fixed_width, real, record, samples

_TITLE = re.compile(
    r"\d (UNKNOWN|(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER)", re.IGNORECASE
)


def recognises(head: list[str], source: str) -> bool:
    return bool(_TITLE.match(head[0])) or source.lower().endswith(".smc")


def read(lines: list[str], source: str) -> list[Channel]:
    title = _TITLE.match(lines[0])
    if not title or "ACCELEROGRAM" not in title[1].upper():
        raise StudyError(f"{source} is a USGS SMC file that holds no accelerogram; use the record's acceleration file")
    comments, count = map(int, fixed_width(lines[11:17], 10)[15:17])
    rate = real(fixed_width(lines[17:27], 15)[1])
    if comments < 0:
        raise ValueError(comments)
    fields = fixed_width(lines[27 + comments :], 10)
    # Without a rate, times and values alternate.
    values = samples(fields, count if rate < 1e30 else len(fields))
    return [record(source, "acceleration", "cm/s2", values, 1 / rate if rate < 1e30 else 0)]
