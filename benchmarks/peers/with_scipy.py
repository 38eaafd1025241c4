"""The fit that an engineer would write by hand: SciPy's `least_squares` over a Numba simulation, from many starts."""

from collections.abc import Callable, Mapping

import numpy as np
from numba import njit
from scipy.optimize import least_squares
from scipy.stats import qmc


@njit
def _tank_rates(x1, x2, u, off, k1, k2, k3, k4, k5):
    a = k4 * u - k1 * np.sqrt(x1)
    b = k2 * np.sqrt(x1) - k3 * np.sqrt(x2)
    if x1 >= 10 and a > 0:
        a, b = 0.0, b + k5 * a
    return a, b


@njit
def tanks(p, u, dt, substeps):
    x1, x2, off, k1, k2, k3, k4, k5 = p
    y, h, top = np.empty(len(u)), dt / substeps, 10 - off
    for i in range(len(u)):
        y[i] = x2 + off
        for _ in range(substeps):
            a1, b1 = _tank_rates(x1, x2, u[i], off, k1, k2, k3, k4, k5)
            s1, s2 = min(max(x1 + h / 2 * a1, 0), 10), min(max(x2 + h / 2 * b1, 0), top)
            a2, b2 = _tank_rates(s1, s2, u[i], off, k1, k2, k3, k4, k5)
            s1, s2 = min(max(x1 + h / 2 * a2, 0), 10), min(max(x2 + h / 2 * b2, 0), top)
            a3, b3 = _tank_rates(s1, s2, u[i], off, k1, k2, k3, k4, k5)
            s1, s2 = min(max(x1 + h * a3, 0), 10), min(max(x2 + h * b3, 0), top)
            a4, b4 = _tank_rates(s1, s2, u[i], off, k1, k2, k3, k4, k5)
            x1 = min(max(x1 + h / 6 * (a1 + 2 * a2 + 2 * a3 + a4), 0), 10)
            x2 = min(max(x2 + h / 6 * (b1 + 2 * b2 + 2 * b3 + b4), 0), top)
    return y


@njit
def _dahl_rate(z, v, s0, Fp, Fn):
    return v - s0 * abs(v) * z / (Fp if v > 0 else Fn)


@njit
def damper(p, v, dt, substeps):
    z, s0, Fp, Fn, s2 = p
    y, h = np.empty(len(v)), dt / substeps
    y[0] = s0 * z + s2 * v[0]
    for i in range(1, len(v)):
        change = (v[i] - v[i - 1]) / substeps
        for j in range(substeps):
            first = v[i - 1] + j * change
            a = _dahl_rate(z, first, s0, Fp, Fn)
            b = _dahl_rate(z + h / 2 * a, first + change / 2, s0, Fp, Fn)
            c = _dahl_rate(z + h / 2 * b, first + change / 2, s0, Fp, Fn)
            z += h / 6 * (a + 2 * b + 2 * c + _dahl_rate(z + h * c, first + change, s0, Fp, Fn))
        y[i] = s0 * z + s2 * v[i]
    return y


@njit
def _pinched_rates(z, energy, v, p):
    k, Fy, alpha, n, beta, delta_nu, delta_eta, zeta, pinch, q, psi, delta_psi, lam = p[1:]
    spent = max(energy, 0.0)
    nu, zeta1 = 1 + delta_nu * spent, zeta * (1 - np.exp(-pinch * spent))
    away = ((z if v >= 0 else -z) - q * nu ** (-1 / n)) / ((psi + delta_psi * spent) * (lam + zeta1))
    slope = max(min(1 - nu * (1 if v * z >= 0 else 1 - 2 * beta) * abs(z) ** n, 100), -1)
    return k / Fy * v * (1 - zeta1 * np.exp(-(away**2))) * slope / (1 + delta_eta * spent), (1 - alpha) * Fy * z * v


@njit
def pinched(p, x, dt, substeps):
    z, energy, (k, Fy, alpha), h = p[0], 0.0, p[1:4], 1 / substeps
    y = np.empty(len(x))
    for i in range(len(x)):
        for _ in range(substeps if i else 0):
            v = x[i] - x[i - 1]
            a1, b1 = _pinched_rates(z, energy, v, p)
            a2, b2 = _pinched_rates(z + h / 2 * a1, energy + h / 2 * b1, v, p)
            a3, b3 = _pinched_rates(z + h / 2 * a2, energy + h / 2 * b2, v, p)
            a4, b4 = _pinched_rates(z + h * a3, energy + h * b3, v, p)
            z, energy = z + h / 6 * (a1 + 2 * a2 + 2 * a3 + a4), energy + h / 6 * (b1 + 2 * b2 + 2 * b3 + b4)
        y[i] = alpha * k * x[i] + (1 - alpha) * Fy * z
    return y


def fit(
    simulate: Callable[[np.ndarray], np.ndarray], y: np.ndarray, ranges: Mapping[str, tuple[float, float]], starts: int
) -> float:
    """The least RMSE from Sobol starts. A range above 0 is searched in logs, and each is scaled to its width."""
    bounds = np.array(list(ranges.values()), float).T
    in_logs = bounds[0] > 0
    bounds[:, in_logs] = np.log(bounds[:, in_logs])

    def errors(x: np.ndarray) -> np.ndarray:
        return np.clip(np.nan_to_num(simulate(np.where(in_logs, np.exp(x * in_logs), x)) - y, nan=1e6), -1e6, 1e6)

    points = qmc.scale(qmc.Sobol(len(ranges), seed=0).random(starts), *bounds)
    costs = [least_squares(errors, each, bounds=bounds, x_scale=bounds[1] - bounds[0]).cost for each in points]
    return float(np.sqrt(2 * min(costs) / len(y)))
