"""The textbook EKF and UKF, as a user would write them."""

import numpy as np

import mcstudy


class Ekf(mcstudy.Filter):
    def predict(self, model, x, P):
        x, F, Q = model.linearised_step(x)
        return x, F @ P @ F.T + Q

    def update(self, model, x, P, y):
        h, H, R = model.linearised_outputs(x)
        K = np.linalg.solve(H @ P @ H.T + R, H @ P).T
        return x + K @ (y - h), P - K @ H @ P


class Ukf(mcstudy.Filter):
    alpha: float = 0.5
    beta: float = 2.0

    def sigma_points(self, x, P, inputs):
        """A pair for each quantity, and then one for each input's noise."""
        n, size = len(x), len(x) + inputs
        gamma = self.alpha * np.sqrt(n)
        root = np.eye(size)
        root[:n, :n] = np.linalg.cholesky(P)
        steps = np.vstack([np.zeros(size), gamma * root.T, -gamma * root.T])
        Wm = np.full(2 * size + 1, 0.5 / gamma**2)
        Wm[0] = 1 - size / gamma**2
        Wc = Wm.copy()
        Wc[0] += 1 - self.alpha**2 + self.beta
        return x + steps[:, :n], steps[:, n:], Wm, Wc

    def predict(self, model, x, P):
        X, input_noise, Wm, Wc = self.sigma_points(x, P, model.input_count)
        X = model.step(X, input_noise)
        x = X[0] + Wm @ (X - X[0])
        return x, (Wc * (X - x).T) @ (X - x) + model.drift

    def update(self, model, x, P, y):
        X, _, Wm, Wc = self.sigma_points(x, P, 0)
        Y = model.outputs(X)
        h = Wm @ Y
        S = (Wc * (Y - h).T) @ (Y - h) + model.R(x)
        K = np.linalg.solve(S, (Wc * (Y - h).T) @ (X - x)).T
        model.record_innovation(y - h, S)
        return x + K @ (y - h), P - K @ S @ K.T
