"""The iterated extended Kalman filter, whose update is Gauss-Newton on the posterior (Bell and Cathey 1993)."""

from typing import Any

import numpy as np

from mcstudy.filters.base import Filter


class IteratedEkf(Filter):
    iterations: int = 3

    def predict(self, model: Any, x: Any, P: Any) -> Any:
        x, F, Q = model.linearised_step(x)
        return x, F @ P @ F.T + Q

    def update(self, model: Any, x: Any, P: Any, y: Any) -> Any:
        estimate = x
        for _ in range(self.iterations):
            h, H, R = model.linearised_outputs(estimate)
            K = np.linalg.solve(H @ P @ H.T + R, H @ P).T
            estimate = model.confine(x + K @ (y - h - H @ (x - estimate)))
        A = np.eye(len(x)) - K @ H
        return estimate, A @ P @ A.T + K @ R @ K.T
