"""Calls a function of a library that the product built for another platform, under wine or qemu."""

import ctypes
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcstudy.engine import compiler

STACK = 128 * 2**20
_C_TYPES = {ctypes.c_int: "int", ctypes.c_longlong: "long long", ctypes.c_double: "double"}


@dataclass(frozen=True)
class Machine:
    target: str
    emulator: tuple
    host_flags: tuple  # for linking host.c
    folder: Path
    processor: tuple  # flags
    lanes: int  # in float64
    environment: dict

    def call(self, source, function, arguments, processor=None):
        """`arguments` are ctypes numbers, and arrays, which are changed in place."""
        library = compiler.build(source, ("-target", self.target, *(processor or self.processor)))
        shutil.copy(library, self.folder)
        memory, places, types, values = bytearray(), [], [], []
        for each in arguments:
            is_array = isinstance(each, np.ndarray)
            types.append("void*" if is_array else _C_TYPES[type(each)])
            values.append(f"arrays + {len(memory)}" if is_array else repr(each.value))
            if is_array:
                places.append((each, len(memory)))
                memory += each.tobytes()
        self._build_host(
            LIBRARY=f'"./{library.name}"',
            FUNCTION=f'"{function}"',
            SIZE=len(memory),
            CALL=f"((void (*)({', '.join(types)}))function)({', '.join(values)})",
        )
        memory = self._run_host(memory)
        for array, place in places:
            array[...] = np.frombuffer(memory, array.dtype, array.size, place).reshape(array.shape)

    def _build_host(self, **macros):
        command = [sys.executable, "-m", "ziglang", "cc", "-target", self.target, "-O1", "-nostdlib", "-g0"]
        command += [f"-D{name}={value}" for name, value in macros.items()]
        command += [Path(__file__).with_name("host.c"), *self.host_flags, "-o", "host.exe"]
        caches = dict.fromkeys(["ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"], str(self.folder / "zig"))
        subprocess.run(command, cwd=self.folder, env=os.environ | caches, check=True)

    def _run_host(self, memory):
        # Files, since wine's own services would hold a pipe open for seconds.
        given, taken, log = (self.folder / name for name in ("given", "taken", "log"))
        given.write_bytes(memory)
        with given.open("rb") as stdin, taken.open("wb") as stdout, log.open("wb") as stderr:
            streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
            done = subprocess.run(
                [*self.emulator, "./host.exe"],
                cwd=self.folder,
                env=os.environ | self.environment,
                timeout=120,
                **streams,
            )
        assert done.returncode == 0, log.read_text(errors="replace")[:2000]
        return taken.read_bytes()


def call_here(source, function, arguments, processor=None):
    """As `Machine.call`, on this machine."""
    pointers = [ctypes.c_void_p(each.ctypes.data) if isinstance(each, np.ndarray) else each for each in arguments]
    compiler.load_library(source, processor)[function](*pointers)
