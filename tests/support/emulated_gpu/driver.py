"""The emulated driver and its devices. Methods of Machine have the names of the CuPy wrappers that they replace."""

import ctypes
import json
import math
import os
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from tests.support.emulated_gpu.ptx import Module

# Statuses, and below them attributes, as the CUDA headers number them.
OUT_OF_MEMORY, OLD_DRIVER, BUSY, NO_DEVICE, BAD_DEVICE, TIMED_OUT, FAILED = 2, 35, 46, 100, 101, 702, 719
_LOCAL_BYTES, _PROCESSORS, _THREADS_EACH, _MAJOR, _MINOR = 3, 16, 39, 75, 76
_PER_THREAD_STREAM = 2

# Of the arguments of kernels/launching/entry_cuda.hpp.
_RUNS, _FIRST_SAMPLE, _END_SAMPLE = 7, 10, 11

_libc = ctypes.CDLL(None)
_libc.malloc.restype, _libc.malloc.argtypes, _libc.free.argtypes = ctypes.c_size_t, [ctypes.c_size_t], [ctypes.c_size_t]


@dataclass
class Device:
    """The fields up to `log` are what a test may set."""

    name: str = "emulated"
    capability: int = 80
    processors: int = 4  # of 1,024 threads each
    memory: int = 2**33
    reported_memory: int | None = None  # where it claims to have more
    local_bytes: int = 0  # for each thread of a filter, beyond what its PTX declares
    busy: bool = False
    spoils: str | None = None  # the name of a kernel in which this device's sums are differences
    dies_after: float = math.inf  # launches of filters
    watchdog: float = math.inf  # seconds that a launch may last
    seconds_a_sample: float = 0.0  # that a launch adds to `clock`
    free_launches: bool = False  # filters do nothing, which leaves the host's time
    optimise: bool = False  # for long runs
    log: str | None = None  # a file that gets a line of JSON for each launch of a filter

    allocations: dict = field(default_factory=dict)
    reserved: int = 0  # local memory, which the driver keeps for every thread that could be resident
    refusals: int = 0
    fault: int = 0  # once set, every call fails with it
    clock: float = 0.0
    launches: list = field(default_factory=list)
    streams: defaultdict = field(default_factory=lambda: defaultdict(list))  # the work that waits in each

    def free(self, total=None):
        return (total or self.memory) - sum(self.allocations.values()) - self.reserved


