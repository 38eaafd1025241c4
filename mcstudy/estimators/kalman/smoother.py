"""The Rauch-Tung-Striebel smoother, on a filter's trace."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine import tables
from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch
from mcstudy.engine.program import Program
from mcstudy.engine.state import FilterState, Floats, unpacked
from mcstudy.engine.status import Status
from mcstudy.engine.trace import Trace, traces
from mcstudy.estimators.kalman.filters import KalmanFilter

# The trace of a whole record is held for the backward pass, so runs are taken a few at a time.
_GROUP_BYTES = 64 * 2**20


def forward_pass(program: Program, kalman: KalmanFilter) -> tuple[Program, KalmanFilter]:
    """Chooses the smoother's forward filter. It is in float64, since the backward pass inverts covariances."""
    return replace(program, precision="float64"), kalman.smoothed_as or kalman


def smooth(
    backend: Backend, kalman: KalmanFilter, batch: Batch, prior: FilterState, samples: int
) -> tuple[Floats, Floats]:
    """Smooths the first so many samples, into means and variances by run, sample and quantity; NaN on failure."""
    program, kalman = forward_pass(batch.program, kalman)
    batch = replace(batch, program=program)
    size = max(1, _GROUP_BYTES // (16 * samples * tables.trace(program, smoothing=True).rows))
    pieces = (slice(first, first + size) for first in range(0, batch.runs, size))
    parts = [_smooth(backend, kalman, batch.take(runs), prior.take(runs), samples) for runs in pieces]
    means, variances = zip(*parts, strict=True)
    return np.concatenate(means), np.concatenate(variances)


def _smooth(
    backend: Backend, kalman: KalmanFilter, batch: Batch, state: FilterState, samples: int
) -> tuple[Floats, Floats]:
    stretches = list(traces(backend, kalman, batch, state, samples, smoothing=True))
    ok = state.status == Status.OK
    mean, covariance = backward_pass(stretches, batch, ok)
    results = np.full((2, batch.runs, samples, mean.shape[-1]), np.nan)
    results[:, ok] = np.swapaxes([mean, np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0)], 1, 2)
    return results[0], results[1]


def backward_pass(stretches: Sequence[Trace], batch: Batch, ok: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Gives the smoothed means and covariances, by sample and by each run that is `ok`."""
    n, states = len(batch.program.quantities), len(batch.program.states)

    def whole(name: str) -> Floats:
        return np.concatenate([getattr(stretch, name)[:, ok] for stretch in stretches])

    mean, covariance = whole("point")[..., :n], unpacked(whole("packed_covariance"), n)
    predicted, predicted_covariance = whole("predicted")[1:, :, :n], whole("predicted_covariance")[1:]
    # The gain is G = C P-^-1, with C the covariance of an estimate with the next prediction.
    # Parameters predict themselves.
    cross = np.concatenate([whole("cross")[1:], covariance[:-1, ..., states:]], axis=-1)
    std = np.sqrt(np.maximum(np.diagonal(predicted_covariance, axis1=-2, axis2=-1), 0))
    scale = np.where(std > 0, std, 1)[..., None, :]
    gains = (
        (cross / scale)
        @ np.linalg.pinv(predicted_covariance / scale / scale.swapaxes(-1, -2), 1e-12, hermitian=True)
        / scale
    )
    lower, upper = batch.fields.lower.T[ok], batch.fields.upper.T[ok]
    for k in reversed(range(len(mean) - 1)):
        # Like the filter, it clips each mean and leaves the covariance alone.
        mean[k] = np.clip(mean[k] + (gains[k] @ (mean[k + 1] - predicted[k])[..., None])[..., 0], lower, upper)
        covariance[k] += gains[k] @ (covariance[k + 1] - predicted_covariance[k]) @ gains[k].swapaxes(-1, -2)
    return mean, covariance
