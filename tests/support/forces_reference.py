"""The smoother's backward pass and the fits of restoring forces in plain NumPy, with dense and library solvers."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from mcstudy.engine import cpu
from mcstudy.engine.state import Floats, unpacked
from mcstudy.engine.trace import Trace, traces

# Of (z, f_E, v, f_D): the samples of each kind of fit.
SELECTIONS = {
    "elastic": np.array([[1.0, 0, 0, 0], [0, 1, 0, 0]]),
    "dissipative": np.array([[0.0, 0, 1, 0], [0, 0, 0, 1]]),
    "surface": np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 1]]),
}
_FEWEST_SAMPLES = 3
_NEIGHBOURS = 21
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


def force_moments(mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Turns the moments of (z, v, s, d) into those of (z, f_E, v, f_D), with f_E = s z and f_D = d v."""
    z, v, s, d = np.moveaxis(mean, -1, 0)
    Z, V, S, D = range(4)
    P = np.moveaxis(covariance, (-2, -1), (0, 1))
    slopes = np.zeros(covariance.shape)
    slopes[..., 0, Z] = slopes[..., 2, V] = 1
    slopes[..., 1, Z], slopes[..., 1, S], slopes[..., 3, V], slopes[..., 3, D] = s, z, d, v
    spread = slopes @ covariance @ slopes.swapaxes(-1, -2)
    # The products of deviations add these, by Isserlis's theorem.
    spread[..., 1, 1] += P[Z, Z] * P[S, S] + P[Z, S] ** 2
    spread[..., 3, 3] += P[V, V] * P[D, D] + P[V, D] ** 2
    spread[..., 1, 3] = spread[..., 3, 1] = spread[..., 1, 3] + P[Z, V] * P[S, D] + P[V, S] * P[Z, D]
    return np.stack([z, s * z + P[Z, S], v, d * v + P[V, D]], axis=-1), spread


def whole_trace(code, runs, smoothing=False):
    """By run, and then by sample."""
    stretches = list(traces(cpu, code, runs.batch, runs.prior.copy(), runs.batch.samples, smoothing))
    fields = {name: np.concatenate([getattr(each, name) for each in stretches]) for name in vars(stretches[0])}
    return [Trace(**{name: values[:, run] for name, values in fields.items()}) for run in range(len(runs))]


def smoothed(trace, n, lower=-np.inf, upper=np.inf):
    """One run's means and covariances, with each state's predicted variance raised a little so that it can invert."""
    mean, P, predicted_P = (
        trace.point[:, :n].copy(),
        unpacked(trace.covariance, n),
        unpacked(trace.predicted_covariance, n),
    )
    cross = trace.cross.reshape(len(mean), n, -1)
    states, variance = cross.shape[-1], np.diagonal(predicted_P[1:], axis1=1, axis2=2)
    cross = np.concatenate([cross[1:], P[:-1, :, states:]], axis=-1)
    scale, raised = (
        np.sqrt(np.where(variance > 0, variance, 1))[:, None],
        np.where(variance > 0, 1e-12 * (np.arange(n) < states), 1),
    )
    gains = (
        np.linalg.solve(predicted_P[1:] / scale / scale.mT + np.eye(n) * raised[:, None], (cross / scale).mT).mT / scale
    )
    for k in reversed(range(len(mean) - 1)):
        mean[k] = np.clip(mean[k] + gains[k] @ (mean[k + 1] - trace.predicted[k + 1, :n]), lower, upper)
        P[k] += gains[k] @ (P[k + 1] - predicted_P[k + 1]) @ gains[k].T
    return mean, P


def roughness(y):
    return np.sqrt(1.5) * (2 * y[1:-1] - y[:-2] - y[2:]) / 3


def _periods(section):
    return 2 * np.pi / np.sqrt(np.diag(section.inverse_inertia) * section.stiffness)


def synchronisation(section, dt, trace, unscented):
    """The square errors of the prediction and of the update, the measurement's, and which samples are kept."""
    n, P = section.size, unpacked(trace.covariance, 4 * section.size)
    excess = np.column_stack([P[:, 2 * j, 2 * n + j] + P[:, 2 * j + 1, 3 * n + j] for j in range(n)]) * unscented

    def outputs(points):
        z, v, (s, d, inputs) = (
            points[:, : 2 * n : 2],
            points[:, 1 : 2 * n : 2],
            np.hsplit(points[:, 2 * n :], [n, 2 * n]),
        )
        applied = inputs[:, : len(section.forces)] @ np.reshape(list(section.forces.values()), (-1, n))
        readings = {"z": z, "v": v, "a": (applied - s * z - d * v - excess) @ section.inverse_inertia}
        return np.column_stack([readings[sensor[0]][:, j] for j, sensor in enumerate(section.sensors)])

    y, window = trace.measured, int(np.clip(4 * _periods(section).max() / dt, 3, len(P)))
    power = np.nanmean(y**2, axis=0)
    measurement = np.mean(np.nanmean(roughness(y) ** 2, axis=0) / 1.5 / power)
    squares = [np.nan_to_num((y - outputs(each)) ** 2 / power).mean(axis=1) for each in (trace.predicted, trace.point)]
    return squares, measurement, uniform_filter1d(squares[1], window) <= section.discard_above * measurement


def element_samples(section, dt, j, point, P, kept):
    """The smoothed z and v of each kept sample of element j, and for each kind of fit its means and covariances."""
    rows = [2 * j, 2 * j + 1, 2 * section.size + j, 3 * section.size + j]
    mean, covariance = force_moments(point[:, rows][kept], P[:, rows][:, :, rows][kept])
    reach = min(2, int(_periods(section)[j] / dt / 12))
    places = uniform_filter1d(point[:, rows[:2]], 2 * reach + 1, axis=0)[kept]
    return places, {part: (mean @ each.T, each @ covariance @ each.T) for part, each in SELECTIONS.items()}
