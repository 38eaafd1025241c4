"""The models as a user of filterpy or Numba writes them: scalar code, with Jacobians derived by hand.

`q` holds the states and then the parameters. Each function fills `rate`, and `J` where it is not structurally zero.
"""

import math

from numpy import ndarray

GRAVITY, MAX_SLOPE = 9.81, 10.0


def chain_rates(q: ndarray, ag: float, rate: ndarray) -> None:
    """Bouc-Wen storeys, each with the states x, v, r and the parameters k, c, nu, delta1, delta2."""
    states = len(rate)
    for storey in range(states // 3):
        x, k = 3 * storey, states + 5 * storey
        v, r = q[x + 1] - (q[x - 2] if storey else 0.0), q[x + 2]
        shear = q[k] * r + q[k + 1] * v
        slope = 1 + (-q[k + 3] if v * r >= 0 else q[k + 4]) * abs(r) ** q[k + 2]
        rate[x], rate[x + 1], rate[x + 2] = q[x + 1], -shear - ag, v * max(min(slope, MAX_SLOPE), -1.0)
        if storey:
            rate[x - 2] += shear


def chain_tangent(q: ndarray, ag: float, rate: ndarray, J: ndarray) -> None:
    states = len(rate)
    for storey in range(states // 3):
        x, k = 3 * storey, states + 5 * storey
        v, r = q[x + 1] - (q[x - 2] if storey else 0.0), q[x + 2]
        shear, loading, power = q[k] * r + q[k + 1] * v, v * r >= 0, abs(r) ** q[k + 2]
        bend = (-q[k + 3] if loading else q[k + 4]) * power
        slope = max(min(1 + bend, MAX_SLOPE), -1.0)
        free = v if -1.0 <= 1 + bend <= MAX_SLOPE and r != 0 else 0.0
        rate[x], rate[x + 1], rate[x + 2] = q[x + 1], -shear - ag, v * slope
        J[x, x + 1] = 1.0
        J[x + 1, x + 1], J[x + 1, x + 2], J[x + 1, k], J[x + 1, k + 1] = -q[k + 1], -q[k], -r, -v
        J[x + 2, x + 1] = slope
        J[x + 2, x + 2] = free * bend * q[k + 2] / r if free else 0.0
        J[x + 2, k + 2] = free * bend * math.log(abs(r)) if free else 0.0
        J[x + 2, k + 3], J[x + 2, k + 4] = (-free * power, 0.0) if loading else (0.0, free * power)
        if storey:
            rate[x - 2] += shear
            J[x + 1, x - 2], J[x + 2, x - 2] = q[k + 1], -slope
            J[x - 2, x - 2] -= q[k + 1]
            J[x - 2, x + 1], J[x - 2, x + 2], J[x - 2, k], J[x - 2, k + 1] = q[k + 1], q[k], r, v


def impact_rates(q: ndarray, ag: float, rate: ndarray) -> None:
    """The states x, v and the parameters k, c."""
    rate[0], rate[1] = q[1], GRAVITY - ag - (q[2] * q[0] + q[3] * q[1] if q[0] >= 0 else 0.0)


def impact_tangent(q: ndarray, ag: float, rate: ndarray, J: ndarray) -> None:
    contact = 1.0 if q[0] >= 0 else 0.0
    rate[0], rate[1] = q[1], GRAVITY - ag - contact * (q[2] * q[0] + q[3] * q[1])
    J[0, 1] = 1.0
    J[1, 0], J[1, 1], J[1, 2], J[1, 3] = -contact * q[2], -contact * q[3], -contact * q[0], -contact * q[1]


BY_NAME = {"chain": (chain_rates, chain_tangent), "impact": (impact_rates, impact_tangent)}
