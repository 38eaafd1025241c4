"""Filter consistency: NIS, NEES, and each parameter's coverage, bias and learning."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.analysis.intervals import Z, chi_square_bounds
from mcstudy.analysis.stored_study import StoredStudy
from mcstudy.estimators.lineup import features_of
from mcstudy.spec.sweep import Cells

if TYPE_CHECKING:
    from mcstudy.analysis.cells import ScoredRuns

TESTS = ("nis", "nees")
# A parameter that keeps this share of its prior's std has not been learned.
_UNLEARNED = 0.9


class Consistency:
    """Adds up the runs of one block that did not fail. Every result is by filter and cell."""

    def __init__(self, store: StoredStudy, cells: Cells) -> None:
        definition, states = store.definition, len(store.attributes["states"])
        spec, shape = definition.spec, (len(definition.spec.filters), len(cells))
        self._names, self._columns = store.parameters, slice(states, None)

        def numbers(pattern: str) -> NDArray[Any]:
            values = [definition.numbers(pattern.format(name), cells) for name in self._names]
            return np.array(values, float).reshape(-1, len(cells)).T[:, None]

        self._truth, self._has_truth = numbers("truth.{}"), [name in spec.truth for name in self._names]
        self._in_logs = np.isin(self._names, features_of(definition).logged)
        with np.errstate(all="ignore"):
            self._prior_std = numbers("guess.{}.std") / np.where(self._in_logs, numbers("guess.{}.mean"), 1)
        self._sums = np.zeros((*shape, 2 * len(TESTS)))
        self._covered, self._unlearned = np.zeros((2, *shape, len(self._names)))

    def add(self, runs: "ScoredRuns") -> None:
        estimate, std = runs.estimate[..., self._columns], runs.std[..., self._columns]
        with np.errstate(all="ignore"):
            self._sums += np.nansum(runs.chi_square, axis=2)
            error = estimate - self._truth
            if self._in_logs.any():
                error = np.where(self._in_logs, np.log(estimate / self._truth), error)
                std = np.where(self._in_logs, std / estimate, std)
            self._covered += np.count_nonzero(np.abs(error) <= Z * std, axis=2)
            self._unlearned += np.count_nonzero((std > _UNLEARNED * self._prior_std) & (self._prior_std > 0), axis=2)

    def columns(self, ok: NDArray[Any], mean: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Gives the summary's columns. `ok` counts the runs, and `mean` is their mean estimate of each quantity."""
        columns = {}
        with np.errstate(all="ignore"):
            for index, test in enumerate(TESTS):
                total, degrees = self._sums[..., 2 * index], self._sums[..., 2 * index + 1]
                columns[test] = total / degrees
                columns[f"{test}_low"], columns[f"{test}_high"] = chi_square_bounds(degrees)
            bias = mean[..., self._columns] - self._truth[:, 0]
            for index, name in enumerate(self._names):
                if self._has_truth[index]:
                    columns[f"bias.{name}"] = np.where(ok > 0, bias[..., index], np.nan)
                    columns[f"coverage.{name}"] = self._covered[..., index] / ok
                columns[f"unlearned.{name}"] = self._unlearned[..., index] / ok
        return columns
