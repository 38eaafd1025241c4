"""Counts the processor's time that each filter takes, on whichever threads its work runs."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

Times = dict[str, list[float]]  # by filter: seconds, and the runs that they were for

_spent: ContextVar[list[float] | None] = ContextVar("spent", default=None)


class Stopwatch:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.times: Times = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Stopwatch, ()

    def add(self, times: Mapping[str, list[float]]) -> None:
        with self._lock:
            for name, (seconds, runs) in times.items():
                before = self.times.get(name, [0, 0])
                self.times[name] = [before[0] + seconds, before[1] + runs]

    @contextmanager
    def timing(self, name: str, runs: int) -> Iterator[None]:
        spent: list[float] = []
        with _counting(spent):
            yield
        self.add({name: [sum(spent), runs]})


@contextmanager
def _counting(spent: list[float] | None) -> Iterator[None]:
    token, began = _spent.set(spent), time.thread_time()
    try:
        yield
    finally:
        _spent.reset(token)
        if spent is not None:
            spent.append(time.thread_time() - began)


def counted(job: Callable[P, T]) -> Callable[P, T]:
    """The job for another thread, whose time then counts with this one's."""
    spent = _spent.get()

    def run(*arguments: P.args, **options: P.kwargs) -> T:
        with _counting(spent):
            return job(*arguments, **options)

    return run
