"""The error of a run against the truth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcstudy.analysis.stored_study import StoredStudy
from mcstudy.engine.state import Floats
from mcstudy.engine.status import Status
from mcstudy.estimators.estimator import Scores
from mcstudy.estimators.lineup import own_scores
from mcstudy.spec.definition import Definition
from mcstudy.spec.sweep import Cells


@dataclass(frozen=True)
class Scoring:
    definition: Definition
    parameters: list[str]  # none if the study has nothing to score
    columns: list[int]  # where they stand along the last dimension of `variable`
    own: Scores | None  # where the estimators have stored errors of their own

    @classmethod
    def of(cls, store: StoredStudy) -> "Scoring":
        """Chooses what is scored: by default, every estimated parameter that has a true value."""
        spec, own = store.definition.spec, own_scores(store.estimators)
        usual = [name for name in store.parameters if name in spec.truth] if own is None else own.names
        parameters = list(dict.fromkeys(spec.score.parameters or usual))
        names = store.quantities if own is None else own.names
        return cls(store.definition, parameters, [names.index(name) for name in parameters], own)

    @property
    def variable(self) -> str:
        """The store's variable from which the errors follow."""
        return "estimate" if self.own is None else self.own.variable

    @property
    def threshold(self) -> float:
        return self.definition.spec.score.threshold

    @property
    def label(self) -> str:
        measure, plural = ("relative error", "parameters") if self.own is None else (self.own.measure, self.own.plural)
        names = ", ".join(self.parameters) if len(self.parameters) <= 6 else f"{len(self.parameters)} {plural}"
        return f"{'mean ' * (len(self.parameters) > 1)}{measure} of {names}"

    def truth(self, cells: Cells) -> Floats:
        """The true values, by cell and parameter."""
        return np.stack([self.definition.numbers(f"truth.{name}", cells) for name in self.parameters], axis=-1)

    def errors(self, estimate: Floats, status: NDArray[np.int8], cells: Cells) -> Floats:
        """Gives the errors by filter, cell, realization and parameter, from the values of `variable`.

        They are relative to the true value, or absolute where that is 0; infinite for a failed run, NaN for a pending.
        """
        if self.own is not None:
            return np.where((status > Status.OK)[..., None], np.inf, estimate[..., self.columns])
        truth = self.truth(cells)[:, None, :]
        with np.errstate(over="ignore"):
            errors = np.abs(estimate[..., self.columns] - truth) / np.where(truth == 0, 1.0, np.abs(truth))
        errors[status > Status.OK] = np.inf
        return np.asarray(errors)
