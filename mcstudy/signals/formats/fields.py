"""The numbers in the body of an archive's file, which run on from line to line."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"


class Damaged(Exception):
    """Says what is wrong with a file, as the end of "x is a PEER file that ..."."""


def real(field: str) -> float:
    """Parses a finite number as Fortran writes it."""
    if "_" in field or not abs(value := float(field.upper().replace("D", "E"))) < 1e100:
        raise ValueError(field)
    return value


def fixed_width(lines: Sequence[str], width: int) -> list[str]:
    fields = [line[start : start + width] for line in lines for start in range(0, len(line.rstrip()), width)]
    if len(fields) > 1 and len(fields[-1]) < width and not fields[-2].endswith(" "):
        raise Damaged(f"breaks off within the number {fields[-1].strip()!r}")
    return fields


def free_form(lines: Sequence[str]) -> list[str]:
    # A minus sign can be all that parts two numbers.
    fields = re.sub(r"(?<=\d)-", " -", " ".join(lines)).split()
    if fields and lines[-1][-1:].strip() and (is_cut(fields[-1], fields[-20:-1]) or _is_out_of_line(lines)):
        raise Damaged(f"breaks off within the number {fields[-1]!r}")
    return fields


def is_cut(last: str, before: Sequence[str]) -> bool:
    """Whether a file's last number has less after its point than those before it, which all have the same."""
    tails = {len(each.partition(".")[2]) for each in before}
    return len(before) > 2 and len(tails) == 1 and len(last.partition(".")[2]) < min(tails)


def _is_out_of_line(lines: Sequence[str]) -> bool:
    ends = {tuple(field.end() for field in re.finditer(r"\S+", line)) for line in lines[-6:-1]}
    return len(lines) > 5 and len(ends) == 1 and len(edges := ends.pop()) > 1 and len(lines[-1]) not in edges


def samples(fields: Sequence[str], count: int) -> NDArray[np.float64]:
    """Parses as many numbers as a header announced."""
    values = np.empty(len(fields))
    for index, field in enumerate(fields):
        try:
            values[index] = real(field)
        except ValueError:
            raise Damaged(f"has {field.strip()[:40]!r} in place of sample {index + 1:,}") from None
    # Archives fill their last line with zeros.
    if count < len(values) < count + 10 and not values[count:].any():
        values = values[:count]
    if len(values) != count or count == 0:
        raise Damaged(f"announces {count:,} samples, but has {len(values):,}")
    return values


def record(source: str, name: str, units: str, values: NDArray[np.float64], dt: float) -> Channel:
    if not 1e-30 < dt < 1e30:
        raise StudyError(f"{source} states no even time step; use the archive's corrected record, which has one")
    return Channel(name, values, stated_units=units, dt=dt)
