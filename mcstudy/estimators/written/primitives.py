"""What a kernel lends a written filter: the members of Moment, in kernels/filters/moment.hpp."""

from collections.abc import Callable
from typing import Any, NamedTuple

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
