"""The error of a run against the truth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.batch import Floats
from mcstudy.engine.status import Status
from mcstudy.store.store import Store
from mcstudy.study.definition import Definition
from mcstudy.study.sweep import Cells


@dataclass(frozen=True)
class Scoring:
    definition: Definition
    parameters: list[str]  # none if the study has nothing to score
    columns: list[int]  # where they stand among the quantities, or among the forces
    of_forces: bool  # whether the store has the errors already, as it does for restoring forces

    @classmethod
    def of(cls, store: Store) -> "Scoring":
        """By default, every estimated parameter that has a true value."""
        spec = store.definition.spec
        forces = [] if spec.restoring_force is None else spec.restoring_force.scored
        parameters = list(
            dict.fromkeys(spec.score.parameters or forces or [name for name in store.parameters if name in spec.truth])
        )
        return cls(
            store.definition,
            parameters,
            [(forces or store.quantities).index(name) for name in parameters],
            bool(forces),
        )

    @property
    def threshold(self) -> float:
        return self.definition.spec.score.threshold

    @property
    def label(self) -> str:
        names = ", ".join(self.parameters) if len(self.parameters) <= 6 else f"{len(self.parameters)} parameters"
        if self.of_forces:
            return (
                f"{'mean ' * (len(self.parameters) > 1)}relative RMS error of {names.replace('parameters', 'forces')}"
            )
        return f"{'mean relative' if len(self.parameters) > 1 else 'relative'} error of {names}"

    def truth(self, cells: Cells) -> Floats:
        """By cell and parameter."""
        return np.stack([self.definition.numbers(f"truth.{name}", cells) for name in self.parameters], axis=-1)

    def errors(self, estimate: Floats, status: NDArray[np.int8], cells: Cells) -> Floats:
        """By filter, cell, realization and parameter: infinite for a failed run and NaN for a pending one.

        It is relative to the true value, or absolute where that is zero. For forces, `estimate` is their error.
        """
        if self.of_forces:
            return np.where((status > Status.OK)[..., None], np.inf, estimate[..., self.columns])
        truth = self.truth(cells)[:, None, :]
        with np.errstate(over="ignore"):
            errors = np.abs(estimate[..., self.columns] - truth) / np.where(truth == 0, 1.0, np.abs(truth))
        errors[status > Status.OK] = np.inf
        return np.asarray(errors)
