"""The regularised particle filter (Musso, Oudjane and Le Gland 2001)."""

from typing import Any

import numpy as np

from mcstudy.filters.base import Filter


class Particle(Filter):
    members: int = 800
    bandwidth: float = 1.0  # over the one that is best for a Gaussian
    effective_share: float = 0.3  # of the members, below which they are resampled

    def start(self, model: Any, x: Any, P: Any) -> Any:
        X = x + model.normal((self.members, len(x))) @ np.linalg.cholesky(P).T
        return model.confine(X), np.full(self.members, 1 / self.members)

    def predict(self, model: Any, X: Any, w: Any) -> Any:
        return model.noisy_step(X), w

    def update(self, model: Any, X: Any, w: Any, y: Any) -> Any:
        log_w = np.log(w) + model.log_density(y - model.outputs(X), model.R(w @ X))
        w = np.exp(log_w - log_w.max())
        model.record_likelihood(log_w.max() + np.log(w.sum()))
        w = w / w.sum()

        _, P = self.report(model, X, w)
        N, n = X.shape
        h = self.bandwidth * (4 / (N * (n + 2))) ** (1 / (n + 4))
        moved = X[model.resample(w)] + h * model.normal(X.shape) @ np.linalg.cholesky(P).T
        is_due = 1 / np.sum(w**2) < self.effective_share * N
        return np.where(is_due, model.confine(moved), X), np.where(is_due, 1 / N, w)

    def report(self, model: Any, X: Any, w: Any) -> Any:
        x = w @ X
        return x, (w * (X - x).T) @ (X - x)
