"""The four filters in plain NumPy, as the textbooks write them. They share no code or shortcut with the kernels:
weights are explicit, parameters are propagated, the gain is a matrix solve, derivatives are complex steps, and
events are found by Brent's method on the step itself."""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq
from scipy.stats import halfnorm, multivariate_normal


@dataclass
class System:
    """x holds the states and then the estimated parameters. `side` is whether each border function is >= 0."""

    rates: Callable  # (x, u, side) -> the states' rates
    observe: Callable  # (x, u) -> outputs
    borders: Callable = lambda x: []
    frozen: Callable = lambda side: []  # -> indices
    flow: Callable | None = None  # (x, h) -> x in closed form, in place of the integrator

    def side(self, x):
        return np.real(self.borders(x)) >= 0


@dataclass
class Setup:
    dt: float
    mean: np.ndarray
    std: np.ndarray
    output_std: np.ndarray
    input_std: np.ndarray = field(default_factory=lambda: np.zeros(1))
    drift: np.ndarray | float = 0.0
    lower: np.ndarray | float = -np.inf
    upper: np.ndarray | float = np.inf
    substeps: int = 1
    alpha: float = 0.5
    beta: float = 2.0
    kappa: float = 0.0


def magnitude(x):
    """abs that a complex step can pass through."""
    return x * np.sign(np.real(x))


def jacobian(function, x):
    return np.array([np.imag(function(x + 1e-30j * unit)) / 1e-30 for unit in np.eye(len(x))]).T


def rk4(system, x, u, slope, h, side=None):
    def rate(point, time):
        states = system.rates(point, u + slope * time, system.side(point) if side is None else side)
        return np.concatenate([states, np.zeros(len(x) - len(states))])

    k1 = rate(x, 0)
    k2 = rate(x + h / 2 * k1, h / 2)
    k3 = rate(x + h / 2 * k2, h / 2)
    k4 = rate(x + h * k3, h)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def pieces_between_events(system, x, u, slope, h):
    """The lengths and sides of a step's smooth pieces."""
    pieces, side = [], system.side(x)
    while True:
        crossed = np.flatnonzero(system.side(rk4(system, x, u, slope, h, side)) != side)
        if len(crossed) == 0:
            return [*pieces, (h, side)]

        def border(time, index, x=x, u=u, side=side):
            # The start counts as inside, whatever rounding says.
            value = system.borders(rk4(system, x, u, slope, time, side))[index] if time > 0 else 0
            return value or (1e-300 if side[index] else -1e-300)

        time, index = min((brentq(border, 0, h, args=(index,), xtol=1e-16), index) for index in crossed)
        pieces.append((time, side))
        x, u, h = rk4(system, x, u, slope, time, side), u + slope * time, h - time
        side = side ^ (np.arange(len(side)) == index)


def follow(system, x, u, slope, pieces):
    for h, side in pieces:
        x, u = system.flow(x, h) if system.flow else rk4(system, x, u, slope, h, side), u + slope * h
    return x


def extended_prediction(system, setup, x, P, u, slope, locate_events):
    h, n, pieces = setup.dt / setup.substeps, len(x), []
    for substep in range(setup.substeps):
        here, now = follow(system, x, u, slope, pieces), u + slope * h * substep
        before, after = (system.frozen(system.side(each)) for each in (here, rk4(system, here, now, slope, h)))
        event = locate_events and before != after
        pieces += pieces_between_events(system, here, now, slope, h) if event else [(h, None)]
    J = jacobian(lambda z: follow(system, z[:n], z[n:], slope, pieces), np.concatenate([x, u]))
    F, B = J[:, :n], J[:, n:]
    return follow(system, x, u, slope, pieces), F @ P @ F.T + B @ np.diag(setup.input_std**2) @ B.T


def extended_outputs(system, setup, x, P, u):
    J = jacobian(lambda z: np.array(system.observe(z[: len(x)], z[len(x) :])), np.concatenate([x, u]))
    H, D = J[:, : len(x)], J[:, len(x) :]
    return np.array(system.observe(x, u)), H @ P @ H.T + D @ np.diag(setup.input_std**2) @ D.T, P @ H.T


def sigma_points(setup, x, P, u):
    """Points (x, u) and their mean and covariance weights. Quantities with no variance get no spread."""
    n, size = len(x), len(x) + len(u)
    spread = setup.alpha**2 * (n + setup.kappa)
    root, varying = np.zeros((size, size)), np.flatnonzero(np.diag(P) > 0)
    root[np.ix_(varying, varying)] = np.linalg.cholesky(P[np.ix_(varying, varying)])
    root[n:, n:] = np.diag(setup.input_std)
    points = np.concatenate([x, u]) + np.sqrt(spread) * np.vstack([np.zeros(size), root.T, -root.T])
    mean_weights = np.array([1 - size / spread] + [1 / (2 * spread)] * (2 * size))
    weights = mean_weights.copy()
    weights[0] += 1 - setup.alpha**2 + setup.beta
    return points[:, :n], points[:, n:], mean_weights, weights


