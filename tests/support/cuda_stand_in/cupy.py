"""As much of CuPy as mcstudy uses, running the CUDA source on the host one thread after another.

It is stricter than CuPy, which would take a wrong argument silently. STAND_IN_DEVICES describes the devices as a
JSON list, each with these optional keys:

    memory             bytes that can be allocated
    reported_memory    bytes that it claims to have
    local_bytes        of local memory, for each thread of any kernel
    dies_after         launches, from which on every call fails
    watchdog           seconds that a launch may last before it kills the device
    seconds_a_sample   added to each launch, on this module's own clock
    log                a file that gets a line for each launch
"""

import ctypes
import json
import os
import re
import threading
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from mcstudy.engine import compiler

_PRELUDE = """
#define __CUDACC__
#define __global__
#define __forceinline__ inline
#define __noinline__
static struct { unsigned x; } blockIdx, blockDim, threadIdx;
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
inline unsigned __float_as_uint(float x) { return __builtin_bit_cast(unsigned, x); }
inline float __uint_as_float(unsigned x) { return __builtin_bit_cast(float, x); }
inline float __fsqrt_rn(float x) { return __builtin_sqrtf(x); }
inline double __dsqrt_rn(double x) { return __builtin_sqrt(x); }
"""
_LAUNCHER = """
extern "C" __attribute__((visibility("default"))) void launch(unsigned blocks, unsigned threads, {parameters}) {{
  blockDim.x = threads;
  for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x)
    for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x) {name}({arguments});
}}
"""
_TYPES = {"double": np.float64, "int": np.int32, "mcstudy::Index": np.int64, "mcstudy::Word": np.uint64}
_RESIDENT = {"MultiProcessorCount": 4, "MaxThreadsPerMultiProcessor": 1024}


class CUDARuntimeError(RuntimeError):
    def __init__(self, status, message):
        super().__init__(message)
        self.status = status


class CUDADriverError(CUDARuntimeError):
    pass


class OutOfMemoryError(MemoryError):
    pass


class CompileException(Exception):
    pass


def _visible():
    devices = json.loads(os.environ["STAND_IN_DEVICES"])
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    if listed is None:
        return devices
    found = []
    for name in listed.split(","):
        if not name.strip().isdecimal() or int(name) >= len(devices):
            break
        found.append(devices[int(name)])
    return found


def _device():
    if state.dead:
        raise CUDARuntimeError(719, "cudaErrorLaunchFailure: unspecified launch failure")
    return _visible()[0]


def _count():
    if not _visible():
        raise CUDARuntimeError(100, "cudaErrorNoDevice: no CUDA-capable device is detected")
    return len(_visible())


state = SimpleNamespace(allocated=0, reserved=0, dead=False, launches=[], refusals=0, clock=0.0)
_one_launch = threading.Lock()


def _free(key="memory"):
    return _device().get(key, _device().get("memory", 2**33)) - state.allocated - state.reserved


def _release(size):
    state.allocated -= size


class ndarray:
    def __init__(self, host):
        if host.nbytes > _free():
            state.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {host.nbytes} bytes")
        state.allocated += host.nbytes
        weakref.finalize(self, _release, host.nbytes)
        self._values = host.copy(order="K")

    def get(self):
        _device()
        return self._values.copy()


def asarray(host):
    return ndarray(np.asarray(host))


def get_default_memory_pool():
    return SimpleNamespace(free_all_blocks=lambda: None)


class Device:
    attributes = _RESIDENT

    @property
    def mem_info(self):
        return _free("reported_memory"), _device().get("memory", 2**33)

    def synchronize(self):
        _device()


class RawModule:
    def __init__(self, *, code, options):
        assert "#include" not in code, "CuPy's cache does not see into included files"
        assert isinstance(options, tuple)
        self._code = code

    def get_function(self, name):
        return _Kernel(self._code, name)


class _Kernel:
    def __init__(self, code, name):
        parameters = re.search(rf'extern "C" __global__ void {name}\(([^)]*)\)', code)[1]
        self._parameters = re.findall(r"(?:const )?([\w:]+)(\*?)\s+(\w+)", parameters)
        arguments = ", ".join(each[2] for each in self._parameters)
        launcher = _LAUNCHER.format(parameters=parameters, name=name, arguments=arguments)
        self._launch = compiler.load_library(_PRELUDE + code + launcher).launch
        self.local_size_bytes = _device().get("local_bytes", 0)

    def _convert(self, argument, kind, pointer, name):
        dtype = np.dtype(_TYPES[kind])
        if not pointer:
            if not isinstance(argument, np.generic) or argument.dtype != dtype:
                raise TypeError(f"{name} must be a {dtype} scalar, not {type(argument).__name__}")
            return np.ctypeslib.as_ctypes_type(dtype)(argument.item())
        if not isinstance(argument, ndarray) or argument._values.dtype != dtype:
            raise TypeError(f"{name} must be a device array of {dtype}")
        if not argument._values.flags.c_contiguous:
            raise ValueError(f"{name} must be contiguous")
        return ctypes.c_void_p(argument._values.ctypes.data)

    def __call__(self, grid, block, arguments):
        (blocks,), (threads,), device = grid, block, _device()
        assert blocks >= 1 and 1 <= threads <= 1024
        converted = [self._convert(each, *about) for each, about in zip(arguments, self._parameters, strict=True)]
        reservation = self.local_size_bytes * np.prod(list(_RESIDENT.values()))
        if reservation - state.reserved > _free():
            state.refusals += 1
            raise CUDADriverError(2, "CUDA_ERROR_OUT_OF_MEMORY: out of memory")
        state.reserved = max(state.reserved, reservation)

        named = {about[2]: each for each, about in zip(arguments, self._parameters, strict=True)}
        samples = int(named["end_sample"] - named["first_sample"])
        seconds = samples * device.get("seconds_a_sample", 0)
        state.clock += seconds
        if len(state.launches) >= device.get("dies_after", np.inf) or seconds > device.get("watchdog", np.inf):
            state.dead = True
            return
        with _one_launch:
            self._launch(blocks, threads, *converted)
        state.launches.append(SimpleNamespace(runs=int(named["runs"]), samples=samples, seconds=seconds))
        if "log" in device:
            with Path(device["log"]).open("a") as log:
                log.write(f"{os.getpid()} {named['runs']}\n")


cuda = SimpleNamespace(
    Device=Device,
    runtime=SimpleNamespace(
        getDeviceCount=_count,
        getDeviceProperties=lambda index: {"name": b"stand-in"},
        CUDARuntimeError=CUDARuntimeError,
    ),
    driver=SimpleNamespace(CUDADriverError=CUDADriverError),
    memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    compiler=SimpleNamespace(CompileException=CompileException),
)
