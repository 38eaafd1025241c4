"""The ensemble Kalman filter with perturbed observations (Burgers, van Leeuwen and Evensen 1998)."""

from typing import Any

import numpy as np

from mcstudy.filters.base import Filter


class Ensemble(Filter):
    members: int = 100
    inflation: float = 1.0

    def start(self, model: Any, x: Any, P: Any) -> Any:
        if self.members < 2:
            raise ValueError("an ensemble needs 2 members or more")
        return x + model.normal((self.members, len(x))) @ np.linalg.cholesky(P).T

    def predict(self, model: Any, X: Any) -> Any:
        return model.noisy_step(X)

    def update(self, model: Any, X: Any, y: Any) -> Any:
        Y, R = model.outputs(X), model.R(X.mean(axis=0))
        A, B = X - X.mean(axis=0), Y - Y.mean(axis=0)
        S = B.T @ B / (self.members - 1) + R
        K = np.linalg.solve(S, B.T @ A / (self.members - 1)).T
        model.record_innovation(y - Y.mean(axis=0), S)
        noise = model.normal(Y.shape) @ np.linalg.cholesky(R).T
        X = X + (y + noise - noise.mean(axis=0) - Y) @ K.T
        return model.confine(X.mean(axis=0) + self.inflation * (X - X.mean(axis=0)))

    def report(self, model: Any, X: Any) -> Any:
        return X.mean(axis=0), np.atleast_2d(np.cov(X.T))
