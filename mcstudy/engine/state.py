"""The filters' state: each run's mean, covariance, likelihood and status, as a table that a kernel goes on from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine import tables
from mcstudy.engine.program import Program
from mcstudy.engine.status import Status

Floats = NDArray[np.float64]
Arrays = dict[str, NDArray[Any]]  # results by name, with runs on the first axis


def unpacked(lower: Floats, size: int) -> Floats:
    """Builds symmetric matrices from their lower triangles, which lie along the last axis, row after row."""
    rows, columns = np.tril_indices(size)
    full = np.empty((*lower.shape[:-1], size, size))
    full[..., rows, columns] = full[..., columns, rows] = lower
    return full


def packed_places(rows: NDArray[np.intp] | list[int]) -> NDArray[np.intp]:
    """Finds the square block of these rows in a packed lower triangle."""
    high, low = np.maximum.outer(rows, rows), np.minimum.outer(rows, rows)
    return np.asarray(high * (high + 1) // 2 + low, np.intp)


def natural(program: Program, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    """Converts in place, by quantity on the last axis: a logarithm to its median, and its std likewise."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean[..., program.logged_rows] = np.exp(mean[..., program.logged_rows])
        std[..., program.logged_rows] *= mean[..., program.logged_rows]
    return mean, std


@dataclass(frozen=True)
class FilterState:
    """The filter's state in each run of a batch. A kernel can stop after any sample and go on from this table."""

    program: Program
    table: Floats

    @classmethod
    def from_prior(cls, program: Program, mean: Floats, std: Floats, fixed: Floats) -> Self:
        state = cls(program, np.zeros((tables.state(program).rows, mean.shape[1])))
        state.status[:] = Status.OK
        state.failed_step[:] = -1
        state.mean[:] = mean
        state.point[len(program.variables) - len(program.fixed) :] = fixed
        with np.errstate(over="ignore"):
            state.covariance[state.diagonal] = np.square(std, dtype=np.float64)
        return state

    def take(self, runs: NDArray[np.intp] | slice) -> Self:
        return replace(self, table=self.table[:, runs].copy())

    def copy(self) -> Self:
        return self.take(slice(None))

    def _rows(self, name: str) -> Floats:
        return self.table[tables.state(self.program).slices[name]]

    @property
    def status(self) -> Floats:
        return self._rows("status")[0, :]

    @property
    def failed_step(self) -> Floats:
        return self._rows("failed_step")[0, :]

    @property
    def log_likelihood(self) -> Floats:
        return self._rows("log_likelihood")[0, :]

    @property
    def innovations(self) -> Floats:
        """The sum of the squared normalised innovations, and their number."""
        return self._rows("innovations")

    @property
    def branch(self) -> Floats:
        """The active branch: 1 for each of the program's switches that the last prediction found true, else 0."""
        return self._rows("branch")

    @property
    def point(self) -> Floats:
        return self._rows("point")

    @property
    def mean(self) -> Floats:
        return self.point[: len(self.program.quantities)]

    @property
    def covariance(self) -> Floats:
        """The lower triangle of P, row after row."""
        return self._rows("covariance")

    @property
    def scores(self) -> Floats:
        """The sums of kernels/launching/scores.hpp, if any state is scored."""
        return self._rows("scores")

    @property
    def own(self) -> Floats:
        return self._rows("own")

    @property
    def diagonal(self) -> NDArray[np.intp]:
        """The rows of `covariance` that hold variances."""
        index = np.arange(len(self.program.quantities))
        return index * (index + 3) // 2

    @property
    def recorded_rows(self) -> NDArray[np.intp]:
        """The rows that a history keeps: the status, the branch, the means, the variances and the scores."""
        rows = replace(self, table=np.arange(len(self.table), dtype=np.float64)[:, None])
        kept = [rows.status, rows.branch, rows.mean, rows.covariance[self.diagonal], rows.scores]
        return np.vstack(kept)[:, 0].astype(np.intp)

    def decouple_states(self) -> None:
        """Makes the states independent of the parameters."""
        rows, columns = np.tril_indices(len(self.mean))
        self.covariance[(columns < len(self.program.states)) & (rows >= len(self.program.states))] = 0

    def full_covariance(self) -> Floats:
        """The covariance matrices, by run, quantity and quantity."""
        return unpacked(self.covariance.T, len(self.mean))

    def results(self) -> Arrays:
        """Gives each run's estimate, std, likelihood and status, with runs on the first axis. A failed run has NaN."""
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
