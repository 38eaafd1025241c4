"""A batch of runs, as the tables that the kernels read and write. kernels/launch.hpp has the other side."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.program import Program
from mcstudy.engine.status import Status

Floats = NDArray[np.float64]

TUNING = ("alpha", "beta", "kappa", "window", "count")
_HEAD = 5  # the rows of a table of progress that come before the branch


def unpacked(lower: Floats, size: int) -> Floats:
    """Symmetric matrices from their lower triangles, which lie along the last axis, row after row."""
    rows, columns = np.tril_indices(size)
    full = np.empty((*lower.shape[:-1], size, size))
    full[..., rows, columns] = full[..., columns, rows] = lower
    return full


def packed_places(rows: NDArray[np.intp] | list[int]) -> NDArray[np.intp]:
    """Where such a triangle holds the square block of these rows."""
    high, low = np.maximum.outer(rows, rows), np.minimum.outer(rows, rows)
    return np.asarray(high * (high + 1) // 2 + low, np.intp)


def natural(program: Program, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    """Converts in place, by quantity on the last axis: a logarithm to its median, and its std likewise."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean[..., program.logged_rows] = np.exp(mean[..., program.logged_rows])
        std[..., program.logged_rows] *= mean[..., program.logged_rows]
    return mean, std


@dataclass(frozen=True)
class Settings:
    """Each field has a row per quantity or channel and a column per run. The order is the kernels'."""

    lower: Floats
    upper: Floats
    drift: Floats
    assumed_noise: Floats  # the std of each input, then of each output
    tuning: Floats  # a row for each of TUNING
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
        return Settings(*np.split(self.settings, np.cumsum([n, n, n, channels, len(TUNING)])))

    def take(self, runs: NDArray[np.intp] | slice) -> Self:
        per_run = ("settings", "data_set", "seed", "realization")
        taken: dict[str, Any] = {name: getattr(self, name)[..., runs] for name in per_run}
        used, taken["data_set"] = np.unique(taken["data_set"], return_inverse=True)
        signals = self.signals if len(used) == len(self.signals) else self.signals[used]
        return replace(self, signals=signals, **taken)

    def kernel_arrays(self, progress: "Progress", trace: Floats | None) -> list[NDArray[Any]]:
        """The array arguments of a kernel, in order, contiguous and of the types that it declares."""
        return [
            np.ascontiguousarray(self.settings, np.float64),
            np.ascontiguousarray(progress.table, np.float64),
            np.ascontiguousarray(self.signals, np.float64),
            np.ascontiguousarray(self.data_set * self.signals[0].size, np.int64),
            np.ascontiguousarray(self.seed, np.uint64),
            np.ascontiguousarray(self.realization, np.uint64),
            np.ascontiguousarray(np.zeros(1) if trace is None else trace, np.float64),
        ]

    def trace_level(self, trace: Floats | None) -> int:
        """MCSTUDY_TRACE, for a table by sample, row and run."""
        return 0 if trace is None else 1 if trace.shape[1] == sum(self.program.trace_rows(smoothing=False)) else 2


@dataclass(frozen=True)
class Progress:
    """Where each run of a batch stands. A kernel can stop after any sample and go on from this table."""

    program: Program
    table: Floats

    @classmethod
    def from_prior(cls, program: Program, mean: Floats, std: Floats, fixed: Floats) -> Self:
        entries = len(program.quantities) * (len(program.quantities) + 1) // 2
        rows = _HEAD + len(program.switches) + len(program.variables) + entries + program.keeps_root * (1 + entries)
        progress = cls(program, np.zeros((rows, mean.shape[1])))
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
    def innovations(self) -> Floats:
        """The sum of the squared normalised innovations, and their number."""
        return self.table[3:_HEAD]

    @property
    def branch(self) -> Floats:
        """1 for each of the program's switches that the last prediction found true, else 0."""
        return self.table[_HEAD : _HEAD + len(self.program.switches)]

    @property
    def point(self) -> Floats:
        return self.table[_HEAD + len(self.branch) :][: len(self.program.variables)]

    @property
    def mean(self) -> Floats:
        return self.point[: len(self.program.quantities)]

    @property
    def covariance(self) -> Floats:
        """The lower triangle, row after row."""
        return self.table[_HEAD + len(self.branch) + len(self.point) :][: self.diagonal[-1] + 1]

    @property
    def diagonal(self) -> NDArray[np.intp]:
        """The rows of `covariance` that hold variances."""
        index = np.arange(len(self.program.quantities))
        return index * (index + 3) // 2

    @property
    def recorded_rows(self) -> NDArray[np.intp]:
        """Those of the table that a history keeps: the status, the branch, the means and the variances."""
        rows = replace(self, table=np.arange(len(self.table), dtype=np.float64)[:, None])
        return np.vstack([rows.status, rows.branch, rows.mean, rows.covariance[self.diagonal]])[:, 0].astype(np.intp)

    def full_covariance(self) -> Floats:
        """By run, quantity and quantity."""
        return unpacked(self.covariance.T, len(self.mean))

    def results(self) -> dict[str, NDArray[Any]]:
        """What is kept of each run, with runs on the first axis. A failed run has no numbers."""
        ok = self.status == Status.OK
        mean, variance = self.mean.copy(), self.covariance[self.diagonal]
        mean[:, ~ok] = variance[:, ~ok] = np.nan
        estimate, std = natural(self.program, mean.T, np.sqrt(variance, out=variance).T)
        return {
            "estimate": estimate,
            "std": std,
            "log_likelihood": np.where(ok, self.log_likelihood, np.nan),
            "failed_step": self.failed_step.astype(np.int32),
            "status": self.status.astype(np.int8),
        }
