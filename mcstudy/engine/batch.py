"""A batch of runs, as the tables that the kernels read and write. kernels/launch.hpp has the other side."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.program import Program
from mcstudy.engine.status import Status

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Settings:
    """Each field has a row per quantity or channel and a column per run. The order is the kernels'."""

    lower: Floats
    upper: Floats
    drift: Floats
    assumed_noise: Floats  # the std of each input, then of each output
    sigma_spread: Floats  # alpha, beta and kappa
    added_noise: Floats

    def table(self) -> Floats:
        return np.concatenate([getattr(self, field.name) for field in fields(self)], dtype=np.float64)


@dataclass(frozen=True)
class Batch:
    """Runs that share a model and a time grid. The last axis of every per-run array counts runs."""

    program: Program
    settings: Floats
    signals: Floats  # data set, sample, column (inputs, outputs, then any bends)
    data_set: NDArray[np.int64]  # which of them each run uses
    seed: NDArray[np.uint64]
    realization: NDArray[np.uint64]
    dt: float
    substeps: int

    @property
    def runs(self) -> int:
        return len(self.realization)

    @property
    def samples(self) -> int:
        return int(self.signals.shape[1])

    @property
    def fields(self) -> Settings:
        """Views into the table of settings."""
        n, channels = len(self.program.quantities), len(self.program.inputs) + len(self.program.outputs)
        return Settings(*np.split(self.settings, np.cumsum([n, n, n, channels, 3])))

    def take(self, runs: NDArray[np.intp] | slice) -> Self:
        per_run = ("settings", "data_set", "seed", "realization")
        taken: dict[str, Any] = {name: getattr(self, name)[..., runs] for name in per_run}
        used, taken["data_set"] = np.unique(taken["data_set"], return_inverse=True)
        signals = self.signals if len(used) == len(self.signals) else self.signals[used]
        return replace(self, signals=signals, **taken)

    def kernel_arrays(self, progress: "Progress") -> list[NDArray[Any]]:
        """The array arguments of a kernel, in order, contiguous and of the types that it declares."""
        return [
            np.ascontiguousarray(self.settings, np.float64),
            np.ascontiguousarray(progress.table, np.float64),
            np.ascontiguousarray(self.signals, np.float64),
            np.ascontiguousarray(self.data_set * self.signals[0].size, np.int64),
            np.ascontiguousarray(self.seed, np.uint64),
            np.ascontiguousarray(self.realization, np.uint64),
        ]


@dataclass(frozen=True)
class Progress:
    """Where each run of a batch stands. A kernel can stop after any sample and go on from this table."""

    program: Program
    table: Floats

    @classmethod
    def from_prior(cls, program: Program, mean: Floats, std: Floats, fixed: Floats) -> Self:
        n = len(program.quantities)
        progress = cls(
            program, np.zeros((3 + len(program.switches) + len(program.variables) + n * (n + 1) // 2, mean.shape[1]))
        )
        progress.status[:] = Status.OK
        progress.failed_step[:] = -1
        progress.mean[:] = mean
        progress.point[len(program.variables) - len(program.fixed) :] = fixed
        with np.errstate(over="ignore"):
            progress.covariance[progress.diagonal] = np.square(std, dtype=np.float64)
        return progress

    def take(self, runs: NDArray[np.intp] | slice) -> Self:
        return replace(self, table=self.table[:, runs].copy())

    @property
    def status(self) -> Floats:
        return self.table[0, :]

    @property
    def failed_step(self) -> Floats:
        return self.table[1, :]

    @property
    def log_likelihood(self) -> Floats:
        return self.table[2, :]

    @property
    def branch(self) -> Floats:
        """1 for each of the program's switches that the last prediction found true, else 0."""
        return self.table[3 : 3 + len(self.program.switches)]

    @property
    def point(self) -> Floats:
        return self.table[3 + len(self.branch) :][: len(self.program.variables)]

    @property
    def mean(self) -> Floats:
        return self.point[: len(self.program.quantities)]

    @property
    def covariance(self) -> Floats:
        """The lower triangle, row after row."""
        return self.table[3 + len(self.branch) + len(self.point) :]

    @property
    def diagonal(self) -> NDArray[np.intp]:
        """The rows of `covariance` that hold variances."""
        index = np.arange(len(self.program.quantities))
        return index * (index + 3) // 2

    def full_covariance(self) -> Floats:
        """By run, quantity and quantity."""
        rows, columns = np.tril_indices(len(self.mean))
        full = np.empty((self.table.shape[1], len(self.mean), len(self.mean)))
        full[:, rows, columns] = full[:, columns, rows] = self.covariance.T
        return full

    def results(self) -> dict[str, NDArray[Any]]:
        """What is kept of each run, with runs on the first axis. A failed run has no numbers."""
        ok = self.status == Status.OK
        estimate, std = np.where(ok, self.mean, np.nan), np.sqrt(np.where(ok, self.covariance[self.diagonal], np.nan))
        # For a parameter carried in logs: its median, and that times the std of its logarithm.
        with np.errstate(over="ignore", invalid="ignore"):
            estimate[self.program.logged_rows] = np.exp(estimate[self.program.logged_rows])
            std[self.program.logged_rows] *= estimate[self.program.logged_rows]
        return {
            "estimate": estimate.T,
            "std": std.T,
            "log_likelihood": np.where(ok, self.log_likelihood, np.nan),
            "failed_step": self.failed_step.astype(np.int32),
            "status": self.status.astype(np.int8),
        }
