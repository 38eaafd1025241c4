"""The Gaussian sum filter (Alspach and Sorenson 1972): a bank of narrow UKFs, each weighted by its likelihood."""

from typing import Any

import numpy as np

from mcstudy.filters.base import Filter


class GaussianSum(Filter):
    members: int = 32
    width: float = 0.3
    reach: float = 2.0

    def start(self, model: Any, x: Any, P: Any) -> Any:
        from scipy.stats import norm, qmc

        s, n = model.state_count, len(x)
        Z = norm.ppf(qmc.Sobol(n - s, seed=0).random(self.members))
        L = np.linalg.cholesky(P[::-1, ::-1])[::-1, ::-1][:, s:]
        means = x + self.reach * np.sqrt(1 - self.width**2) * Z @ L.T
        log_w = -0.5 * (self.reach**2 - 1) * np.sum(Z**2, axis=1)
        return model.confine(means), np.stack([P - (1 - self.width**2) * L @ L.T] * self.members), log_w

    def predict(self, model: Any, x: Any, P: Any, log_w: Any) -> Any:
        return *model.unscented_step(x, P, alpha=1), log_w

    def update(self, model: Any, x: Any, P: Any, log_w: Any, y: Any) -> Any:
        def update_one(x: Any, P: Any) -> Any:
            h, H, R = model.unscented_outputs(x, P, alpha=1)
            S = H @ P @ H.T + R
            K = np.linalg.solve(S, H @ P).T
            return model.confine(x + K @ (y - h)), P - K @ S @ K.T, model.log_density(y - h, S)

        x, P, log_likelihood = model.each(update_one, x, P)
        log_w = log_w + log_likelihood
        log_w = np.where(np.isnan(log_w), -np.inf, log_w)
        total = log_w.max() + np.log(np.exp(log_w - log_w.max()).sum())
        model.record_likelihood(total)
        return x, P, log_w - total

    def report(self, model: Any, x: Any, P: Any, log_w: Any) -> Any:
        w = np.exp(log_w - log_w.max())
        w = w / w.sum()
        x, P = np.where(w[:, None] > 0, x, 0), np.where(w[:, None, None] > 0, P, 0)
        mean = w @ x
        return mean, np.einsum("k,kij->ij", w, P) + (w * (x - mean).T) @ (x - mean)
