"""Compiles C++ for this processor into a shared library, through a cache on disk."""

import ctypes
import hashlib
import importlib.metadata
import os
import shlex
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from functools import cache
from pathlib import Path

import platformdirs

from mcstudy.engine import processor
from mcstudy.errors import RunError

# With contraction "on" only the source decides which products are fused into sums. With "fast" the optimiser
# does, and differently in each copy of a loop, so a run's last bits could depend on its neighbours.
_FLAGS = ("-std=c++17", "-O3", "-shared", "-fPIC", "-fno-math-errno", "-ffp-contract=on", "-fno-exceptions", "-w")

_building: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)


def cache_folder() -> Path:
    return Path(os.environ.get("MCSTUDY_CACHE") or platformdirs.user_cache_path("mcstudy"))


def load_library(source: str, target_flags: tuple[str, ...] | None = None) -> ctypes.CDLL:
    """The library that `source` compiles to. `target_flags` name a processor other than this one."""
    return ctypes.CDLL(str(build(source, target_flags)))


def build(source: str, target_flags: tuple[str, ...] | None = None) -> Path:
    compiler, flags, version = toolchain(target_flags)
    key = hashlib.sha256("\0".join([source, version, processor.identity(), *flags]).encode()).hexdigest()[:32]
    library = cache_folder() / f"{key}.so"
    with _building[key]:
        if not _is_whole(library):
            try:
                _compile([*compiler, *flags], source, library)
            except OSError as error:
                raise RunError(
                    f"cannot write the compile cache {library.parent}: {error.strerror}; "
                    "set MCSTUDY_CACHE to a writable folder"
                ) from None
    return library


def toolchain(target_flags: tuple[str, ...] | None = None) -> tuple[tuple[str, ...], tuple[str, ...], str]:
    """The compiler's command, its flags and its version."""
    compiler, version = _compiler(os.environ.get("CXX", "").strip())
    return compiler, _FLAGS + _platform_flags(compiler[-2:] == ("ziglang", "c++"), target_flags), version


def _platform_flags(bundled: bool, target_flags: tuple[str, ...] | None) -> tuple[str, ...]:
    if target_flags is None:
        target_flags = ("-march=native",) if processor.is_x86() and not bundled else ("-mcpu=native",)
        if "AVX512F" in processor.features():
            # Compilers otherwise keep to half of each register on many Intel processors.
            target_flags += ("-mprefer-vector-width=512",)
    # zig would first build a C++ library that no kernel uses.
    return target_flags + (("-nostdlib", "-g0") if bundled else ())


@cache
def _compiler(override: str) -> tuple[tuple[str, ...], str]:
    """The command that starts the compiler, and a text that changes with its version."""
    if not override:
        return (sys.executable, "-m", "ziglang", "c++"), f"ziglang {importlib.metadata.version('ziglang')}"
    try:
        command = tuple(shlex.split(override))
        version = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True).stdout
    except (OSError, ValueError, subprocess.CalledProcessError):
        raise RunError(f"CXX is {override!r}, which does not run; unset it to use the bundled compiler") from None
    return command, f"{override} {version}"


def _seal(library: Path, content: bytes) -> Path:
    """The empty file whose presence says that `content` is a complete build of this library."""
    return library.with_suffix(f".{hashlib.sha256(content).hexdigest()[:16]}.ok")


def _is_whole(library: Path) -> bool:
    # Loading a library cut short by a power failure would crash the process.
    try:
        return _seal(library, library.read_bytes()).exists()
    except OSError:
        return False


def _compile(command: list[str], source: str, library: Path) -> None:
    library.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
        code, built = Path(scratch, "kernel.cpp"), Path(scratch, "kernel.so")
        code.write_text(source, encoding="utf-8")
        environment = os.environ | {"ZIG_GLOBAL_CACHE_DIR": scratch, "ZIG_LOCAL_CACHE_DIR": scratch}
        done = subprocess.run([*command, code, "-o", built], capture_output=True, text=True, env=environment)
        if done.returncode != 0:
            raise RunError(f"the kernel did not compile with {shlex.join(command)}:\n{done.stderr[:4000]}")
        _seal(library, built.read_bytes()).touch()
        built.replace(library)
