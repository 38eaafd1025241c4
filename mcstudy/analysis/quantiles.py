"""Quantiles in which a failed run counts, as an infinite value, and a pending run (NaN) does not."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.state import Floats


def _between(low: Floats, high: Floats, fraction: Floats) -> Floats:
    """Linear interpolation that, unlike NumPy's, survives infinite ends."""
    with np.errstate(invalid="ignore"):
        return np.where((fraction == 0) | (low == high), low, (1 - fraction) * low + fraction * high)


def quantiles(values: Floats, shares: Sequence[float]) -> list[Floats]:
    """Computes quantiles along the last axis."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0)
    found = []
    for share in shares:
        rank = share * last
        low, high = (np.take_along_axis(ordered, rounded(rank).astype(np.intp), -1) for rounded in (np.floor, np.ceil))
        found.append(_between(low, high, rank % 1)[..., 0])
    return found


class Distribution:
    """A histogram of any number of errors in fixed memory, with bins that are by default 0.02 % wide."""

    _SMALLEST, _LARGEST = -16, 8

    def __init__(self, bins_per_decade: int = 10_000) -> None:
        self._per_decade = bins_per_decade
        # The first bin holds what is as good as 0, and the last what is as good as infinite.
        self._counts = np.zeros((self._LARGEST - self._SMALLEST) * self._per_decade + 1, np.int64)

    def add(self, errors: Floats) -> None:
        decades = np.log10(np.clip(errors[~np.isnan(errors)], 10.0**self._SMALLEST, 10.0**self._LARGEST))
        np.add.at(self._counts, np.rint((decades - self._SMALLEST) * self._per_decade).astype(np.intp), 1)

    @property
    def size(self) -> int:
        return int(self._counts.sum())

    def _value(self, bins: NDArray[np.intp]) -> Floats:
        value = 10.0 ** (bins / self._per_decade + self._SMALLEST)
        return np.where(bins == 0, 0.0, np.where(bins == len(self._counts) - 1, np.inf, value))

    def quantile(self, share: float) -> float:
        if self.size == 0:
            return np.nan
        rank = np.array(share * (self.size - 1))
        low, high = self._value(np.searchsorted(np.cumsum(self._counts), [np.floor(rank), np.ceil(rank)], "right"))
        return float(_between(low, high, rank % 1))

    def share_within(self, errors: Floats) -> Floats:
        """The CDF. It stays below 1 by the share of runs that failed."""
        finite = self._value(np.arange(len(self._counts) - 1))
        below = np.concatenate([[0], np.cumsum(self._counts[:-1])])[np.searchsorted(finite, errors, "right")]
        return np.asarray(below / max(self.size, 1))
