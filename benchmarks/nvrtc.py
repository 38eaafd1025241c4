"""Compiles a CUDA kernel without a device, to see what it would need of one."""

import importlib
import re
from dataclasses import dataclass
from typing import Any

from mcstudy.engine.cuda import NVRTC_OPTIONS
from mcstudy.errors import RunError


@dataclass(frozen=True)
class Built:
    cubin: bytes
    ptx: str
    registers: int
    spilled_bytes: int  # by the stores in its code, called functions included
    local_bytes: int


def build(source: str, architecture: str) -> Built:
    nvrtc = importlib.import_module("cuda.bindings.nvrtc")
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], [])
    # CuPy always adds -ftz. A build from NVRTC's cache would come without the assembler's report.
    options = (*NVRTC_OPTIONS, "-ftz=true", f"--gpu-architecture={architecture}", "--ptxas-options=-v", "--no-cache")
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [each.encode() for each in options])
    try:
        log = _fetch(nvrtc, program, "ProgramLog").decode()
        if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
            raise RunError(f"the CUDA kernel did not compile: {log[:4000]}")
        cubin, ptx = _fetch(nvrtc, program, "CUBIN"), _fetch(nvrtc, program, "PTX").decode()
    finally:
        nvrtc.nvrtcDestroyProgram(program)

    def reported(what: str) -> list[int]:
        return [int(number) for number in re.findall(rf"(\d+) {what}", log)]

    local_bytes = max(reported("bytes stack frame") + reported("bytes cumulative stack size"))
    return Built(cubin, ptx, max(reported("registers")), sum(reported("bytes spill stores")), local_bytes)


def _fetch(nvrtc: Any, program: Any, part: str) -> bytes:
    buffer = bytearray(getattr(nvrtc, f"nvrtcGet{part}Size")(program)[1])
    getattr(nvrtc, f"nvrtcGet{part}")(program, buffer)
    return bytes(buffer)
