"""The regularised particle filter (Musso, Oudjane and Le Gland 2001)."""

from typing import Any

import numpy as np

from mcstudy.filters.base import Filter


class Particle(Filter):
    members: int = 800
    bandwidth: float = 1.0  # over the one that is best for a Gaussian
    roughening: float = 200.0  # resampling adds this over `members` of the states' covariance
    effective_share: float = 0.3  # of the members, below which they are resampled

    def start(self, model: Any, x: Any, P: Any) -> Any:
        X = x + model.normal((self.members, len(x))) @ np.linalg.cholesky(P).T
        return model.confine(X), np.full(self.members, 1 / self.members)

    def predict(self, model: Any, X: Any, w: Any) -> Any:
        return model.noisy_step(X), w

    def update(self, model: Any, X: Any, w: Any, y: Any) -> Any:
        log_w = np.log(w) + model.log_density(y - model.outputs(X), model.R(w @ X))
        # A member that has overflowed drops out.
        log_w = np.nan_to_num(log_w, nan=-np.inf, neginf=-np.inf)
        X = np.where(log_w[:, None] > -np.inf, X, X[np.argmax(log_w)])
        w = np.exp(log_w - log_w.max())
        model.record_likelihood(log_w.max() + np.log(w.sum()))
        w = w / w.sum()

        def resampled(X: Any, w: Any) -> Any:
            # A Gaussian kernel about each chosen member, shrunk so that the covariance stays (Liu and West 2001).
            x, P = self.report(model, X, w)
            h = np.minimum(self.bandwidth * (4 / (N * (n + 2))) ** (1 / (n + 4)), 1)
            L = np.linalg.cholesky(P)
            # Where one member has nearly all the weight, P says nothing of the spread, and the members' own stands in.
            s, offsets = model.state_count, X - X.mean(axis=0)
            rough = np.linalg.cholesky(P + np.sum(w**2) ** 6 * offsets.T @ offsets / N)
            X = x + np.sqrt(1 - h**2) * (X[model.resample(w)] - x) + h * model.normal(X.shape) @ L.T
            # Few members understate the spread, and with little process noise would lose the states for good.
            X[:, :s] += np.sqrt(self.roughening / N) * model.normal((N, s)) @ rough[:s, :s].T
            return model.confine(X), np.full(N, 1 / N)

        N, n = X.shape
        return model.when(1 / np.sum(w**2) < self.effective_share * N, resampled, X, w)

    def report(self, model: Any, X: Any, w: Any) -> Any:
        x = w @ X
        return x, (w * (X - x).T) @ (X - x)
