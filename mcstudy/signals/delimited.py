"""Reads a table from delimited text."""

import csv
import math
from pathlib import Path

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals.table import Column, Table
from mcstudy.text_files import read_text

_MISSING = {"", "nan", "na", "n/a", "#n/a"}


def read_table(path: Path) -> Table:
    """The first row holds the headings, unless it is all numbers. Lines that start with # are skipped."""
    lines = [(number, line) for number, line in enumerate(read_text(path).splitlines(), 1) if not _is_comment(line)]
    filled = [index for index, (_, line) in enumerate(lines) if line.strip()]
    if not filled:
        raise StudyError(f"{path.name} is empty")
    lines = lines[filled[0] : filled[-1] + 1]
    separator = next((mark for mark in "\t;," if mark in lines[0][1]), None)
    try:
        rows = [(number, _split(line, separator)) for number, line in lines]
    except csv.Error as error:
        raise StudyError(f"{path.name} is not a table: {error}") from None

    headings = rows[0][1]
    if all(_number(cell) is not None for cell in headings):
        headings = [str(index) for index in range(len(headings))]
    else:
        rows = rows[1:]
    while len(headings) > 1 and not headings[-1]:
        headings.pop()
    # In a single column an empty line is a missing sample; among several it is only a blank line.
    if len(headings) > 1:
        rows = [(number, cells) for number, cells in rows if any(cells)]
    if not rows:
        raise StudyError(f"{path.name} has no rows of data")
    for number, cells in rows:
        if any(cells[len(headings) :]) or (separator is None and 0 < len(cells) < len(headings)):
            raise StudyError(f"{path.name}, line {number}: {len(cells)} values for {len(headings)} columns")
    columns = [_column(heading, index, rows) for index, heading in enumerate(headings)]
    return Table(path.name, columns, np.array([number for number, _ in rows]))


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not line.upper().startswith("#N/A")


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        # A lone heading may hold spaces before its units.
        whole = line.rstrip().endswith((")", "]", '"')) and len(line.split("(")[0].split("[")[0].split()) == 1
        return [cell.strip('"') for cell in ([line.strip()] if whole else line.split())]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return math.nan if cell.lower() in _MISSING else None


def _column(heading: str, index: int, rows: list[tuple[int, list[str]]]) -> Column:
    values = np.full(len(rows), np.nan)
    for row, (number, cells) in enumerate(rows):
        value = _number(cells[index]) if index < len(cells) else math.nan
        if value is None:
            return Column(
                heading, values, f"line {number}: {cells[index][:40]!r} in column {heading!r} is not a number"
            )
        values[row] = value
    return Column(heading, values)
