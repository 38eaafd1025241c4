"""Rows of nothing but separators, which is how pandas and spreadsheets write a dropout of every channel."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.clocks import usual_step
from mcstudy.signals.column import Column
from mcstudy.signals.header import Row


def noting_empty(rows: Iterable[Row], found: list[int]) -> Iterator[Row]:
    """Passes the rows on, and adds the line of each empty one to `found`. A blank line has no cells, and is none."""
    for line, cells in rows:
        if len(cells) > 1 and not cells[0].strip() and not "".join(cells).strip():
            found.append(line)
        yield line, cells


def dropouts(empty: list[int], columns: Sequence[Column], lines: NDArray[np.intp], bursts: list[int]) -> list[int]:
    """Those of the empty lines that may stand for samples."""
    if not empty or len(columns) < 2:
        return []
    rows = np.searchsorted(lines, empty)
    is_lost = (rows < len(lines)) & ~np.isin(rows, bursts)
    # An empty row after every sample only spaces the table out.
    if len(lines) > 3 and np.ptp(np.bincount(rows, minlength=len(lines))[1 : len(lines)]) == 0:
        is_lost &= rows == 0
    for column in columns:
        if step := usual_step(column.values):
            # A clock or a counter that goes on by one step shows that nothing was lost.
            is_lost &= ~np.isin(rows, np.flatnonzero(np.diff(column.values) < 1.5 * step) + 1)
    return [line for line, lost in zip(empty, is_lost, strict=True) if lost]
