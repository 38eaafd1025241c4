"""Filters a batch from start to end, as often as asked, each pass from the parameters that the last one ended on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.batch import Batch, Floats, Progress
from mcstudy.engine.status import Status

# Takes runs through all their samples. It is told which of the batch's runs they are.
Sweeper = Callable[[Batch, Progress, NDArray[np.intp]], None]


@dataclass(frozen=True)
class Passes:
    most: NDArray[Any]  # for each run
    tolerance: Floats  # for each run
    carry_covariance: bool


def run_passes(
    batch: Batch, prior: Progress, passes: Passes, sweep: Sweeper
) -> Iterator[tuple[NDArray[np.intp], Progress]]:
    """For each pass, the runs that took part in it and how they ended."""
    runs, start = np.arange(batch.runs), prior
    for number in range(1, int(passes.most.max()) + 1):
        end = start.take(slice(None))
        sweep(batch, end, runs)
        yield runs, end
        again = (end.status == Status.OK) & (number < passes.most[runs])
        if again.any():
            again &= ~_settled(start, end, passes.tolerance[runs])
        if not again.any():
            return
        runs, batch = runs[again], batch.take(np.flatnonzero(again))
        start = restart(prior.take(runs), end.take(np.flatnonzero(again)), passes.carry_covariance)


def _settled(start: Progress, end: Progress, tolerance: Floats) -> NDArray[np.bool_]:
    """Whether no parameter moved by the tolerance, relative to its size or, for one near 0, to its std."""
    states = len(start.program.states)
    before, after = start.results()["estimate"][:, states:], end.results()
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.maximum(np.abs(after["estimate"]), after["std"])[:, states:]
        moved = np.abs(after["estimate"][:, states:] - before)
        return np.asarray((tolerance > 0) & np.all(moved <= tolerance[:, None] * size, axis=1))


def restart(start: Progress, end: Progress, carry_covariance: bool) -> Progress:
    """The states go back to their prior, independent of the parameters."""
    states = len(start.program.states)
    start.mean[states:] = end.mean[states:]
    if carry_covariance:
        _, columns = np.tril_indices(len(start.mean))
        start.covariance[columns >= states] = end.covariance[columns >= states]
    return start
