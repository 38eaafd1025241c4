"""The shipped ensemble and particle filters on Lorenz-63, in NumPy and as a careful Numba user writes them.

Members lie along the last axis, so that both work on whole vectors of them. Numba compiles the very update that NumPy
runs, and integrates in a loop of its own that keeps each member in registers.
"""

from collections.abc import Callable

import numba
import numpy as np
from numpy import ndarray

DT, EVERY, VARIANCE = 0.01, 25, 2.0
START = np.array([1.509, -1.531, 25.46])
ENKF, PARTICLE = 0, 1

# Filters measurements by update and channel, and gives the mean after each.
Peer = Callable[[ndarray, int, int, float, np.random.Generator], ndarray]


def rates(x: ndarray, y: ndarray, z: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


def integrate_arrays(X: ndarray) -> ndarray:
    for _ in range(EVERY):
        a = np.array(rates(*X))
        b = np.array(rates(*(X + DT / 2 * a)))
        c = np.array(rates(*(X + DT / 2 * b)))
        X = X + DT / 6 * (a + 2 * (b + c) + np.array(rates(*(X + DT * c))))
    return X


jit = numba.njit(fastmath=True, error_model="numpy")
_rates = numba.njit(fastmath=True, forceinline=True)(rates)


@jit
def integrate_members(X: ndarray) -> ndarray:
    xs, ys, zs = X[0].copy(), X[1].copy(), X[2].copy()
    for _ in range(EVERY):
        for i in range(len(xs)):
            x, y, z = xs[i], ys[i], zs[i]
            a = _rates(x, y, z)
            b = _rates(x + DT / 2 * a[0], y + DT / 2 * a[1], z + DT / 2 * a[2])
            c = _rates(x + DT / 2 * b[0], y + DT / 2 * b[1], z + DT / 2 * b[2])
            d = _rates(x + DT * c[0], y + DT * c[1], z + DT * c[2])
            xs[i] = x + DT / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0])
            ys[i] = y + DT / 6 * (a[1] + 2 * (b[1] + c[1]) + d[1])
            zs[i] = z + DT / 6 * (a[2] + 2 * (b[2] + c[2]) + d[2])
    X[0], X[1], X[2] = xs, ys, zs
    return X


def peer(compile_: Callable, integrate: Callable[[ndarray], ndarray]) -> Peer:
    @compile_
    def enkf(X: ndarray, w: ndarray, y: ndarray, inflation: float, random: np.random.Generator) -> ndarray:
        A = X - (X @ w)[:, None]
        P = A @ A.T / (len(w) - 1)
        noise = np.sqrt(VARIANCE) * random.standard_normal(X.shape)
        X = X + np.linalg.solve(P + VARIANCE * np.eye(3), P).T @ ((y - noise @ w)[:, None] + noise - X)
        mean = (X @ w)[:, None]
        return mean + inflation * (X - mean)

    @compile_
    def particle(X: ndarray, w: ndarray, y: ndarray, random: np.random.Generator) -> tuple[ndarray, ndarray]:
        N, log_w = len(w), np.log(w) - ((X[0] - y[0]) ** 2 + (X[1] - y[1]) ** 2 + (X[2] - y[2]) ** 2) / (2 * VARIANCE)
        w = np.exp(log_w - log_w.max())
        w /= w.sum()
        if 1 / (w @ w) >= 0.3 * N:
            return X, w
        x, h, even = (X @ w)[:, None], (4 / (5 * N)) ** (1 / 7), np.full(N, 1 / N)
        P, offsets = (w * (X - x)) @ (X - x).T, X - (X @ even)[:, None]
        floor = 1e-12 * np.trace(offsets @ offsets.T) / N * np.eye(3)
        L, rough = (
            np.linalg.cholesky(P + floor),
            np.linalg.cholesky(P + floor + (w @ w) ** 6 * (offsets @ offsets.T) / N),
        )
        chosen = np.minimum(np.searchsorted(np.cumsum(w), (np.arange(N) + random.random()) / N), N - 1)
        X = x + np.sqrt(1 - h**2) * (X[:, chosen] - x) + (h * L) @ random.standard_normal(X.shape)
        return X + (np.sqrt(200 / N) * rough) @ random.standard_normal(X.shape), even

    @compile_
    def run(measured: ndarray, kind: int, members: int, inflation: float, random: np.random.Generator) -> ndarray:
        X = START[:, None] + np.sqrt(VARIANCE) * random.standard_normal((3, members))
        w, means = np.full(members, 1 / members), np.empty_like(measured)
        for k in range(len(measured)):
            X = integrate(X) if k else X
            if kind == ENKF:
                X = np.ascontiguousarray(enkf(X, w, measured[k], inflation, random))
            else:
                moved, w = particle(X, w, measured[k], random)
                X = np.ascontiguousarray(moved)
            means[k] = X @ w
        return means

    return run


PEERS = {"NumPy": peer(lambda function: function, integrate_arrays), "Numba": peer(jit, integrate_members)}
