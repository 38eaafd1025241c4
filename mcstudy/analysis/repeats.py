"""Finds the cells in which chance has no part, so that all their realizations are one run repeated."""

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.state import Floats
from mcstudy.spec.definition import Definition
from mcstudy.spec.sweep import Cells


def is_repeated(definition: Definition, cells: Cells, log_likelihoods: Floats) -> NDArray[np.bool_]:
    """Whether all runs are one run, by filter and cell. The likelihoods show a filter that draws numbers of its own."""
    is_certain = np.full(len(cells), not definition.draws.by_key)
    # A channel's own std replaces the ratio. Two runs with one likelihood show that no channel is left to it.
    has_two = np.count_nonzero(np.isfinite(log_likelihoods), axis=-1) > 1
    if not definition.measured:
        for key in ("noise.input", "noise.output"):
            is_certain = is_certain & (has_two | (definition.numbers(key, cells, 0) == 0))
        channels = [f"{section}.{name}" for section in ("inputs", "outputs") for name in definition.names(section)]
        keys = [f"true_drift.{name}" for name in definition.names("true_drift")]
        for key in (*keys, *(f"{channel}.{part}" for channel in channels for part in ("std", "sensor.dropout"))):
            is_certain &= definition.numbers(key, cells, 0) == 0
    return np.asarray(is_certain & (np.fmin.reduce(log_likelihoods, -1) == np.fmax.reduce(log_likelihoods, -1)))
