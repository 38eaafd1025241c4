"""What this machine's processor offers."""

import importlib
import math
import os
import platform
import sysconfig
from contextlib import suppress
from functools import cache
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])  # of version 2, and of version 1


@cache
def features() -> frozenset[str]:
    """The instruction sets that NumPy detected, under its names for them."""
    found = importlib.import_module("numpy._core._multiarray_umath").__cpu_features__
    return frozenset(name for name, present in found.items() if present)


def cores() -> int:
    """Counts the cores that this process may use. A container often sees many more than its quota."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in _QUOTA_FILES:
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((_CGROUP / name).read_text("ascii") for name in files).split())
            return min(visible, math.ceil(quota / period)) if quota > 0 else visible
    return visible


def is_x86() -> bool:
    # Windows on ARM also runs an x86 Python, to which `platform` reports the real processor.
    return sysconfig.get_platform() == "win-amd64" or platform.machine().lower() in ("x86_64", "amd64")


def vector_unit() -> tuple[str, int]:
    """The name of the widest vector instructions, and how many doubles one of their registers holds."""
    if "AVX512F" in features():
        return "AVX-512", 8
    if "AVX2" in features():
        return "AVX2", 4
    return ("SSE" if is_x86() else "NEON" if "ASIMD" in features() else "generic vectors"), 2


def lanes(precision: str = "float64") -> int:
    """How many runs a core carries at once. The narrowest registers go in pairs, which hides their latency.

    AVX2 has too few registers for that: in pairs, half of a filter's instructions only spill them.
    """
    return max(vector_unit()[1], 4) * (2 if precision == "float32" else 1)


@cache
def identity() -> str:
    """Differs between processors that may not share compiled code, as nodes with one home folder might."""
    described = []
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as lines:  # noqa: PTH123
            for line in lines:
                if not line.strip():
                    break
                if line.startswith(("model", "flags", "Features", "CPU part")):
                    described.append(line)
    except OSError:
        described.append(platform.processor())
    return " ".join([platform.system(), platform.machine(), *described, *sorted(features())])