class Machine:
    """A kernel runs only once its stream is waited for, so a missing wait shows."""

    def __init__(self, runtime, driver):
        class DriverError(driver.CUDADriverError):
            def __init__(self, status):
                # CuPy would ask the real driver for the words.
                self.status, self.args = status, (str(runtime.CUDARuntimeError(status)),)

        self._runtime_error, self._driver_error = runtime.CUDARuntimeError, DriverError
        self._modules, self._lock, self._thread = [None], threading.RLock(), threading.local()
        self.plug_in([])

    def plug_in(self, devices, driver=13020):
        """`driver` is 1000 major + 10 minor of the CUDA that it supports, or 0 for none."""
        self.devices, self._driver = [Device(**each) for each in devices], driver

    def _visible(self):
        listed = os.environ.get("CUDA_VISIBLE_DEVICES")
        if listed is None:
            return self.devices
        found = []
        for name in listed.split(","):
            if not name.strip().isdecimal() or int(name) >= len(self.devices):
                break
            found.append(self.devices[int(name)])
        return found

    def _context(self):
        device = self._visible()[self.getDevice()]
        if device.busy or device.fault:
            raise self._runtime_error(device.fault or BUSY)
        return device

    def _stream(self, handle):
        return self._context().streams[threading.get_ident() if handle == _PER_THREAD_STREAM else handle]

    def driverGetVersion(self):
        return self._driver

    def getDeviceCount(self):
        if self._driver < 12000 or not self._visible():
            raise self._runtime_error(OLD_DRIVER if self._driver < 12000 else NO_DEVICE)
        return len(self._visible())

    def getDevice(self):
        self.getDeviceCount()
        return getattr(self._thread, "device", 0)

    def setDevice(self, index):
        if not 0 <= index < self.getDeviceCount():
            raise self._runtime_error(BAD_DEVICE)
        self._thread.device = index

    def getDeviceProperties(self, index):
        return {"name": self._visible()[index].name.encode(), "totalGlobalMem": self._visible()[index].memory}

    def deviceGetAttribute(self, attribute, index):
        device = self._visible()[index]
        major, minor = divmod(device.capability, 10)
        return {_PROCESSORS: device.processors, _THREADS_EACH: 1024, _MAJOR: major, _MINOR: minor}.get(attribute, 0)

    def _ensure_context(self):
        self._context()

    def memGetInfo(self):
        device = self._context()
        with self._lock:
            return device.free(device.reported_memory), device.memory

    def malloc(self, size):
        device = self._context()
        with self._lock:
            if size > device.free():
                device.refusals += 1
                raise self._runtime_error(OUT_OF_MEMORY)
            device.allocations[address := _libc.malloc(size)] = size
        if not device.free_launches:
            ctypes.memset(address, 255, size)
        return address

    def free(self, address):
        with self._lock:
            for device in self.devices:
                device.allocations.pop(address, None)
        _libc.free(address)

    def hostAlloc(self, size, flags):
        return _libc.malloc(size)

    def freeHost(self, address):
        _libc.free(address)

    def memcpy(self, target, source, size, kind):
        self.memcpyAsync(target, source, size, kind, 0)

    def memcpyAsync(self, target, source, size, kind, stream):
        self.streamSynchronize(stream)
        ctypes.memmove(target, source, size)

    def streamSynchronize(self, handle):
        stream = self._stream(handle)
        while stream:
            try:
                stream[0]()
            finally:
                stream.pop(0)
        self._context()

    def eventRecord(self, event, stream):
        self._thread.recorded = stream

    def eventSynchronize(self, event):
        """Each thread waits only for the event that it last recorded."""
        self.streamSynchronize(self._thread.recorded)

    def deviceSynchronize(self):
        self.streamSynchronize(0)

    def moduleLoadData(self, image):
        device = self._context()
        # Machine code loads, but cannot be launched.
        module = None if image.startswith(b"\x7fELF") else Module(image.rstrip(b"\0").decode(), device.optimise)
        if module is not None and module.name == device.spoils:
            module = Module(image.rstrip(b"\0").decode().replace("add.f64", "sub.f64"))
        with self._lock:
            self._modules.append(module)
            return len(self._modules) - 1

    def moduleGetFunction(self, module, name):
        assert self._modules[module] is None or self._modules[module].name == name
        return module

    def funcGetAttribute(self, attribute, function):
        module = self._modules[function]
        if attribute != _LOCAL_BYTES or module is None:
            return 0
        return module.local_bytes + self._visible()[self.getDevice()].local_bytes * (module.name == "advance")

    def launchKernel(self, function, blocks, rows, layers, threads, height, depth, shared, stream, pointers, extra):
        assert blocks >= 1 and 1 <= threads <= 1024 and (rows, layers, height, depth, shared) == (1, 1, 1, 1, 0)
        device, module = self._context(), self._modules[function]
        reservation = self.funcGetAttribute(_LOCAL_BYTES, function) * device.processors * 1024
        with self._lock:
            if reservation - device.reserved > device.free():
                device.refusals += 1
                raise self._driver_error(OUT_OF_MEMORY)
            device.reserved = max(device.reserved, reservation)
        addresses = (ctypes.c_size_t * len(module.parameter_bytes)).from_address(pointers)
        values = list(map(ctypes.string_at, addresses, module.parameter_bytes))

        def run():
            if module.name != "advance" or self._admit(device, blocks * threads, values):
                module.launch(blocks, threads, (ctypes.c_char_p * len(values))(*values))

        self._stream(stream).append(run)

    def _admit(self, device, threads, values):
        """Records a filter's launch, and says whether it is to be executed."""
        runs, first, end = (int.from_bytes(values[index], "little") for index in (_RUNS, _FIRST_SAMPLE, _END_SAMPLE))
        seconds = (end - first) * device.seconds_a_sample
        with self._lock:
            device.clock += seconds
            if len(device.launches) >= device.dies_after or seconds > device.watchdog:
                device.fault = TIMED_OUT if seconds > device.watchdog else FAILED
                return False
            launch = {"runs": runs, "threads": threads, "first": first, "samples": end - first, "seconds": seconds}
            device.launches.append(launch | {"process": os.getpid(), "stream": threading.get_ident()})
            if device.log:
                with Path(device.log).open("a") as log:
                    print(json.dumps(device.launches[-1]), file=log)
        return not device.free_launches
