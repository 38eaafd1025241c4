"""The iterated unscented filter, by posterior linearisation (Garcia-Fernandez, Svensson, Morelande and Sarkka 2015)."""

from typing import Any

import numpy as np

from mcstudy.filters.base import Filter


class IteratedUkf(Filter):
    iterations: int = 3
    alpha: float = 0.5
    beta: float = 2.0
    kappa: float = 0.0

    def predict(self, model: Any, x: Any, P: Any) -> Any:
        return model.unscented_step(x, P, self.alpha, self.beta, self.kappa)

    def update(self, model: Any, x: Any, P: Any, y: Any) -> Any:
        mean, covariance = x, P
        for iteration in range(self.iterations):
            # The outputs' best line over the last posterior, in the update of the prior.
            h, H, R = model.unscented_outputs(mean, covariance, self.alpha, self.beta, self.kappa)
            innovation, S = y - h - H @ (x - mean), H @ P @ H.T + R
            if iteration == 0:
                model.record_innovation(innovation, S)
            K = np.linalg.solve(S, H @ P).T
            A = np.eye(len(x)) - K @ H
            mean, covariance = model.confine(x + K @ innovation), A @ P @ A.T + K @ R @ K.T
        return mean, covariance
