"""The filters as a careful Numba user writes them.

Sizes are compile-time constants, scratch arrays are on the stack, fast maths is on, the parameters are known to be
constant, the Jacobian's zeros are skipped, and the linear outputs get the plain Kalman update, one channel at a time.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import carray
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import ndarray

from peers.cases import ALPHA, BETA, KAPPA, MICROMETRES, Case, Runner
from peers.equations import BY_NAME

# On loops this short, the loop vectoriser does harm and the other one good.
numba.config.LOOP_VECTORIZE, numba.config.SLP_VECTORIZE = False, True
jit = numba.njit(fastmath=True, error_model="numpy", forceinline=True)

# Of each Runge-Kutta stage: where in the step it is, where the next one is, and its weight.
TIMES, NEXT_TIMES, WEIGHTS = (0.0, 0.5, 0.5, 1.0), (0.5, 0.5, 1.0, 0.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)

# Moves the mean and the covariance from one value of the input to the next.
Predict = Callable[[ndarray, ndarray, float, float], None]


@intrinsic(prefer_literal=True)
def _on_stack(_: Any, size: Any) -> Any:
    """Room for so many doubles. Unlike memory from np.empty, the compiler knows that nothing else points to it."""

    def allocate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(numba.float64), size=size.literal_value)

    return numba.types.CPointer(numba.float64)(size), allocate


def _extended(case: Case) -> Predict:
    tangent, n, states, dt = jit(BY_NAME[case.equations][1]), len(case.prior.mean), case.states, case.batch.dt
    size = states * n

    @jit
    def predict(mean: ndarray, P: ndarray, before: float, after: float) -> None:
        q, end, rate = carray(_on_stack(n), n), carray(_on_stack(n), n), carray(_on_stack(states), states)
        J, S = carray(_on_stack(size), (states, n)), carray(_on_stack(size), (states, n))
        F, slope = carray(_on_stack(size), (states, n)), carray(_on_stack(size), (states, n))
        for j in range(n):
            q[j] = end[j] = mean[j]
        for i in range(states):
            for j in range(n):
                S[i, j] = F[i, j] = i == j
                J[i, j] = 0.0
        for stage in range(4):
            tangent(q, before + TIMES[stage] * (after - before), rate, J)
            weight, reach = dt * WEIGHTS[stage], dt * NEXT_TIMES[stage]
            for i in range(states):
                for j in range(n):
                    slope[i, j] = J[i, j] * (j >= states)
                for k in range(states):
                    entry = J[i, k]
                    if entry != 0:
                        for j in range(n):
                            slope[i, j] += entry * S[k, j]
            for i in range(states):
                end[i] += weight * rate[i]
                q[i] = mean[i] + reach * rate[i]
                for j in range(n):
                    F[i, j] += weight * slope[i, j]
                    S[i, j] = (i == j) + reach * slope[i, j]
        FP = slope
        for i in range(states):
            mean[i] = end[i]
            for j in range(n):
                total = 0.0
                for k in range(n):
                    total += F[i, k] * P[j, k]
                FP[i, j] = total
        for i in range(states):
            for j in range(i + 1):
                total = 0.0
                for k in range(n):
                    total += FP[i, k] * F[j, k]
                P[i, j] = P[j, i] = total
            for j in range(states, n):
                P[i, j] = P[j, i] = FP[i, j]

    return predict


def _unscented(case: Case) -> Predict:
    rates, n, states, dt = jit(BY_NAME[case.equations][0]), len(case.prior.mean), case.states, case.batch.dt
    spread = ALPHA * np.sqrt(n + KAPPA)
    weight = 0.5 / spread**2
    centre_weight, square, all_images = 1 - 2 * n * weight, n * n, states * (2 * n + 1)

    @jit
    def predict(mean: ndarray, P: ndarray, before: float, after: float) -> None:
        q, start, rate = carray(_on_stack(n), n), carray(_on_stack(n), n), carray(_on_stack(states), states)
        L, images = carray(_on_stack(square), (n, n)), carray(_on_stack(all_images), (states, 2 * n + 1))
        for j in range(n):
            for i in range(j):
                L[i, j] = 0.0
            for i in range(j, n):
                total = P[i, j]
                for k in range(j):
                    total -= L[i, k] * L[j, k]
                L[i, j] = np.sqrt(total) if i == j else total / L[j, j]
        for point in range(2 * n + 1):
            column, step = point // 2 % n, 0.0 if point == 2 * n else spread if point % 2 else -spread
            for i in range(n):
                q[i] = start[i] = mean[i] + step * L[i, column]
            for i in range(states):
                images[i, point] = q[i]
            for stage in range(4):
                rates(q, before + TIMES[stage] * (after - before), rate)
                for i in range(states):
                    images[i, point] += dt * WEIGHTS[stage] * rate[i]
                    q[i] = start[i] + dt * NEXT_TIMES[stage] * rate[i]
        for i in range(states):
            total = 0.0
            for point in range(2 * n):
                total += images[i, point]
            mean[i] = weight * total + centre_weight * images[i, 2 * n]
            for point in range(2 * n + 1):
                images[i, point] -= mean[i]
            for j in range(i + 1):
                total = 0.0
                for point in range(2 * n):
                    total += images[i, point] * images[j, point]
                centre = (centre_weight + 1 - ALPHA**2 + BETA) * images[i, 2 * n] * images[j, 2 * n]
                P[i, j] = P[j, i] = weight * total + centre
            for j in range(n):
                q[j] = weight * spread * (images[i, 2 * j + 1] - images[i, 2 * j])
            for j in range(states, n):
                total = 0.0
                for k in range(n):
                    total += L[j, k] * q[k]
                P[i, j] = P[j, i] = total

    return predict


def runner(case: Case, filter_name: str) -> Runner:
    predict, (prior_mean, prior_P, Q, R) = {"ekf": _extended, "ukf": _unscented}[filter_name](case), case.moments()
    n, square, sensors, ground, measured = len(prior_mean), prior_P.size, case.sensors, case.ground, case.measured

    @jit
    def filter_runs(ground: ndarray, measured: ndarray) -> ndarray:
        means, Pxy = np.empty((len(measured), n)), carray(_on_stack(n), n)
        mean, P = carray(_on_stack(n), n), carray(_on_stack(square), (n, n))
        for run in range(len(measured)):
            mean[:], P[:] = prior_mean, prior_P
            for sample in range(len(ground)):
                if sample:
                    predict(mean, P, ground[sample - 1], ground[sample])
                    for i in range(n):
                        P[i, i] += Q[i, i]
                for channel, state in enumerate(sensors):
                    for i in range(n):
                        Pxy[i] = MICROMETRES * P[state, i]
                    inverse = 1 / (MICROMETRES * Pxy[state] + R[channel, channel])
                    innovation = measured[run, sample, channel] - MICROMETRES * mean[state]
                    for i in range(n):
                        gain = Pxy[i] * inverse
                        mean[i] += gain * innovation
                        for j in range(n):
                            P[i, j] -= gain * Pxy[j]
            means[run] = mean
        return means

    return lambda runs: filter_runs(ground, measured[:runs])
