"""Records what a filter believes on its way, by stopping the kernel at chosen samples."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch, Progress
from mcstudy.engine.status import Status


def thinned(samples: int, every: int) -> NDArray[np.intp]:
    """Every so many samples, with the first and the last."""
    return np.unique(np.append(np.arange(0, samples, every), samples - 1))


class Recorder:
    """A sweeper for `run_passes`, which keeps each run's last pass. Arrays are by run, stop and quantity or switch."""

    def __init__(self, backend: Backend, filter_name: str, batch: Batch, stops: Sequence[int]) -> None:
        self._backend, self._filter_name, self._stops = backend, filter_name, stops
        self.estimate, self.std = np.full((2, batch.runs, len(stops), len(batch.program.quantities)), np.nan)
        self.branch = np.full((batch.runs, len(stops), len(batch.program.switches)), -1, np.int8)

    def __call__(self, batch: Batch, progress: Progress, runs: NDArray[np.intp]) -> None:
        first = 0
        for index, stop in enumerate(self._stops):
            self._backend.advance(self._filter_name, batch, progress, first, stop + 1)
            first = stop + 1
            results = progress.results()
            self.estimate[runs, index], self.std[runs, index] = results["estimate"], results["std"]
            self.branch[runs, index] = np.where(progress.status == Status.OK, progress.branch, -1).T
