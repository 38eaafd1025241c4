"""Compiles kernels through CuPy, which keeps them in a cache on disk."""

import threading
from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

from mcstudy.engine import sources
from mcstudy.engine.cuda import library
from mcstudy.engine.program import Program

# Kernel functions carry no __device__, so that the same text compiles for the CPU. CuPy itself passes the option that
# allows this, and NVRTC 12.1 to 12.8 refuse any option that is given twice.
NVRTC_OPTIONS = ("--std=c++17",)

_building: defaultdict[tuple[str, int], threading.Lock] = defaultdict(threading.Lock)


class Kernel(NamedTuple):
    """Which kernel is meant."""

    program: Program
    filter_name: str
    trace: int = 0  # MCSTUDY_TRACE
    records: bool = False  # a history

    @property
    def source(self) -> str:
        target = "cuda_history" if self.records else "cuda"
        return sources.filter_source(self.program, self.filter_name, target, lanes=1, trace=self.trace)


@lru_cache(maxsize=256)
def filter_kernel(kernel: Kernel, device: int) -> Any:
    """For the current device, which is `device`."""
    return compiled(kernel.source, "advance", device)


def compiled(source: str, name: str, device: int) -> Any:
    with _building[source, device]:
        return library.cupy().RawModule(code=source, options=NVRTC_OPTIONS).get_function(name)
