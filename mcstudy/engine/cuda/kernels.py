"""Compiles kernels through CuPy, which keeps them in a cache on disk."""

import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

from mcstudy.engine import sources
from mcstudy.engine.cuda import library
from mcstudy.engine.filter_code import FilterCode
from mcstudy.engine.program import Program
from mcstudy.portable import waiting

# Kernel functions carry no __device__, so that the same text compiles for the CPU. CuPy itself passes the option that
# allows this, and NVRTC 12.1 to 12.8 refuse any option that is given twice.
NVRTC_OPTIONS = ("--std=c++17",)

_building: defaultdict[tuple[str, int], threading.Lock] = defaultdict(threading.Lock)


class Kernel(NamedTuple):
    """One kernel to compile: a model, a filter, and what it keeps on the way."""

    program: Program
    code: FilterCode
    trace: int = 0  # MCSTUDY_TRACE
    records: bool = False  # a history

    @property
    def source(self) -> str:
        target = "cuda_history" if self.records else "cuda"
        return sources.filter_source(self.program, self.code, target, lanes=1, trace=self.trace)


@lru_cache(maxsize=256)
def filter_kernel(kernel: Kernel, device: int) -> Any:
    return compiled(kernel.source, "apply" if kernel.code.loop == "tables" else "advance", device)


def compiled(source: str, name: str, device: int) -> Any:
    """Compiles a kernel on a thread of its own.

    NVRTC 12.1 leaves its thread in the C locale, where Python reads files as ASCII, so it gets one to itself.
    """
    cupy = library.cupy()

    def build() -> Any:
        with _building[source, device], cupy.cuda.Device(device):
            return cupy.RawModule(code=source, options=NVRTC_OPTIONS).get_function(name)

    thread = ThreadPoolExecutor(1)
    try:
        return waiting.result(thread.submit(build))
    finally:
        thread.shutdown(wait=False)
