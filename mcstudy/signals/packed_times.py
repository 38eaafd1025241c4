"""Times of day that are written as one number, such as 100058.25 for 10:00:58.25."""

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.time_units import DAY

Floats = NDArray[np.float64]

_DATED = (1.9e13, 2.2e13)  # as in 20240305100058


def unpacked(values: Floats, resolution: float) -> tuple[Floats, float] | None:
    """The seconds since midnight, and the size of the numbers' unit, if they leap just where a minute would end."""
    if len(values) < 4:
        return None
    digits = values % 1e6 if _DATED[0] < values[0] < _DATED[1] and np.ptp(values // 1e6) == 0 else values
    # Whole numbers may end in milliseconds.
    for size in (1.0, 1e-3) if resolution == 1 else (1.0,):
        packed = digits * size
        if packed.min() < 0 or packed.max() >= 240000 or np.ptp(packed // 100) == 0:
            continue
        hours, minutes, seconds = packed // 10000, packed // 100 % 100, packed % 100
        if max(minutes.max(), seconds.max()) >= 60:
            continue
        times = 3600 * hours + 60 * minutes + seconds
        times[1:] += DAY * np.cumsum(np.diff(times) < -DAY / 2)
        leaps = _odd_steps(packed, resolution * size) & (np.diff(packed // 100) != 0)
        odd = _odd_steps(times, resolution * size)
        if 2 * np.sum(leaps & ~odd) > leaps.sum() and odd.mean() < 0.25:
            return times, size
    return None


def _odd_steps(times: Floats, resolution: float) -> NDArray[np.bool_]:
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower")
    return np.asarray(np.abs(steps - usual) > 0.5 * usual + 1.01 * resolution)
