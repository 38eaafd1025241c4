"""Finds the table in rows of text cells: its title, headings, units and data. For delimited text and spreadsheets."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals.table import Column, Table

Row = tuple[int, list[str]]  # a line's number and its cells

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_UNITS = re.compile(
    r"[(\[].*[)\]]|-|%|[mcku\u00b5\u03bc]?(s|sec|m|g|v|n|pa|rad|hz|a)(/(s|sec)(\^?2|\u00b2|/s)?)?|gal|min|deg|seconds?|",
    re.IGNORECASE,
)
# Thousands marks that cannot be decimal marks: spaces, or one mark where the other follows.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?:(?P<space>[ '])\d{3}(?:(?P=space)\d{3})*(?:[.,]\d+)?"
    r"|(?P<mark>[.,])\d{3}(?:(?P=mark)\d{3})*(?!(?P=mark))[.,]\d+)"
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def number(cell: str) -> float | None:
    """Parses a cell, or gives None for text. A lone comma counts as a decimal mark; `_column` makes sure of it."""
    if cell.lower() in _MISSING:
        return math.nan
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped["space"] or grouped["mark"], "")
    try:
        return None if "_" in plain else float(plain.replace(",", ".").replace("D", "E").replace("d", "e"))
    except ValueError:
        return None


def is_data(cells: Sequence[str]) -> bool:
    """Headings and titles hold no number in their first cell, and data holds more numbers than text."""
    values = [number(cell) for cell in cells if cell]
    numbers = sum(value is not None for value in values)
    return numbers > 0 and (values[0] is not None or numbers > len(values) - numbers)


def table_of(rows: list[Row], source: str, kind: str, short_rows: bool = True) -> Table:
    """Makes a table of rows of cells. With `short_rows`, a row may leave out its last cells."""
    rows = [(line, _trimmed(cells)) for line, cells in rows]
    first = _first_data_row(rows)
    if first is None:
        raise StudyError(f"{source} {'has no rows of data' if any(cells for _, cells in rows) else 'is empty'}")
    above, body = [row for row in rows[:first] if row[1]], rows[first:]
    while not body[-1][1]:
        body.pop()
    announced = _count_and_step(body)
    if announced:
        body = [row for row in body[1:] if row[1]]
        if len(body) != announced[0] and len(body[0][1]) > 2:
            body = [(line, [cell]) for line, cells in body for cell in cells]
        if len(body) != announced[0]:
            raise StudyError(f"{source} announces {announced[0]:,} samples, but has {len(body):,}")

    width = max(len(cells) for _, cells in body[:50])
    headings, units, last_line = _headings(above, width, named=not announced)
    # In a single column an empty line is a missing sample; among several it is only a blank line.
    if len(headings) > 1:
        body = [row for row in body if row[1]]
    elif last_line and not announced:
        body = [row for row in rows[:first] if row[0] > last_line] + body
    for line, cells in body:
        if len(cells) > len(headings) or (not short_rows and 0 < len(cells) < len(headings)):
            raise StudyError(f"{source}, line {line}: {len(cells)} values for {len(headings)} columns")

    columns = [
        _column(heading or str(index), index, body, unit)
        for index, (heading, unit) in enumerate(zip(headings, units, strict=True))
    ]
    # With no heading to go by, the first of two columns is time if it climbs steadily.
    steps = np.diff(columns[0].values)
    climbs = len(columns) == 2 and not last_line and len(steps) > 1 and bool(np.mean(steps > 0) > 0.95)
    counts = climbs and bool(np.all(steps == 1))
    lines = np.array([line for line, _ in body])
    return Table(
        source, kind, columns, lines, {"": announced[1]} if announced else {}, first_is_time=climbs and not counts
    )


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _first_data_row(rows: list[Row]) -> int | None:
    """Finds the first row of data.

    A number in a preamble, such as "Rate, 100", is told from data by the headings that follow it.
    """
    filled = [index for index, (_, cells) in enumerate(rows) if cells]
    data = [is_data(rows[index][1]) for index in filled[:200]]
    if not any(data):
        return None
    start = data.index(True)
    for place in range(start, min(len(data) - 1, 60)):
        cells, following = rows[filled[place]][1], rows[filled[place + 1]][1]
        all_text = all(number(cell) is None for cell in cells if cell)
        # What came before must not look like rows of the same table, or a repeated heading would cut them off.
        unlike = not any(
            data[at] and number(rows[filled[at]][1][0]) is not None and len(rows[filled[at]][1]) == len(cells)
            for at in range(start, place)
        )
        if all_text and len(cells) > 1 and unlike and data[place + 1] and len(following) <= len(cells):
            start = place + 1
    # Between headings and data, a row with a number in it is data with a flaw, not a second row of headings.
    before = [rows[index][1] for index in filled[max(0, start - 2) : start + 1]]
    if len(before) == 3 and len(set(map(len, before))) == 1:
        has_number = [any(number(cell) is not None for cell in cells if cell) for cells in before]
        start -= has_number[:2] == [False, True]
    return filled[start]


def _count_and_step(body: list[Row]) -> tuple[int, float] | None:
    """A first line such as "4000 0.01", told from data by what follows it."""
    cells, rest = body[0][1], [cells for _, cells in body[1:] if cells]
    if (
        len(cells) != 2
        or not cells[0].isdecimal()
        or int(cells[0]) < 2
        or not (step := number(cells[1]))
        or not step > 0
        or not rest
    ):
        return None
    count, next_first = int(cells[0]), number(rest[0][0])
    starts_over = (
        next_first is not None
        and len(rest) > 1
        and abs((number(rest[1][0]) or 0) - next_first - step) < 0.01 * step
        and next_first < count
    )
    return (count, step) if starts_over or all(len(each) != 2 for each in rest[:-1] or rest) else None


def _headings(above: list[Row], width: int, named: bool) -> tuple[list[str], list[str], int]:
    """The headings, the units, and the line that they end on, which is 0 if there are none."""
    if not above or not (named or len(above[-1][1]) == width > 1):
        return [""] * width, [""] * width, 0
    (line, last), units = above[-1], []
    if len(above) > 1 and len(above[-2][1]) >= len(last) and all(_UNITS.fullmatch(cell) for cell in last):
        # A lone g or s under a title could be a name too, and either way the same column is meant.
        last, units = above[-2][1], [cell.strip("()[]-") for cell in last]
    if len(last) == 1 < width:
        return [""] * width, [""] * width, 0
    return last, units + [""] * (len(last) - len(units)), line


def _column(heading: str, index: int, rows: list[Row], units: str) -> Column:
    cells = [cells[index] if index < len(cells) else "" for _, cells in rows]
    values = [number(cell) for cell in cells]
    problem = None
    commas = [row for row, cell in enumerate(cells) if "," in cell and "." not in cell]
    if None in values:
        row = values.index(None)
        problem = f"line {rows[row][0]}: {cells[row][:40]!r} in column {heading!r} is not a number"
    elif commas and (
        any("." in cell and "," not in cell for cell in cells)
        or all(_THOUSANDS.fullmatch(cells[row]) for row in commas)
    ):
        problem = (
            f"line {rows[commas[0]][0]}: the comma in {cells[commas[0]]!r} could mark decimals or thousands; "
            "save the file with decimal points and no thousands separators"
        )
    return Column(heading, np.array([math.nan if value is None else value for value in values]), problem, units)