def moments(setup, xs, images, mean_weights, weights):
    """The images' mean and covariance. A pair with a clipped point is a line plus a multiple of |s|, s ~ N(0, 1)."""
    pairs, gamma = len(xs) // 2, np.sqrt(0.5 / mean_weights[1])
    excess = np.abs(xs - np.clip(xs, setup.lower, setup.upper))
    excess = np.maximum(excess[1 : 1 + pairs], excess[1 + pairs :])
    shares = np.max(excess / np.maximum(np.linalg.norm(excess, axis=0), 1e-300), axis=1)
    images, extra_mean, extra_covariance = images.copy(), 0, 0
    for pair in np.flatnonzero(shares * (gamma < 2)):
        both = [1 + pair, 1 + pairs + pair]
        fold = images[both].mean(axis=0) - images[0]
        images[both] -= fold
        extra_mean += min(halfnorm.mean() * shares[pair], 1 / gamma) * fold / gamma
        extra_covariance += halfnorm.var() * np.outer(fold, fold) / gamma**2
    mean = mean_weights @ images
    return mean + extra_mean, (weights * (images - mean).T) @ (images - mean) + extra_covariance


def unscented_prediction(system, setup, x, P, u, slope):
    xs, us, mean_weights, weights = sigma_points(setup, x, P, u)
    pieces = [(setup.dt / setup.substeps, None)] * setup.substeps
    inside = np.clip(xs, setup.lower, setup.upper)
    moved = np.array([follow(system, point, noisy, slope, pieces) for point, noisy in zip(inside, us, strict=True)])
    # The bounds are for the model's sake, and do not move a parameter's own distribution.
    states = len(system.rates(x, u, system.side(x)))
    moved[:, states:] = xs[:, states:]
    return moments(setup, xs, moved, mean_weights, weights)


def unscented_outputs(system, setup, x, P, u):
    xs, us, mean_weights, weights = sigma_points(setup, x, P, u)
    ys = np.array([system.observe(*each) for each in zip(np.clip(xs, setup.lower, setup.upper), us, strict=True)])
    y, Pyy = moments(setup, xs, ys, mean_weights, weights)
    return y, Pyy, (weights * (xs - x).T) @ (ys - y)


def run(name, system, setup, inputs, outputs):
    """`inputs` and `outputs` have a row per sample."""
    x, P, log_likelihood = np.array(setup.mean, float), np.diag(np.square(setup.std, dtype=float)), 0.0
    for sample, (u, y) in enumerate(zip(inputs, outputs, strict=True)):
        if sample > 0:
            start, slope = inputs[sample - 1], (u - inputs[sample - 1]) / setup.dt
            if name.endswith("ukf"):
                x, P = unscented_prediction(system, setup, x, P, start, slope)
            else:
                x, P = extended_prediction(system, setup, x, P, start, slope, locate_events=name == "dekf")
        frozen = system.frozen(system.side(x)) if name.startswith("d") else []
        if sample > 0:
            growth = np.ones(len(x)) * np.square(setup.drift) * setup.dt
            growth[frozen] = 0
            P = P + np.diag(growth)

        if (seen := ~np.isnan(y)).any():
            predicted, Pyy, Pxy = (unscented_outputs if name.endswith("ukf") else extended_outputs)(
                system, setup, x, P, u
            )
            Pyy, Pxy = (Pyy + np.diag(np.square(setup.output_std)))[np.ix_(seen, seen)], Pxy[:, seen]
            K = np.linalg.solve(Pyy, Pxy.T).T
            K[frozen] = 0
            x = x + K @ (y - predicted)[seen]
            P = P - (K @ Pxy.T + Pxy @ K.T - K @ Pyy @ K.T)
            log_likelihood += multivariate_normal(predicted[seen], Pyy).logpdf(y[seen])
        x = np.clip(x, setup.lower, setup.upper)
    return SimpleNamespace(mean=x, covariance=P, log_likelihood=log_likelihood)


def as_table(setup, quantities, inputs, outputs):
    """The sections of a study file that say the same as `setup`."""
    columns = {"mean": setup.mean, "std": setup.std, "drift": setup.drift, "min": setup.lower, "max": setup.upper}
    columns = {key: np.broadcast_to(values, len(quantities)) for key, values in columns.items()}
    return {
        "guess": {name: {key: float(columns[key][i]) for key in columns} for i, name in enumerate(quantities)},
        "inputs": {name: {"std": float(std)} for name, std in zip(inputs, setup.input_std, strict=True)},
        "outputs": {name: {"std": float(std)} for name, std in zip(outputs, setup.output_std, strict=True)},
        "time": {"substeps": setup.substeps},
        "filter": {"alpha": setup.alpha, "beta": setup.beta, "kappa": setup.kappa},
    }
