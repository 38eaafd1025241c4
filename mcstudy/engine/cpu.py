"""The CPU back end: one run per SIMD lane. ctypes releases the GIL, so threads fill the cores."""

import ctypes
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mcstudy.engine import compiler, processor, sources
from mcstudy.engine.batch import Batch, Progress
from mcstudy.engine.program import Program


def describe() -> str:
    return f"cpu ({processor.vector_unit()[0]})"


def advance(filter_name: str, batch: Batch, progress: Progress, first_sample: int, end_sample: int) -> None:
    """Filters the samples from `first_sample` up to `end_sample`, updating `progress`."""
    lanes = processor.lanes()
    padded = progress
    if spare := -batch.runs % lanes:
        # Spare lanes repeat the last run.
        runs = np.minimum(np.arange(batch.runs + spare), batch.runs - 1)
        batch, padded = batch.take(runs), progress.take(runs)
    arrays = batch.kernel_arrays(padded)
    kernel = _kernel(batch.program, filter_name, lanes)
    kernel(*(array.ctypes.data for array in arrays), batch.runs, first_sample, end_sample, batch.substeps, batch.dt)
    progress.table[:] = arrays[1][:, : batch.runs - spare]


@lru_cache(maxsize=64)
def _kernel(program: Program, filter_name: str, lanes: int) -> Callable[..., None]:
    kernel = compiler.load_library(sources.filter_source(program, filter_name, "cpu", lanes)).advance
    kernel.argtypes = [*[ctypes.c_void_p] * 6, ctypes.c_longlong, *[ctypes.c_int] * 3, ctypes.c_double]
    kernel.restype = None
    return kernel
