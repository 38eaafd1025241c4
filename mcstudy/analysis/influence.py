"""Which axes of a sweep matter."""

import numpy as np

from mcstudy.engine.state import Floats


def explained_variance(grid: Floats) -> Floats:
    """Sobol's first-order index of each axis of a full grid: the share of the variance that its means explain."""
    if not (total := grid.var()) > 0:
        return np.full(grid.ndim, np.nan)
    others = (tuple(each for each in range(grid.ndim) if each != axis) for axis in range(grid.ndim))
    return np.array([grid.mean(axis=each).var() / total for each in others])
