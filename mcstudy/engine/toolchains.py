"""Chooses the C++ compiler, and its flags for a processor and an operating system."""

import importlib.metadata
import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PureWindowsPath

from mcstudy.engine import processor
from mcstudy.errors import RunError
from mcstudy.portable import host, shell
from mcstudy.resources import KERNELS

# With contraction "on" only the source decides which products are fused into sums. With "fast" the optimiser
# does, and differently in each copy of a loop, so a run's last bits could depend on its neighbours.
_FLAGS = ("-std=c++17", "-O3", "-shared", "-fno-math-errno", "-ffp-contract=on", "-fno-exceptions", "-w")

# zig would first build a C++ library that no kernel uses.
_ZIG_FLAGS = ("-nostdlib", "-g0")

# Python does not search PATH for GCC's own DLLs. And GCC aligns the stack of 64-bit Windows to 16 bytes only, yet moves
# wider vectors as if they were aligned (its bug 54412).
_WINDOWS_GCC_FLAGS = ("-static", "-Wa,-muse-unaligned-vector-move")


@dataclass(frozen=True)
class Toolchain:
    command: tuple[str, ...]
    flags: tuple[str, ...]
    version: str  # a text that changes with the compiler's
    suffix: str  # of a library's file
    runtime: str = ""  # C++ to link into every library


def choose(target_flags: tuple[str, ...] | None = None) -> Toolchain:
    """Chooses the compiler and flags: for this machine, unless `target_flags` name another processor or system."""
    command, version = _compiler(os.environ.get("CXX", "").strip())
    is_zig = [_program(word) for word in command[-2:]] in (["ziglang", "c++"], ["zig", "c++"])
    if target_flags is None:
        target_flags = _native_flags(is_zig)
    own = _ZIG_FLAGS if is_zig else ()
    if not _is_for_windows(target_flags):
        return Toolchain(command, (*_FLAGS, "-fPIC", *target_flags, *own), version, ".so")
    if "Free Software Foundation" in version:
        own = _WINDOWS_GCC_FLAGS
    return Toolchain(command, (*_FLAGS, *target_flags, *own), version, ".dll", _windows_runtime() if is_zig else "")


def run(command: Sequence[str | Path], environment: Mapping[str, str] | None = None) -> tuple[bool, str]:
    """Whether a compiler succeeded, and all that it printed, in whatever encoding."""
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment
    )
    return done.returncode == 0, done.stdout.decode("utf-8", "replace")


def _native_flags(is_zig: bool) -> tuple[str, ...]:
    native = "-march=native" if processor.is_x86() and not is_zig else "-mcpu=native"
    if "AVX512F" in processor.features():
        # Compilers otherwise keep to half of each register on many Intel processors.
        return native, "-mprefer-vector-width=512"
    # With 16 registers LLVM's scheduler pulls apart the sums that the source interleaves, and they wait on themselves.
    return (native, "-mllvm", "-enable-misched=false") if is_zig and "AVX2" in processor.features() else (native,)


def _is_for_windows(target_flags: tuple[str, ...]) -> bool:
    target = re.search(r"-target[ =](\S+)", " ".join(target_flags))
    return "windows" in target[1] if target else host.WINDOWS


@cache
def _windows_runtime() -> str:
    return (KERNELS / "launching" / "windows_runtime.hpp").read_text(encoding="utf-8")


def _program(word: str) -> str:
    return PureWindowsPath(word).name.lower().removesuffix(".exe")


@cache
def _compiler(override: str) -> tuple[tuple[str, ...], str]:
    """The command that starts the compiler, and a text that changes with its version."""
    if not override:
        return (sys.executable, "-m", "ziglang", "c++"), f"ziglang {importlib.metadata.version('ziglang')}"
    try:
        command = tuple(shell.split(override))
        if {"cl", "clang-cl"} & set(map(_program, command)):
            raise RunError(
                f"CXX is '{override}', but kernels need the options and vector types of clang++ or g++; "
                "unset it to use the bundled compiler"
            )
        runs, version = run([*command, "--version"])
    except (OSError, ValueError):
        runs = False
    if not runs:
        raise RunError(f"CXX is '{override}', which does not run; unset it to use the bundled compiler")
    return command, f"{override} {version}"
