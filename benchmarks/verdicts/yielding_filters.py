"""The EKF, UKF and DEKF of Chatzis, Chatzi and Triantafyllou (2017), as its section 7.3 has them.

The first two carry the elastic displacement e, and nothing in their prediction's derivative knows of the limit
k |e| <= Fy. The DEKF carries the force, and its Fy has no variance.
"""

import numpy as np

import mcstudy

# Eq. 21 to 23. With the guesses in the order k, c and Fy, a point is (x, v, e, k, c, Fy).
MODEL = {
    "definitions": {"plastic": "k*abs(e) >= Fy and e*v >= 0"},
    "ode": {"x": "v", "v": "-where(plastic, Fy*sign(e), k*e) - c*v - ag", "e": "where(plastic, 0, v)"},
    "outputs": {"x": "x"},
}
E, K, FY = 2, 3, 5


class PaperEkf(mcstudy.Filter):
    def predict(self, model, x, P):
        x, F, Q = model.linearised_step(x)
        return x, F @ P @ F.T + Q

    def update(self, model, x, P, y):
        h, H, R = model.linearised_outputs(x)
        gain = np.linalg.solve(H @ P @ H.T + R, H @ P).T
        A = np.eye(6) - gain @ H
        x, P = x + gain @ (y - h), A @ P @ A.T + gain @ R @ gain.T
        return model.when(x[K] * abs(x[E]) > x[FY], projected, x, P)


def projected(x, P):
    """Eq. 24."""
    D = np.array([0, 0, x[K] * np.sign(x[E]), abs(x[E]), 0, -1])
    # After one projection, D P D' is only rounding until the spring has been elastic again.
    Y = np.where(1e-10 * (D**2 @ np.diag(P)) < D @ P @ D, P @ D / (D @ P @ D), 0)
    A = np.eye(6) - np.outer(Y, D)
    return x - Y * (x[K] * abs(x[E]) - x[FY]), A @ P @ A.T


class PaperUkf(mcstudy.Filter):
    alpha: float = 0.5

    def predict(self, model, x, P):
        gamma, root = self.alpha * np.sqrt(6), np.eye(7)
        root[:6, :6] = np.linalg.cholesky(P)
        steps = np.vstack([np.zeros(7), gamma * root.T, -gamma * root.T])
        X = returned(model.step(returned(x + steps[:, :6]), steps[:, 6:]))
        weights = np.append(1 - 7 / gamma**2, np.full(14, 0.5 / gamma**2))
        x = X[0] + weights @ (X - X[0])
        weights[0] += 3 - self.alpha**2
        return x, (weights * (X - x).T) @ (X - x) + model.drift

    def update(self, model, x, P, y):
        # The output is linear, so the unscented update is Kalman's.
        h, H, R = model.linearised_outputs(x)
        gain = np.linalg.solve(H @ P @ H.T + R, H @ P).T
        A = np.eye(6) - gain @ H
        return x + gain @ (y - h), A @ P @ A.T + gain @ R @ gain.T


def returned(X):
    """Eq. 25, for each sigma point."""
    e, k, Fy = X[:, E], X[:, K], X[:, FY]
    X[:, E] = np.where((k * abs(e) > Fy) & (k > 0), np.maximum(Fy, 0) / k * np.sign(e), e)
    return X


# Eq. 26 and 27, with the force f in e's place. A model with an event has every change of branch located within the
# step, so it is given one that never happens.
FORCE_MODEL = {
    "definitions": {"plastic": "abs(f) >= Fy and f*v >= 0"},
    "ode": {"x": "v", "v": "-f - c*v - ag", "f": "where(plastic, 0, k*v)"},
    "events": {"never": {"when": "x > 1e30", "set": {"x": "0"}}},
    "outputs": {"x": "x"},
}
V, F = 1, 2


class PaperDekf(mcstudy.Filter):
    def start(self, model, x, P):
        return x, np.where(np.arange(6) == FY, 0, P)

    def predict(self, model, x, P):
        x, A, Q = model.linearised_step(x)
        return x, A @ P @ A.T + Q

    def update(self, model, x, P, y):
        plastic = (abs(x[F]) >= x[FY]) & (x[F] * x[V] >= 0)
        h, H, R = model.linearised_outputs(x)
        gain = np.linalg.solve(H @ P @ H.T + R, H @ P).T
        gain[K] = np.where(plastic, 0, gain[K])
        A = np.eye(6) - gain @ H
        x = x + gain @ (y - h)
        x[FY] = np.where(plastic, abs(x[F]), x[FY])
        return x, A @ P @ A.T + gain @ R @ gain.T
