"""Silences dask, which logs a lost worker as an error with a traceback, though it recovers from that."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LOGGERS = ("distributed", "distributed.client", "tornado", "asyncio")

_lock = threading.Lock()
# One entry for each study that is under way in this process. Each has the levels from before the first.
_levels: list[dict[str, int]] = []


@contextmanager
def quiet_dask() -> Iterator[None]:
    with _lock:
        _levels.append(_levels[0] if _levels else {name: logging.getLogger(name).level for name in _LOGGERS})
        for name in _LOGGERS:
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        with _lock:
            usual = _levels.pop()
            for name, level in () if _levels else usual.items():
                logging.getLogger(name).setLevel(level)
