"""Turns the text cells of a column into numbers, some rows at a time, so that the text need not be kept."""

import math
import re
import unicodedata
from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.column import Column
from mcstudy.signals.stamps import StampReader

# A spreadsheet's #N/A in its languages.
NOT_AVAILABLE = ("#N/A", "#NV", "#N/B", "#N/D", "#I/T", "#YOK", "#HIÁNYZIK", "#SAKNAS!", "#PUUTTUU!", "#\u041d/Д")
UNCALCULATED = "#FORMULA!"  # stands for a formula that a workbook holds no value of
_MISSING = {"", "nan", "na", "n/a", "null", "nat", *map(str.lower, NOT_AVAILABLE)}
# Thousands marks that cannot be decimal marks: spaces, or one mark where the other follows.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?:(?P<space>[ '])\d{3}(?:(?P=space)\d{3})*(?:[.,]\d+)?"
    r"|(?P<mark>[.,])\d{3}(?:(?P=mark)\d{3})*(?!(?P=mark))[.,]\d+)"
)
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MOST_FLAWS = 1000
_LABELS = 200
CALCULATE = "open the workbook in a spreadsheet and save it, so that its formulas have values"


def number(cell: str) -> float | None:
    """Parses a cell, or gives None for text. A lone comma counts as a decimal mark; `ColumnReader` makes sure of it."""
    if cell.lower() in _MISSING:
        return math.nan
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped["space"] or grouped["mark"], "")
    try:
        return None if "_" in plain else float(plain.replace(",", ".").replace("D", "E").replace("d", "e"))
    except ValueError:
        return None


class ColumnReader:
    def __init__(self, heading: str, units: str, aliases: tuple[str, ...], holds_stamps: bool) -> None:
        self._heading, self._units, self._aliases = heading, units, aliases
        self._stamps = StampReader(f"{heading} {units}") if holds_stamps else None
        self._values, self._rows = array("d"), 0
        self._texts: dict[int, str] = {}
        # The first row with each way of marking decimals, and its cell.
        self._marks: dict[str, tuple[int, str]] = {}

    def add(self, cells: Sequence[str]) -> None:
        texts = self._stamps.add(cells) if self._stamps else self._add_numbers(cells)
        for place in texts:
            if len(self._texts) < _MOST_FLAWS and (cell := cells[place].strip()).lower() not in _MISSING:
                self._texts[self._rows + place] = cell[:40]
        self._rows += len(cells)

    def shows_decimal_comma(self, rows: int) -> bool:
        return self._marks.get("decimal comma", (rows, ""))[0] < rows

    def finish(self, lines: NDArray[np.intp], decimal_comma: bool) -> Column:
        """The column of the first rows, which stand on these lines. Some column may show a `decimal_comma`."""
        rows, what = len(lines), "a date or time" if self._stamps else "a number"
        is_text = len(self._texts) >= min(rows, _MOST_FLAWS)
        remedy = "choose another column, or give dt if it is the clock" if is_text else "mend it, or choose other rows"
        flaws = {
            row: f"line {lines[row]}: {text!r} in column {self._heading!r} is not {what}; "
            + (CALCULATE if text == UNCALCULATED else remedy)
            for row, text in self._texts.items()
            if row < rows
        }
        if self._stamps:
            values, stamps, doubt = self._stamps.finish(rows)
            problem = doubt and f"column {self._heading!r} {doubt}"
        else:
            values, stamps, problem = (
                np.frombuffer(self._values)[:rows],
                None,
                self._doubtful_mark(lines, decimal_comma),
            )
        by_row = None if problem or len(flaws) == _MOST_FLAWS else flaws
        problem = next(iter(flaws.values()), problem)
        labels = tuple(self._texts.values())[: min(rows, _LABELS)] if is_text else ()
        units = "s" if stamps else self._units
        return Column(self._heading, values, problem, units, by_row, stamps, self._aliases, labels)

    def _add_numbers(self, cells: Sequence[str]) -> list[int]:
        joined, texts = "\0".join(cells), []
        try:
            # float() would take 1_000.
            plain = joined.replace("_", "?").replace(",", ".").split("\0") if "," in joined or "_" in joined else cells
            self._values.extend(array("d", map(float, plain)))
        except ValueError:
            values = [number(cell.strip()) for cell in cells]
            texts = [place for place, value in enumerate(values) if value is None]
            self._values.extend(math.nan if value is None else value for value in values)
        awaited = {"point", "decimal point"} if "." in joined else set()
        if (awaited | ({"comma", "decimal comma"} if "," in joined else set())) - set(self._marks):
            self._note_marks(cells, set(texts))
        return texts

    def _note_marks(self, cells: Sequence[str], texts: set[int]) -> None:
        for place, cell in enumerate(cells):
            if ("," in cell or "." in cell) and place not in texts:
                mark = "comma" if cell.rfind(",") > cell.rfind(".") else "point"
                if ("," in cell) != ("." in cell):
                    self._marks.setdefault(mark, (self._rows + place, cell.strip()))
                if not THOUSANDS.fullmatch(cell.strip()):
                    self._marks.setdefault(f"decimal {mark}", (self._rows + place, cell))

    def _doubtful_mark(self, lines: NDArray[np.intp], decimal_comma: bool) -> str | None:
        marks = {mark: first for mark, first in self._marks.items() if first[0] < len(lines)}
        if "comma" in marks and ("decimal comma" not in marks or "point" in marks):
            mark = "comma"
        elif decimal_comma and "point" in marks and "decimal point" not in marks:
            mark = "point"
        else:
            return None
        row, cell = marks[mark]
        return (
            f"line {lines[row]}: the {mark} in {cell!r} could mark decimals or thousands; "
            "save the file with decimal points and no thousands separators"
        )
