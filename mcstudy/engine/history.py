"""Records what a filter believes on its way, by pausing the kernel at chosen samples."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch, Progress, natural
from mcstudy.engine.status import Status

_STRETCH_BYTES = 32 * 2**20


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
        parts = np.cumsum([1, len(progress.branch), len(progress.mean)])
        length = max(1, _STRETCH_BYTES // (8 * len(progress.recorded_rows) * batch.runs))
        for first in range(0, len(self._stops), length):
            stretch, sample = slice(first, first + length), self._stops[first - 1] + 1 if first else 0
            table = self._backend.record(self._filter_name, batch, progress, sample, self._stops[stretch])
            status, branch, mean, variance = np.split(table.transpose(2, 0, 1), parts, axis=-1)
            ok = status == Status.OK
            self.estimate[runs, stretch], self.std[runs, stretch] = natural(
                batch.program, np.where(ok, mean, np.nan), np.sqrt(np.where(ok, variance, np.nan))
            )
            self.branch[runs, stretch] = np.where(ok, branch, -1)
