"""The trials' spring made linear, where every filter must equal the Kalman filter, which NumPy computes here."""

import numpy as np

from mcstudy.engine.batch import Batch
from mcstudy.engine.state import FilterState, Floats


def make_linear(batch: Batch, prior: FilterState) -> None:
    """Sets a gap that never closes, no input, no added noise, no samples ahead, and a known k."""
    prior.point[batch.program.variables.index("gap")] = 1e3
    prior.covariance[prior.diagonal[batch.program.quantities.index("k")]] = 0
    batch.signals[..., 0] = batch.fields.assumed_noise[0] = batch.fields.added_noise[:] = 0
    batch.tuning("count")[:] = 1


def kalman(batch: Batch, prior: FilterState, smoothed: bool) -> tuple[Floats, Floats]:
    """The first run's mean and std, by sample and state."""
    k, c = (prior.point[batch.program.variables.index(name), 0] for name in ("k", "c"))
    A, eye = batch.dt * np.array([[0, 1], [-k, -c]]), np.eye(2)
    # What a Runge-Kutta step does to a linear system.
    F = eye + A @ (eye + A / 2 @ (eye + A / 3 @ (eye + A / 4)))
    Q, R = np.diag(batch.fields.drift[:2, 0] ** 2 * batch.dt), batch.fields.assumed_noise[1, 0] ** 2
    x, P = np.empty((batch.samples, 2)), np.empty((batch.samples, 2, 2))
    mean, covariance = prior.mean[:2, 0], prior.full_covariance()[0, :2, :2]
    for i, y in enumerate(batch.signals[0, :, 1]):
        K = covariance[0] / (covariance[0, 0] + R)
        x[i], P[i] = mean + K * (y - mean[0]), covariance - np.outer(K, covariance[0])
        mean, covariance = F @ x[i], F @ P[i] @ F.T + Q
    for i in reversed(range(batch.samples - 1)) if smoothed else ():
        predicted = F @ P[i] @ F.T + Q
        G = np.linalg.solve(predicted, F @ P[i]).T
        x[i], P[i] = x[i] + G @ (x[i + 1] - F @ x[i]), P[i] + G @ (P[i + 1] - predicted) @ G.T
    return x, np.sqrt(np.diagonal(P, axis1=1, axis2=2))
