"""Plain threads for a short study, which would spend much of its time starting dask."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine import backends, cpu, processor
from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.portable import waiting
from mcstudy.scheduling.compute import compute_chunks
from mcstudy.store.chunks import Arrays, Chunk, Chunking
from mcstudy.wording import count

if TYPE_CHECKING:
    from mcstudy.store.store import Store


class Threads:
    """Workers that only compute, so they can start before there is a store. Results wait in memory meanwhile."""

    backend, expected_workers = "cpu", 1

    def __init__(self, study: PreparedStudy, meanwhile: Callable[[], object]) -> None:
        self.hardware, self.size = cpu.describe(), count(processor.cores(), "thread")
        self._study, self._meanwhile = study, meanwhile
        self._pool = ThreadPoolExecutor(processor.cores())
        self._started: dict[int, Future[Arrays]] = {}
        # The caller has seconds of imports ahead of it, so one core is left to it until then.
        self._caller_idle = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._caller_idle.set()

    def start(self, chunking: Chunking, indices: Iterable[int] | None = None) -> None:
        """Starts some chunks, by default all. Those that have been started go on."""
        if not self._started and processor.cores() > 1:
            self._pool.submit(self._caller_idle.wait)
        for index in range(len(chunking)) if indices is None else indices:
            if index not in self._started:
                self._started[index] = self._pool.submit(self._compute, chunking[index])

    def fill(
        self, study: PreparedStudy, store: "Store", missing: NDArray[np.bool_], note: Callable[[str], None]
    ) -> Iterator[list[int]]:
        """Computes the missing chunks, and gives each one's index as it reaches the store."""
        self.start(store.chunking, np.flatnonzero(missing).tolist())
        self._meanwhile()
        self._caller_idle.set()
        for index in list(self._started):
            store.write(store.chunking[index], waiting.result(self._started.pop(index)))
            yield [index]

    def _compute(self, chunk: Chunk) -> Arrays:
        # Late chunks spread over all cores, so that none stands idle while the last one ends.
        backend = backends.AllCores() if self._caller_idle.is_set() else cpu
        return compute_chunks(self._study, backend, [chunk])[0]
