"""A linear oscillator with three correlated sensors, and the textbook Kalman filter for it, in plain NumPy."""

from types import SimpleNamespace

import numpy as np
from scipy.stats import multivariate_normal

MODEL = {
    "ode": {"x": "v", "v": "-4*x - 0.3*v + b + u + 0.2*t"},
    "outputs": {"x": "x", "a": "-4*x - 0.3*v + b", "w": "v"},
    "inputs": ["u"],
}
H = np.array([[1, 0, 0], [-4, -0.3, 1], [0, 1, 0]])
MEAN = np.array([0.5, 0, 1])
# Of x, v and b, then the forcing and its slope.
_A = np.array([[0, 1, 0, 0, 0], [-4, -0.3, 1, 1, 0], [0] * 5, [0, 0, 0, 0, 1], [0] * 5])


def covariance(std, a, b, c):
    return np.array([[1, a, b], [a, 1, c], [b, c, 1]]) * np.outer(std, std)


def transition(h, substeps=1):
    """What Runge-Kutta does to a linear system."""
    A = _A * h / substeps
    return np.linalg.matrix_power(np.eye(5) + A + A @ A / 2 + A @ A @ A / 6 + A @ A @ A @ A / 24, substeps)


def kalman(times, u, y, P0, Q, R, input_std=0.0, substeps=lambda h: 1):
    """Q is per unit time, and R(k) is sample k's. Also smooths the means."""
    x, P, forcing, log_likelihood, kept = MEAN, P0, u + 0.2 * times, 0, []
    for k in range(len(times)):
        F = np.eye(3)
        if k:
            h = times[k] - times[k - 1]
            step = transition(h, substeps(h))
            F, x = step[:3, :3], step[:3] @ [*x, forcing[k - 1], (forcing[k] - forcing[k - 1]) / h]
            P = F @ P @ F.T + Q * h + np.outer(step[:3, 3], step[:3, 3]) * input_std**2
        predicted, seen = (x, P), ~np.isnan(y[k])
        if seen.any():
            S = (H @ P @ H.T + R(k))[np.ix_(seen, seen)]
            K = np.linalg.solve(S, H[seen] @ P).T
            log_likelihood += multivariate_normal(H[seen] @ x, S).logpdf(y[k, seen])
            x, P = x + K @ (y[k, seen] - H[seen] @ x), P - K @ S @ K.T
        kept.append((F, *predicted, x, P))
    smoothed = [x]
    for (*_, before, spread), (F, ahead, wider, *_) in zip(kept[-2::-1], kept[:0:-1], strict=True):
        smoothed.append(before + spread @ F.T @ np.linalg.solve(wider, smoothed[-1] - ahead))
    return SimpleNamespace(mean=x, covariance=P, log_likelihood=log_likelihood, smoothed=np.array(smoothed[::-1]))
