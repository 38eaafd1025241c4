"""Compiles a CUDA kernel without a device, to see what it would need of one."""

import re
from dataclasses import dataclass

from mcstudy.engine.cuda import library
from mcstudy.engine.cuda.kernels import NVRTC_OPTIONS
from mcstudy.errors import RunError


@dataclass(frozen=True)
class Built:
    cubin: bytes
    ptx: str
    registers: int
    spilled_bytes: int  # by the stores in its code, called functions included
    local_bytes: int


def build(source: str, architecture: str) -> Built:
    nvrtc = library.cupy().cuda.nvrtc
    # CuPy adds the first two itself. A build from NVRTC's cache would come without the assembler's report.
    options = [*NVRTC_OPTIONS, "-ftz=true", "--device-as-default-execution-space", f"-arch={architecture}"]
    options += ["--ptxas-options=-v", *["--no-cache"] * (nvrtc.getVersion() >= (12, 9))]
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(program, options)
        log, cubin, ptx = nvrtc.getProgramLog(program), nvrtc.getCUBIN(program), nvrtc.getPTX(program).decode()
    except nvrtc.NVRTCError:
        raise RunError(f"the CUDA kernel did not compile: {nvrtc.getProgramLog(program)[:4000]}") from None
    finally:
        nvrtc.destroyProgram(program)

    def reported(what: str) -> list[int]:
        return [int(number) for number in re.findall(rf"(\d+) {what}", log)]

    local_bytes = max(reported("bytes stack frame") + reported("bytes cumulative stack size"))
    return Built(cubin, ptx, max(reported("registers")), sum(reported("bytes spill stores")), local_bytes)
