"""Tells rows that share a coarse stamp from rows that hold several sensors in turn, or that were written twice."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.column import Column

_MOST = 0.9  # of the rows, since a few may be lost
_LONGEST_CYCLE = 32


def rows_per_stamp(times: NDArray[np.float64]) -> int:
    """How many rows nearly every stamp has, or 1 if that varies."""
    runs = np.diff(np.flatnonzero(np.concatenate(([True], np.diff(times) != 0, [True]))))
    # The record may begin and end within a stamp.
    runs = runs[1:-1] if len(runs) > 2 else runs
    usual = int(np.median(runs))
    return usual if np.mean(runs == usual) >= _MOST else 1


def sign_of_mixing(times: NDArray[np.float64], others: Sequence[Column], chosen: Column, period: int) -> str | None:
    """What shows that the rows of one stamp are not samples that follow each other. `others` are all but the clock."""
    size, shares_stamp = len(times), np.diff(times) == 0
    for column in others:
        if _cycles(np.array(column.labels) if column.labels else column.values[:size], period):
            return f"column {column.heading!r} goes round with them"
    values = chosen.values[:size]
    changes = np.abs(np.diff(values)) > 0
    if changes[~shares_stamp].sum() > 10 * changes[shares_stamp].sum():
        return f"column {chosen.heading!r} repeats in them"
    near, far = np.abs(np.diff(values)), np.abs(values[period:] - values[:-period])
    near, far = near[np.isfinite(near)], far[np.isfinite(far)]
    if len(near) and len(far) and far.mean() < 0.5 * near.mean():
        return f"column {chosen.heading!r} alternates among them"
    return None


def cycling_labels(columns: Sequence[Column]) -> Column | None:
    """A column of text that goes round a few names, as that of the sensors does in a long table."""
    for column in columns:
        if column.labels and any(_cycles(np.array(column.labels), each) for each in range(2, _LONGEST_CYCLE + 1)):
            return column
    return None


def _cycles(cells: NDArray[np.generic], period: int) -> bool:
    if len(cells) < 3 * period:
        return False
    return bool(np.mean(cells[period:] == cells[:-period]) >= _MOST and np.mean(cells[1:] != cells[:-1]) >= _MOST)
