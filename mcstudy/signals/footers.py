"""Tells the summary under a table from its last samples."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.header import Row
from mcstudy.signals.headings import words_of
from mcstudy.signals.numerals import number
from mcstudy.signals.patterns import Pattern
from mcstudy.signals.time_units import vocabulary

Floats = NDArray[np.float64]

LONGEST = 20  # rows of numbers
_SUMMARY_WORDS = vocabulary(
    "max min maximum minimum maxima minima mean average avg median std stdev stddev sd deviation variance rms sum "
    "total totals count samples peak range summary statistics stats results mittelwert mittel summe moyenne somme "
    "media média promedio suma soma somma máximo mínimo máx mín massimo minimo gemiddelde medel średnia "
    "макс мин максимум минимум среднее сумма итого 最大 最小 最大值 最小值 平均值 最大値 最小値 平均 平均値 合計 合计 "
    "최대 최소 평균 합계"
)
# What an instrument or a spreadsheet writes in place of a value.
_FAULT = Pattern(
    r"#.*|[-+*?]{1,9}|[-+]?(err(or)?|over(flow|load|range)?|under(flow|range)?|o[vf]?l|bad)|[^a-z]*\d|.*\d[.,]\d+", re.I
)


class Line(NamedTuple):
    """A row near the end of a table."""

    row: Row
    is_labelled: bool  # with text where its first number should be
    is_apart: bool  # from the row above, by a blank line or a comment


def is_summary(cells: Sequence[str]) -> bool:
    return any(_SUMMARY_WORDS.intersection(words_of(cell[:80])) for cell in cells)


def is_flawed_sample(cells: Sequence[str], width: int) -> bool:
    """Whether a row that opens with text is still a sample, such as "#DIV/0!, 1.5"."""
    label = next((cell for cell in cells if cell), "")
    is_fault = _FAULT.compiled.fullmatch(label) is not None and not re.search(r"[:=]|\w \w|^[-*]{3}", label)
    return len(cells) == width and is_fault and not is_summary(cells) and (width == 1 or _has_number(cells))


def find_footer(tail: Sequence[Line], columns: list[Floats], lines: NDArray[np.intp]) -> tuple[int | None, int | None]:
    """The line on which a footer begins, and else one on which a footer may begin.

    The columns hold the numbers of the rows on `lines`, which may still include the footer's.
    """
    certain, possible = None, None
    for line in reversed(tail):
        place, cells = line.row
        above = int(np.searchsorted(lines, place))
        end = len(lines) if certain is None else int(np.searchsorted(lines, certain))
        if len(lines) - above > LONGEST or above < max(2, end - above):
            break
        counts_on = _counts_on(columns, above, above < end and lines[above] == place) if above < end else None
        is_named = is_summary(cells) or re.fullmatch(r"[-=*_]{4,}", cells[0]) is not None
        if counts_on:
            continue
        if line.is_labelled:
            if (above == end and place not in lines[above:]) or is_named or line.is_apart:
                certain, possible = place, None
        elif is_named and end - above == 1 and not _is_usual_note(cells, tail):
            # Under a heading of its own, the word may be a note on the last sample.
            is_set_off = len(cells) > len(columns) or line.is_apart or counts_on is False
            if is_set_off or _are_statistics(columns, above, end, tail, lines):
                certain, possible = place, None
            else:
                possible = place
        elif above < end:
            # In a single column, a blank line is only a missing sample.
            is_apart, breaks_off = line.is_apart and len(columns) > 1, counts_on is False
            is_unnumbered = breaks_off and bool(np.isnan(columns[0][above]))
            are_statistics = _are_statistics(columns, above, end, tail, lines)
            if (are_statistics and (is_apart or breaks_off)) or (is_apart and is_unnumbered):
                certain, possible = place, None
            elif (are_statistics and len(columns) > 1) or is_apart or _stands_out(line, tail, columns, above):
                possible = place
    return certain, possible


def _is_usual_note(cells: Sequence[str], others: Sequence[Line]) -> bool:
    """Whether samples further up have such a label too, as when each peak is marked "max"."""
    labels = {cell for cell in cells if is_summary([cell])}
    return any(labels.intersection(each.row[1]) for each in others if each.row[1] is not cells)


def _stands_out(line: Line, tail: Sequence[Line], columns: list[Floats], row: int) -> bool:
    """Whether the first column does what it never did above: it skips a count, is empty, or changes its label."""
    first = columns[0]
    if row < 8:
        return False
    if len(columns) == 1:
        return line.is_apart and len(first) - row < 5 and not np.isnan(first[: max(row - 5, 1)]).any()
    if np.isnan(first[:row]).all():
        labels = {each.row[1][0] for each in tail if each.row[0] < line.row[0]}
        return len(labels) == 1 and line.row[1][0] not in labels
    if np.isnan(first[row]) and not line.row[1][0]:
        return len(first) - row < 5 and not np.isnan(first[:row]).any()
    return bool(np.all(np.diff(first[:row]) == 1) and np.isfinite(first[row]))


def _has_number(cells: Sequence[str]) -> bool:
    return any(number(cell) is not None for cell in cells if cell)


def _counts_on(columns: list[Floats], row: int, is_sample: bool) -> bool | None:
    """Whether a clock or counter goes on into this row, or None if the table has none."""
    found = None
    for values in columns:
        steps = np.diff(values[max(0, row - 50) : row])
        if len(steps) and 0 < (step := steps.mean()) < np.inf and np.all(np.abs(steps - step) < 0.3 * step):
            # A line of text may stand for one sample.
            if any(0.5 < (values[at] - values[row - 1]) / step < 1.5 + at - row for at in _first(values, row)):
                return True
            found = False if len(steps) > 1 or not is_sample else found
    return found


def _first(values: Floats, row: int) -> list[int]:
    return [at for at in range(row, min(row + 2, len(values))) if not np.isnan(values[at])][:1]


def _are_statistics(columns: list[Floats], above: int, end: int, tail: Sequence[Line], lines: NDArray[np.intp]) -> bool:
    """Whether each of these rows holds one statistic of the columns above, to the digits that it shows."""
    if above < 8:
        return False
    cells_on = dict(line.row for line in tail)
    for row in range(above, end):
        shown = [(each, cell) for each, cell in zip(columns, cells_on.get(lines[row], ()), strict=False)]
        shown = [(each, cell) for each, cell in shown if np.isfinite(each[row])]
        # A signal that has settled at its greatest value repeats its last row.
        if not shown or all(each[row] == each[above - 1] for each, _ in shown):
            return False
        agreeing = np.ones(10, bool)
        for each, cell in shown:
            agreeing &= np.abs(_statistics(each[:above]) - each[row]) <= _last_digit(cell) + 1e-9 * abs(each[row])
            if not agreeing.any():
                return False
    return True


def _statistics(values: Floats) -> Floats:
    values = values[np.isfinite(values)]
    if (size := len(values)) < 2:
        return np.full(10, np.nan)
    low, high, mean, std = values.min(), values.max(), values.mean(), values.std()
    spreads = [std, std * np.sqrt(size / (size - 1)), np.hypot(mean, std)]
    return np.array([low, high, max(-low, high), high - low, mean, mean * size, size, *spreads])


def _last_digit(cell: str) -> float:
    """How far rounding may have moved a number. A whole one is taken as exact."""
    match = re.search(r"[.,](\d+)(?:[eE]([-+]?\d{1,2}))?$", cell)
    return 0.51 * 10.0 ** (int(match[2] or 0) - len(match[1])) if match else 0.0
