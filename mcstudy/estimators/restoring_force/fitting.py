"""Curves and surfaces through force samples whose errors are correlated (Kenderi 2018, sections 2.3.2 and 2.3.3).

Samples are placed by a smoothed copy of their coordinates, so that their own errors do not sort them. NaN marks a
node with too little data.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mcstudy.engine.state import Floats

_FEWEST_SAMPLES = 3
_NEIGHBOURS = 21
# A sweep fills a disc, or three quarters of the grid. One sine leaves a ring, where z's force passes for v's.
_LEAST_FILLED = 0.5
# A stiffness pressed on its bound has no variance left, and its sample would outweigh all others without this floor.
_LEAST_VARIANCE = 0.01


def span(place: Floats, nodes: int) -> Floats:
    """Spreads nodes evenly over all but the few most extreme samples."""
    return np.linspace(float(np.quantile(place, 0.001)), float(np.quantile(place, 0.999)), nodes, dtype=np.float64)


def _nearest(place: Floats, nodes: Floats) -> NDArray[np.intp]:
    return np.asarray(np.clip(np.rint((place - nodes[0]) / (nodes[1] - nodes[0])), 0, len(nodes) - 1), np.intp)


def _normalised(covariance: Floats) -> tuple[Floats, Floats]:
    """Each coordinate's typical std, and the covariances in those units."""
    scale = np.sqrt(np.median(np.diagonal(covariance, axis1=1, axis2=2), axis=0))
    return scale, covariance / np.outer(scale, scale) + _LEAST_VARIANCE * np.eye(len(scale))


def _information(groups: NDArray[np.intp], size: int, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Sums P^-1 and P^-1 x in each group. Their quotient is its weighted total least-squares point."""
    weights = np.linalg.inv(covariance)
    terms = np.concatenate([weights, weights @ mean[..., None]], axis=-1)
    columns = [np.bincount(groups, each, size) for each in terms.reshape(len(terms), -1).T]
    sums = np.asarray(columns, np.float64).T.reshape(size, *terms.shape[1:])
    return sums[..., :-1], sums[..., -1]


def fit_curve(
    place: Floats, nodes: Floats, mean: Floats, covariance: Floats, smoothing: float
) -> tuple[Floats, Floats]:
    """The force and its std at the nodes, from samples of (coordinate, force).

    A point moves along the curve, and is smoothed over the share `smoothing` of the range. The thesis makes its place a
    random walk (eq. 2.84), which flattens the curve where samples are few. Here its direction is one, so that a
    straight line costs nothing, and all nodes are solved for at once.
    """
    scale, covariance = _normalised(covariance)
    groups, count = _nearest(place, nodes), len(nodes)
    weights, pulls = _information(groups, count, mean / scale, covariance)
    stiffness = np.linalg.inv(covariance.mean(axis=0)) * len(mean) / count * (smoothing * (count - 1)) ** 4
    steps = np.diff(np.eye(count), 2, axis=0)
    system = np.kron(steps.T @ steps, stiffness).reshape(count, 2, count, 2)
    system[np.arange(count), :, np.arange(count), :] += weights
    posterior = np.linalg.inv(system.reshape(2 * count, -1))
    along, force = ((posterior @ pulls.ravel()).reshape(count, 2) * scale).T

    # A fitted point is uncertain in both coordinates, and along the curve's own slope that does no harm.
    order, filled = np.argsort(along), np.bincount(groups, minlength=count) >= _FEWEST_SAMPLES
    values = np.interp(nodes, along[order], force[order], left=np.nan, right=np.nan)
    across = (
        np.column_stack([-np.gradient(np.interp(nodes, along[order], force[order]), nodes), np.ones(count)]) * scale
    )
    blocks = posterior.reshape(count, 2, count, 2)[np.arange(count), :, np.arange(count), :]
    std = np.sqrt(np.einsum("ni,nij,nj->n", across, blocks, across))
    return np.where(filled, values, np.nan), np.where(filled & ~np.isnan(values), std, np.nan)


def fit_surface(places: Floats, z: Floats, v: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The force and its std on the grid of z and v, from samples of (z, v, force) and their smoothed (z, v)."""
    scale, covariance = _normalised(covariance)
    groups, size = _nearest(places[:, 0], z) * len(v) + _nearest(places[:, 1], v), len(z) * len(v)
    filled = np.bincount(groups, minlength=size) >= _FEWEST_SAMPLES
    force, std = np.full((2, size), np.nan)
    if np.count_nonzero(filled) >= _NEIGHBOURS:
        # Step 1: one point for each segment of the plane.
        weights, pulls = _information(groups, size, mean / scale, covariance)
        spreads = np.linalg.inv(weights[filled])
        points, variance = (spreads @ pulls[filled, :, None])[..., 0] * scale, spreads[:, 2, 2] * scale[2] ** 2

        # Step 2: at each node, a weighted quadratic through the nearest points, in units of the grid's steps.
        step = np.array([z[1] - z[0], v[1] - v[0]])
        nodes = np.stack(np.meshgrid(z, v, indexing="ij"), axis=-1).reshape(size, 2)[filled] / step
        near = KDTree(points[:, :2] / step).query(nodes, _NEIGHBOURS)[1]
        a, b = np.moveaxis(points[near, :2] / step - nodes[:, None], -1, 0)
        design = np.stack([np.ones_like(a), a, b, a * b, a**2, b**2], axis=-1) / np.sqrt(variance[near])[..., None]
        # The first row of the pseudo-inverse gives the constant term.
        influence = np.linalg.pinv(design)[:, 0]
        force[filled] = np.sum(influence * points[near, 2] / np.sqrt(variance[near]), axis=-1)
        std[filled] = np.linalg.norm(influence, axis=-1)
    return force.reshape(len(z), len(v)), std.reshape(len(z), len(v))


def averaged_slices(nodes: Floats, force: Floats, std: Floats) -> tuple[Floats, Floats]:
    """A curve along a surface's first axis: the mean of its slices, each less its own value at 0 (section 3.1.1)."""
    if np.isfinite(force).mean() < _LEAST_FILLED:
        return np.full(len(nodes), np.nan), np.full(len(nodes), np.nan)
    after = int(np.clip(np.searchsorted(nodes, 0), 1, len(nodes) - 1))
    share = -nodes[after - 1] / (nodes[after] - nodes[after - 1])
    slices = force - ((1 - share) * force[after - 1] + share * force[after] if 0 <= share <= 1 else np.nan)
    counts = np.count_nonzero(~np.isnan(slices), axis=1)
    return np.nansum(slices, axis=1) / counts, np.sqrt(np.nansum(std**2 + 0 * slices, axis=1)) / counts
