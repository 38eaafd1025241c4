"""The priors and bounds of runs, as the kernels take them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.batch import Floats, Progress
from mcstudy.engine.program import Program
from mcstudy.study.definition import Definition
from mcstudy.study.sweep import Cells


class Guesses:
    """By quantity and run. For a parameter carried in logs, std and drift become relative to the mean."""

    def __init__(self, definition: Definition, program: Program, cells: Cells) -> None:
        def truth(names: Sequence[str]) -> Floats:
            return rows([definition.numbers(f"truth.{name}", cells, 0.0) for name in names], cells)

        def guessed(key: str, defaults: Any) -> Floats:
            pairs = zip(
                program.quantities, np.broadcast_to(defaults, (len(program.quantities), len(cells))), strict=True
            )
            return rows([definition.numbers(f"guess.{name}.{key}", cells, default) for name, default in pairs], cells)

        self._program, self._fixed = program, truth(program.fixed)
        # An estimated parameter's truth is never read.
        self.mean = guessed("mean", np.vstack([truth(program.states), np.ones((len(program.estimated), len(cells)))]))
        self.std, self.drift = guessed("std", 0.0), guessed("drift", 0.0)
        self.lower, self.upper = guessed("min", -np.inf), guessed("max", np.inf)
        for row, name in enumerate(program.quantities):
            is_range = name in definition.spec.guess and definition.spec.guess[name].is_range
            if name in program.logged:
                size = np.sqrt(self.lower[row] * self.upper[row]) if is_range else self.mean[row].copy()
                self.std[row], self.drift[row] = self.std[row] / size, self.drift[row] / size
                with np.errstate(divide="ignore"):
                    for table in (self.mean, self.lower, self.upper):
                        table[row] = np.log(np.maximum(table[row], 0))
            if is_range:
                # The moments of a uniform distribution.
                self.mean[row] = (self.lower[row] + self.upper[row]) / 2
                self.std[row] = (self.upper[row] - self.lower[row]) / np.sqrt(12)

    def prior(self) -> Progress:
        return Progress.from_prior(self._program, self.mean, self.std, self._fixed)


def rows(values: Sequence[NDArray[np.float64]], cells: Cells) -> Floats:
    return np.array(values, np.float64).reshape(len(values), len(cells))
