"""What a kernel lends a written filter: the members of Moment, in kernels/filters/moment.hpp."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.program import Program


class Primitive(NamedTuple):
    name: str
    reads: int  # numbers of each row
    writes: int
    streams: int = 0  # of random numbers, that each row takes
    steps: bool = False  # whether it goes from the last sample to this one, and so notes the branch
    together: bool = False  # whether it takes all the rows in one call


# Gives the primitive's result for an array of rows, with random numbers from this stream on.
Lender = Callable[[Primitive, Any, int], Any]


def primitives(program: Program) -> dict[str, Primitive]:
    n, m, inputs = len(program.quantities), len(program.outputs), len(program.inputs)
    gaussian, line = n + n * n, m + m * n + m * m
    listed = (
        Primitive("data", 0, 2 * m + 2),
        Primitive("bounds", 0, 2 * n),
        Primitive("drift", 0, n * n),
        Primitive("sensor_noise", 0, m * m),
        Primitive("normal", 0, 2, streams=1),
        Primitive("uniform", 0, 2, streams=1),
        Primitive("step", n, n, steps=True, together=True),
        Primitive("offset_step", n + inputs, n, steps=True, together=True),
        Primitive("noisy_step", n, n, streams=n + inputs, steps=True, together=True),
        Primitive("linearised_step", n, n + 2 * n * n, steps=True),
        Primitive("unscented_step", gaussian + 3, gaussian, steps=True),
        Primitive("outputs", n, m),
        Primitive("linearised_outputs", n, line),
        Primitive("unscented_outputs", gaussian + 3, line),
        Primitive("frozen", n, n),
    )
    return {each.name: each for each in listed}


def always_zero(name: str, program: Program) -> NDArray[np.bool_] | None:
    """Which numbers of a primitive's row are 0 by the model's own structure."""
    n, m, states = len(program.quantities), len(program.outputs), len(program.states)
    is_parameter, apart = np.arange(n) >= states, ~np.eye(n, dtype=bool)
    if name == "drift":
        is_mixed = np.isin(program.quantities, program.correlated_drift)
        return (apart & ~np.outer(is_mixed, is_mixed)).ravel()
    if name == "linearised_step":
        parts = [np.zeros(n, bool), is_parameter[:, None] & apart, is_parameter[:, None] | is_parameter]
    elif name == "linearised_outputs":
        parts = [np.zeros(m, bool), ~np.isin(np.arange(m * n), program.output_entries), np.zeros(m * m, bool)]
    else:
        return None
    return np.concatenate([each.ravel() for each in parts])
