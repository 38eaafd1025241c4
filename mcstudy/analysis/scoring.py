"""The error of a run against the truth."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.state import Floats
from mcstudy.engine.status import Status
from mcstudy.estimators.estimator import Estimator, Scores
from mcstudy.estimators.lineup import own_scores
from mcstudy.estimators.state_scores import RELATIVE
from mcstudy.spec.definition import Definition
from mcstudy.spec.sweep import Cells


class Scorable(Protocol):
    """A stored study, or one that is being tuned."""

    @property
    def definition(self) -> Definition: ...
    @property
    def estimators(self) -> list[Estimator]: ...
    @property
    def quantities(self) -> list[str]: ...
    @property
    def parameters(self) -> list[str]: ...
    @property
    def scored_states(self) -> list[str]: ...


@dataclass(frozen=True)
class Scoring:
    definition: Definition
    parameters: list[str]  # none if the study has nothing to score
    columns: list[int]  # where they stand along the last dimension of `variable`
    own: Scores | None  # where the estimators have stored errors of their own

    @classmethod
    def of(cls, store: Scorable) -> "Scoring":
        """Chooses what is scored: by default, every estimated parameter that has a true value, or else the states."""
        spec, own = store.definition.spec, own_scores(store.estimators)
        usual = [name for name in store.parameters if name in spec.truth] if own is None else own.names
        parameters = list(dict.fromkeys(spec.score.parameters or usual))
        if not parameters and (states := cls.of_states(store)) is not None:
            return states
        names = store.quantities if own is None else own.names
        return cls(store.definition, parameters, [names.index(name) for name in parameters], own)

    @classmethod
    def of_states(cls, store: Scorable) -> "Scoring | None":
        if not (names := store.scored_states):
            return None
        own = Scores(RELATIVE, tuple(names), "relative RMSE", "states")
        return cls(store.definition, names, list(range(len(names))), own)

    @property
    def is_of_states(self) -> bool:
        return self.variable == RELATIVE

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

    def errors(self, estimate: Floats, status: NDArray[np.int8], cells: Cells) -> Floats:
        """Gives the errors by filter, cell, realization and parameter, from the values of `variable`.

        `cells` is by cell and realization, as `Definition.cells_of` gives it.
        Errors are relative to the true value, or absolute where that is 0; infinite for a failed run, NaN if pending.
        """
        if self.own is not None:
            return np.where((status > Status.OK)[..., None], np.inf, estimate[..., self.columns])
        truth = np.stack([self.definition.numbers(f"truth.{name}", cells) for name in self.parameters], axis=-1)
        with np.errstate(over="ignore"):
            errors = np.abs(estimate[..., self.columns] - truth) / np.where(truth == 0, 1.0, np.abs(truth))
        errors[status > Status.OK] = np.inf
        return np.asarray(errors)
