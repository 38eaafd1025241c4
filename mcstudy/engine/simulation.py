"""The clean response of a true system, integrated more finely than the filters do."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcstudy.engine import compiler, sources
from mcstudy.engine.program import Program
from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError

TOLERANCE = 1e-5
_MOST_SUBSTEPS = 1024


@dataclass(frozen=True)
class Response:
    states: Floats  # sample, state
    outputs: Floats  # sample, output
    change: float  # of the outputs when the step was last halved, as a share of their RMS


def simulate(
    program: Program,
    start: Floats,
    inputs: Floats,
    dt: float,
    filter_substeps: int = 1,
    most: int = _MOST_SUBSTEPS,
    judged: int | None = None,
) -> Response:
    """Halves the step, from half of the filters', until that moves no output by TOLERANCE of its RMS.

    It stops at `most` steps to a sample, and heeds only the first `judged` outputs, if that is given.
    `start` holds the true value of each of the program's variables.
    `inputs` has a row per sample of the inputs, any bends and any step.
    """
    states = len(program.states)
    substeps = 2 * filter_substeps
    coarse = integrate(program, start, inputs, dt, substeps)
    while True:
        substeps *= 2
        fine = integrate(program, start, inputs, dt, substeps)
        with np.errstate(all="ignore"):
            difference, size = rms((fine - coarse)[:, states:][:, :judged]), rms(fine[:, states:][:, :judged])
            change = float(np.max(np.where(difference == 0, 0.0, difference / size)))
        finite = np.asarray(np.isfinite(fine).all(axis=1))
        if (change <= TOLERANCE and finite.all()) or substeps >= most:
            break
        coarse = fine
    if not finite.all() or not np.isfinite(size).all():
        time = dt * (len(finite) - 1 if finite.all() else np.argmin(finite))
        raise StudyError(f"the true system's response is not finite by t = {time:g}; check truth and the inputs")
    return Response(fine[:, :states], fine[:, states:], change)


def integrate(program: Program, start: Floats, inputs: Floats, dt: float, substeps: int) -> Floats:
    """A row per sample of the states and then the outputs, with this many RK4 steps between samples."""
    start, inputs = np.ascontiguousarray(start, np.float64), np.ascontiguousarray(inputs, np.float64)
    response = np.empty((len(inputs), len(program.states) + len(program.outputs)))
    _kernel(program)(start.ctypes.data, inputs.ctypes.data, response.ctypes.data, len(inputs), substeps, dt)
    return response


def rms(signals: Floats) -> Floats:
    """The root mean square of each column."""
    return np.asarray(np.sqrt(np.mean(np.square(signals), axis=0)))


@lru_cache(maxsize=64)
def _kernel(program: Program) -> Callable[..., None]:
    kernel = compiler.load_library(sources.simulation_source(program)).simulate
    kernel.argtypes = [*[ctypes.c_void_p] * 3, ctypes.c_int, ctypes.c_int, ctypes.c_double]
    kernel.restype = None
    return kernel
