"""Each run's prior (`guess`), bounds and process noise (`drift`), as the kernels take them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.batch import Settings
from mcstudy.engine.program import Program
from mcstudy.engine.state import FilterState, Floats
from mcstudy.experiment import correlations
from mcstudy.spec.sweep import Cells
from mcstudy.spec.values import Values


def prior_of(values: Values, program: Program, cells: Cells, settings: Settings) -> FilterState:
    """Gives the prior at each cell, and fills in its bounds and drift under `settings`.

    For a parameter that is carried in logs, the std and the drift become relative to the mean.
    """

    def truth(names: Sequence[str]) -> Floats:
        return rows([values.numbers(f"truth.{name}", cells, 0.0) for name in names], cells)

    def guessed(key: str, defaults: Any) -> Floats:
        pairs = zip(program.quantities, np.broadcast_to(defaults, (len(program.quantities), len(cells))), strict=True)
        return rows([values.numbers(f"guess.{name}.{key}", cells, default) for name, default in pairs], cells)

    # An estimated parameter's truth is never read.
    mean = guessed("mean", np.vstack([truth(program.states), np.ones((len(program.estimated), len(cells)))]))
    std, lower, upper, drift = guessed("std", 0.0), settings.lower, settings.upper, settings.drift
    lower[:], upper[:], drift[:] = guessed("min", -np.inf), guessed("max", np.inf), guessed("drift", 0.0)
    for row, name in enumerate(program.quantities):
        if name in program.logged:
            size = np.sqrt(lower[row] * upper[row]) if values.is_range(name) else mean[row].copy()
            std[row], drift[row] = std[row] / size, drift[row] / size
            with np.errstate(divide="ignore"):
                for table in (mean, lower, upper):
                    table[row] = np.log(np.maximum(table[row], 0))
        if values.is_range(name):
            # The moments of a uniform distribution.
            mean[row], std[row] = (lower[row] + upper[row]) / 2, (upper[row] - lower[row]) / np.sqrt(12)
    prior = FilterState.from_prior(program, mean, std, truth(program.fixed))
    if values.names("correlation.guess"):
        i, j = np.tril_indices(len(mean), -1)
        coefficients = correlations.matrices(values, "guess", program.quantities, cells)[:, i, j].T
        prior.covariance[i * (i + 1) // 2 + j] = coefficients * std[i] * std[j]
    if program.correlated_drift:
        settings.drift_mixing[:] = correlations.mixing(values, "drift", program.correlated_drift, cells)
    return prior


def rows(values: Sequence[NDArray[np.float64]], cells: Cells) -> Floats:
    return np.array(values, np.float64).reshape(len(values), len(cells))
