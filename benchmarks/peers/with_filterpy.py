"""filterpy's filters, one run after another."""

from collections.abc import Callable

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy import ndarray

from peers.cases import ALPHA, BETA, KAPPA, MICROMETRES, Case, Runner
from peers.equations import BY_NAME


def _rk4(rates: Callable[[ndarray, float], ndarray], start: ndarray, dt: float, ag: ndarray) -> ndarray:
    middle = (ag[0] + ag[1]) / 2
    k1 = rates(start, ag[0])
    k2 = rates(start + dt / 2 * k1, middle)
    k3 = rates(start + dt / 2 * k2, middle)
    return start + dt / 6 * (k1 + 2 * (k2 + k3) + rates(start + dt * k3, ag[1]))


def runner(case: Case, filter_name: str) -> Runner:
    (fill_rates, fill_tangent), (mean, P, Q, R) = BY_NAME[case.equations], case.moments()
    n, states, dt, ground, measured = len(mean), case.states, case.batch.dt, case.ground, case.measured
    H = MICROMETRES * np.eye(n)[case.sensors]

    def rates(q: ndarray, ag: float) -> ndarray:
        rate = np.zeros(n)
        fill_rates(q.tolist(), ag, rate[:states])
        return rate

    def rates_with_sensitivity(joined: ndarray, ag: float) -> ndarray:
        """The first column is the point, and the others are its derivative."""
        rate, J = np.zeros((n, n + 1)), np.zeros((n, n))
        fill_tangent(joined[:, 0].tolist(), ag, rate[:states, 0], J)
        rate[:, 1:] = J @ joined[:, 1:]
        return rate

    class Extended(ExtendedKalmanFilter):
        def predict_x(self, u: ndarray) -> None:
            joined = _rk4(rates_with_sensitivity, np.column_stack([self.x, np.eye(n)]), dt, u)
            self.x, self.F = joined[:, 0], joined[:, 1:]

    def ekf(outputs: ndarray) -> ndarray:
        belief = Extended(n, len(H))
        belief.x, belief.P, belief.Q, belief.R = mean.copy(), P.copy(), Q, R
        for sample, y in enumerate(outputs):
            if sample:
                belief.predict(ground[sample - 1 : sample + 1])
            belief.update(y, lambda q: H, H.dot)
        return belief.x

    def ukf(outputs: ndarray) -> ndarray:
        points = MerweScaledSigmaPoints(n, ALPHA, BETA, KAPPA)
        belief = UnscentedKalmanFilter(n, len(H), dt, H.dot, lambda q, dt, ag: _rk4(rates, q, dt, ag), points)
        belief.x, belief.P, belief.Q, belief.R = mean.copy(), P.copy(), Q, R
        belief.sigmas_f = points.sigma_points(belief.x, belief.P)
        for sample, y in enumerate(outputs):
            if sample:
                belief.predict(ag=ground[sample - 1 : sample + 1])
            belief.update(y)
        return belief.x

    one_run = {"ekf": ekf, "ukf": ukf}[filter_name]
    return lambda runs: np.array([one_run(outputs) for outputs in measured[:runs]])
