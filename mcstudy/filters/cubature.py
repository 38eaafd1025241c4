"""The cubature Kalman filter of Arasaratnam and Haykin (2009)."""

from typing import Any

import numpy as np

from mcstudy.filters.base import Filter


def cubature_points(x: Any, P: Any) -> Any:
    """The 2n points of equal weight at x +- sqrt(n) times the columns of P's root."""
    spread = np.sqrt(len(x)) * np.linalg.cholesky(P).T
    return np.concatenate([x + spread, x - spread])


class Cubature(Filter):
    def predict(self, model: Any, x: Any, P: Any) -> Any:
        X = model.step(cubature_points(x, P))
        mean = X.mean(axis=0)
        return mean, (X - mean).T @ (X - mean) / len(X) + model.Q(x)

    def update(self, model: Any, x: Any, P: Any, y: Any) -> Any:
        X = cubature_points(x, P)
        Y = model.outputs(X)
        h = Y.mean(axis=0)
        S = (Y - h).T @ (Y - h) / len(X) + model.R(x)
        K = np.linalg.solve(S, (Y - h).T @ (X - x) / len(X)).T
        model.record_innovation(y - h, S)
        return x + K @ (y - h), P - K @ S @ K.T
