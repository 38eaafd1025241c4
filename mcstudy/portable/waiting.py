"""Waits that Ctrl-C can end. Windows delivers it only once a wait on a lock has returned, so these return often."""

import concurrent.futures
import threading
from typing import TypeVar

_SECONDS = 0.1

Result = TypeVar("Result")


def result(future: concurrent.futures.Future[Result]) -> Result:
    while not future.done():
        concurrent.futures.wait([future], _SECONDS)
    return future.result()


def join(thread: threading.Thread) -> None:
    while thread.is_alive():
        thread.join(_SECONDS)
