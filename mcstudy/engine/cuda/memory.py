"""Shares a device's memory between the launches that are under way."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mcstudy.engine.cuda import library
from mcstudy.engine.cuda.launch import Launch

_SHARE = 0.8  # of the free memory


class Memory:
    """The memory of one device, which must be the current one."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._room = self._claimed = self._reserved = 0
        self._holders, self._is_exclusive = 0, False

    def local_bytes(self, kernel: Any) -> int:
        """What the driver sets aside: a kernel's local memory for every thread that the device can hold."""
        attributes = library.cupy().cuda.Device().attributes
        return int(
            kernel.local_size_bytes * attributes["MultiProcessorCount"] * attributes["MaxThreadsPerMultiProcessor"]
        )

    def available(self) -> int:
        """The bytes that this process can use, with what it holds already."""
        cupy = library.cupy()
        return int(cupy.cuda.Device().mem_info[0] + cupy.get_default_memory_pool().free_bytes() + self._reserved)

    @contextmanager
    def claim(self, kernel: Any, launch: Launch, runs: int, alone: bool) -> Iterator[int]:
        """Claims memory, and gives the number of runs to launch: all beside other launches, or as many as fit alone."""
        local = self.local_bytes(kernel)

        def fit() -> int:
            if not self._holders:
                self._room = self.available()
            left = _SHARE * (self._room - max(local, self._reserved)) - self._claimed
            return min(runs, launch.runs_within(left))

        with self._changed:
            self._changed.wait_for(lambda: not self._holders or (not (alone or self._is_exclusive) and fit() == runs))
            # The estimate may be too low, so a single run is always worth a try.
            granted = max(1, fit())
            size = launch.bytes_for(granted)
            self._holders, self._claimed, self._is_exclusive = self._holders + 1, self._claimed + size, alone
        try:
            yield granted
            self._reserved = max(self._reserved, local)
        finally:
            with self._changed:
                self._holders, self._claimed = self._holders - 1, self._claimed - size
                self._changed.notify_all()

    def release(self) -> None:
        """Gives back to the driver what CuPy's pool keeps for later launches."""
        library.cupy().get_default_memory_pool().free_all_blocks()
