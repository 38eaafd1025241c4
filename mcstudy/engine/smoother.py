"""The Rauch-Tung-Striebel smoother, on a filter's trace, and its iteration for the initial state."""

from dataclasses import replace

import numpy as np

from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch, Floats, Progress, unpacked
from mcstudy.engine.program import Program
from mcstudy.engine.status import Status
from mcstudy.engine.trace import traces

# The trace of a whole record is held for the backward pass, so runs are taken a few at a time.
_GROUP_BYTES = 64 * 2**20

# These filters' forward passes are those of another, whose covariances the smoother can read.
_FORWARD = {"srukf": "ukf", "dsrukf": "dukf", "lookahead_ukf": "ukf"}


def forward_pass(program: Program, filter_name: str) -> tuple[Program, str]:
    """What runs ahead of the backward pass. That inverts covariances, for which float32 has too few digits."""
    return replace(program, precision="float64"), _FORWARD.get(filter_name, filter_name)


def smooth(backend: Backend, filter_name: str, batch: Batch, prior: Progress, samples: int) -> tuple[Floats, Floats]:
    """The mean and variance given the first `samples` samples, by run, sample and quantity; NaN for a failed run."""
    program, filter_name = forward_pass(batch.program, filter_name)
    batch = replace(batch, program=program)
    size = max(1, _GROUP_BYTES // (16 * samples * sum(batch.program.trace_rows(smoothing=True))))
    groups = (slice(first, first + size) for first in range(0, batch.runs, size))
    parts = [_smooth(backend, filter_name, batch.take(runs), prior.take(runs), samples) for runs in groups]
    means, variances = zip(*parts, strict=True)
    return np.concatenate(means), np.concatenate(variances)


def _smooth(
    backend: Backend, filter_name: str, batch: Batch, progress: Progress, samples: int
) -> tuple[Floats, Floats]:
    n, states = len(batch.program.quantities), len(batch.program.states)
    stretches = list(traces(backend, filter_name, batch, progress, samples, smoothing=True))
    ok = progress.status == Status.OK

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
    for k in reversed(range(samples - 1)):
        mean[k] += (gains[k] @ (mean[k + 1] - predicted[k])[..., None])[..., 0]
        covariance[k] += gains[k] @ (covariance[k + 1] - predicted_covariance[k]) @ gains[k].swapaxes(-1, -2)

    results = np.full((2, batch.runs, samples, n), np.nan)
    results[:, ok] = np.swapaxes([mean, np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0)], 1, 2)
    return results[0], results[1]


def with_initial_state(
    backend: Backend, filter_name: str, batch: Batch, prior: Progress, samples: int, passes: int
) -> Progress:
    """The prior, its states' means replaced again and again by their smoothed values (Kenderi 2018, section 4.2)."""
    prior, states, limits = prior.take(slice(None)), len(batch.program.states), batch.fields
    for _ in range(passes):
        first = smooth(backend, filter_name, batch, prior, min(samples, batch.samples))[0][:, 0, :states].T
        prior.mean[:states] = np.where(
            np.isnan(first), prior.mean[:states], np.clip(first, limits.lower[:states], limits.upper[:states])
        )
    return prior
