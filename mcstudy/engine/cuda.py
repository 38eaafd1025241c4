"""The CUDA back end: one run per thread, compiled and launched by CuPy."""

import importlib
import math
import os
import time
from functools import lru_cache
from typing import Any

import numpy as np

from mcstudy.engine import sources
from mcstudy.engine.batch import Batch, Floats, Progress
from mcstudy.engine.program import Program
from mcstudy.errors import DeviceError, RunError

# Kernel functions carry no __device__, so that the same text compiles for the CPU.
NVRTC_OPTIONS = ("--std=c++17", "--device-as-default-execution-space")
THREADS_PER_BLOCK = 64

# A GPU that drives a display kills a launch after about 2 s.
SLICE_SECONDS = 0.2

_MEMORY_SHARE = 0.8
_SMALLEST_TRY = 1024
_OUT_OF_MEMORY = 2  # the status in both the runtime's and the driver's errors


def _cupy() -> Any:
    return importlib.import_module("cupy")


def why_unavailable() -> str | None:
    """None if there is a GPU to run on."""
    try:
        cupy = _cupy()
    except ImportError:
        return "CuPy is not installed (install mcstudy's extra cuda12 or cuda13, to match the driver)"
    try:
        return None if cupy.cuda.runtime.getDeviceCount() > 0 else "no CUDA device is visible"
    except RuntimeError as error:
        return f"no CUDA device can be used ({error})"


def describe() -> str:
    return f"cuda ({_cupy().cuda.runtime.getDeviceProperties(0)['name'].decode()})"


def visible_devices() -> list[str]:
    """For each GPU, the value of CUDA_VISIBLE_DEVICES that shows a process only that one."""
    count = _cupy().cuda.runtime.getDeviceCount()
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    # CUDA ignores the list from its first invalid entry on.
    return [name.strip() for name in listed.split(",")][:count] if listed else [str(index) for index in range(count)]


def advance(
    filter_name: str, batch: Batch, progress: Progress, first_sample: int, end_sample: int, trace: Floats | None = None
) -> None:
    """Filters the samples from `first_sample` up to `end_sample`, updating `progress` and filling any `trace`."""
    if obstacle := why_unavailable():
        raise DeviceError(obstacle)
    cupy = _cupy()
    cuda_errors = (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError)
    try:
        kernel = _kernel(cupy, batch.program, filter_name, batch.trace_level(trace))
        done, size = 0, _runs_that_fit(cupy, kernel, batch, progress)
        while done < batch.runs:
            runs = slice(done, done + size)
            try:
                part = None if trace is None else trace[..., runs]
                progress.table[:, runs] = _launch(
                    cupy, kernel, batch.take(runs), progress.take(runs), first_sample, end_sample, part
                )
                done += size
            except (cupy.cuda.memory.OutOfMemoryError, *cuda_errors) as error:
                if getattr(error, "status", _OUT_OF_MEMORY) != _OUT_OF_MEMORY:
                    raise
                if size == 1:
                    raise DeviceError(f"it has too little free memory for a single run ({error})") from None
                size = min(size, batch.runs - done + 1) // 2
    except cuda_errors as error:
        raise DeviceError(str(error)) from None


def _runs_that_fit(cupy: Any, kernel: Any, batch: Batch, progress: Progress) -> int:
    cupy.get_default_memory_pool().free_all_blocks()
    device = cupy.cuda.Device()
    # The driver sets local memory aside for every thread that the device can hold, whatever the grid.
    resident_threads = device.attributes["MultiProcessorCount"] * device.attributes["MaxThreadsPerMultiProcessor"]
    room = _MEMORY_SHARE * device.mem_info[0] - kernel.local_size_bytes * resident_threads - batch.signals.nbytes
    per_run = 8 * (len(batch.settings) + len(progress.table) + 3)
    # An earlier launch may have made the reservation already, so a little is always worth a try.
    return min(batch.runs, max(int(room // per_run), _SMALLEST_TRY))


def _launch(
    cupy: Any, kernel: Any, batch: Batch, progress: Progress, first_sample: int, end_sample: int, trace: Floats | None
) -> Floats:
    """Runs the kernel in slices of time, whose lengths follow the speed that the last one showed."""
    arrays = [cupy.asarray(array) for array in batch.kernel_arrays(progress, trace)]
    grid = (math.ceil(batch.runs / THREADS_PER_BLOCK),)
    sample, length = first_sample, 2
    while sample < end_sample:
        end = min(sample + length, end_sample)
        # CuPy does not check arguments, so each scalar is given the exact type that the kernel declares.
        counts = map(np.int32, (batch.samples, first_sample, sample, end, batch.substeps))
        scalars = (np.int64(batch.runs), *counts, np.float64(batch.dt))
        began = time.perf_counter()
        kernel(grid, (THREADS_PER_BLOCK,), (*arrays, *scalars))
        cupy.cuda.Device().synchronize()
        seconds = max(time.perf_counter() - began, 1e-9)
        sample, length = end, max(1, int(length * min(SLICE_SECONDS / seconds, 4.0)))
    if trace is not None:
        trace[:] = arrays[-1].get()
    table: Floats = arrays[1].get()
    return table


@lru_cache(maxsize=64)
def _kernel(cupy: Any, program: Program, filter_name: str, trace: int) -> Any:
    source = sources.filter_source(program, filter_name, "cuda", lanes=1, trace=trace)
    try:
        return cupy.RawModule(code=source, options=NVRTC_OPTIONS).get_function("advance")
    except cupy.cuda.compiler.CompileException as error:
        raise RunError(f"the CUDA kernel did not compile: {str(error)[:4000]}") from None
