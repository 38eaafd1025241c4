"""Curves at their nodes, from the kernels' fitted points or from a surface. NaN marks a node with too little data."""

import numpy as np

from mcstudy.engine.state import Floats

# A sweep fills a disc, or three quarters of the grid. One sine leaves a ring, where z's force passes for v's.
LEAST_FILLED = 0.5


def curve_at(nodes: Floats, fit: Floats) -> tuple[Floats, Floats]:
    """The force and its std, from what kernels/forces/curve.hpp gives for each node."""
    is_filled, along, force, along_variance, covariance, force_variance = fit.T
    order = np.argsort(along)
    values = np.interp(nodes, along[order], force[order])
    # A fitted point is uncertain in both coordinates, and along the curve's own slope that does no harm.
    slope = np.gradient(values, nodes[1] - nodes[0])
    std = np.sqrt(force_variance - 2 * slope * covariance + slope**2 * along_variance)
    is_known = (is_filled > 0) & (nodes >= along[order[0]]) & (nodes <= along[order[-1]])
    return np.where(is_known, values, np.nan), np.where(is_known, std, np.nan)


def averaged_slices(nodes: Floats, force: Floats, std: Floats) -> tuple[Floats, Floats]:
    """A curve along a surface's first axis: the mean of its slices, each less its own value at 0 (section 3.1.1)."""
    if np.isfinite(force).mean() < LEAST_FILLED:
        return np.full(len(nodes), np.nan), np.full(len(nodes), np.nan)
    after = int(np.clip(np.searchsorted(nodes, 0), 1, len(nodes) - 1))
    share = -nodes[after - 1] / (nodes[after] - nodes[after - 1])
    slices = force - ((1 - share) * force[after - 1] + share * force[after] if 0 <= share <= 1 else np.nan)
    counts = np.count_nonzero(~np.isnan(slices), axis=1)
    return np.nansum(slices, axis=1) / counts, np.sqrt(np.nansum(std**2 + 0 * slices, axis=1)) / counts
