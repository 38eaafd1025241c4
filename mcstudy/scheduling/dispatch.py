"""Keeps a cluster supplied with tasks until every chunk is in the store."""

import itertools
import queue
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import distributed
from distributed.comm.core import CommClosedError

from mcstudy.errors import DeviceError, RunError
from mcstudy.scheduling import task
from mcstudy.store.store import DamagedChunk, Store

if TYPE_CHECKING:
    from mcstudy.scheduling.cluster import Cluster


class Dispatcher:
    """Submits only a few tasks a thread at a time, so that memory does not grow with the study."""

    def __init__(self, cluster: "Cluster", job: task.Job, store: Store, note: Callable[[str], None]) -> None:
        self._cluster, self._store, self._note = cluster, store, note
        self._stopwatch = job.study.stopwatch
        self._token = uuid.uuid4().hex
        self._serial = itertools.count()
        self._job = cluster.client.submit(task.deliver, job, key=f"mcstudy-job-{self._token}")
        self._running: dict[Any, tuple[list[int], str | None]] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers_write = True
        self._dead_devices: set[str] = set()

    def run(self, tasks: Iterator[list[int]]) -> Iterator[list[int]]:
        """Takes the chunks of each task, and gives them back as they reach the store."""
        try:
            while True:
                threads = self._cluster.threads()
                for indices in itertools.islice(tasks, max(0, 2 * sum(threads.values()) + 2 - len(self._running))):
                    self._submit(indices, threads)
                if not self._running:
                    return
                for future in self._wait():
                    indices, _ = self._running.pop(future)
                    if self._accept(self._outcome(future), indices):
                        yield indices
                    else:
                        self._submit(indices, threads)
                    future.release()
        except CommClosedError:
            raise RunError("the connection to the dask scheduler was lost") from None
        finally:
            for future in (*self._running, self._job):
                future.release()

    def _submit(self, indices: list[int], threads: dict[str, int]) -> None:
        # Left to itself, dask piles a few long tasks on the worker that already has the job. It may still move them.
        load = Counter(worker for _, worker in self._running.values())
        worker = min(
            threads.keys() - self._dead_devices, key=lambda each: (load[each] + 1) / threads[each], default=None
        )
        placement = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        key = f"mcstudy-{self._token}-{next(self._serial)}"
        future = self._cluster.client.submit(
            task.run_task, self._job, indices, self._workers_write, key=key, **placement
        )
        self._running[future] = indices, worker
        future.add_done_callback(self._finished.put)

    def _wait(self) -> list[Any]:
        self._cluster.tend()
        try:
            done = [self._finished.get(timeout=0.25)]
        except queue.Empty:
            return []
        while not self._finished.empty():
            done.append(self._finished.get())
        return done

    def _outcome(self, future: Any) -> task.Receipt:
        try:
            outcome = self._fetch(future)
        except distributed.KilledWorker:
            raise RunError("one chunk has killed several workers in turn; they may be short of memory") from None
        except CancelledError:
            raise RunError("the dask scheduler cancelled the work, or the connection to it was lost") from None
        return outcome

    def _fetch(self, future: Any) -> task.Receipt:
        """Fetches a result. Its worker can die holding it, and dask then waits for another, which `tend` starts."""
        patience = 2
        while True:
            with suppress(TimeoutError):
                outcome: task.Receipt = future.result(timeout=patience)
                return outcome
            self._cluster.tend()
            # Over a network, a large result may only be slow.
            patience *= 1 if self._cluster.is_local else 2

    def _accept(self, outcome: task.Receipt, indices: list[int]) -> bool:
        """Whether the task's chunks are now in the store. If not, it is worth another try."""
        if isinstance(outcome.error, DeviceError):
            self._retire(outcome.worker, outcome.error)
            return False
        if isinstance(outcome.error, OSError) and not self._cluster.is_local:
            return self._write_here("a worker cannot write the store")
        if outcome.error is not None:
            raise outcome.error
        self._stopwatch.add(outcome.times)
        for index, arrays in outcome.unwritten.items():
            self._store.write(self._store.chunking[index], arrays)
        if outcome.unwritten or self._cluster.is_local or self._arrived(indices):
            return True
        # The worker has a folder of the same name on a disk of its own.
        return self._write_here("what a worker wrote did not arrive in the store")

    def _arrived(self, indices: list[int]) -> bool:
        try:
            return all(self._store.is_complete(self._store.chunking[index]) for index in indices)
        except DamagedChunk:
            return False

    def _write_here(self, reason: str) -> bool:
        if self._workers_write:
            self._note(f"{reason}, so results now come back here to be written")
        self._workers_write = False
        return False

    def _retire(self, worker: str, error: DeviceError) -> None:
        is_news = worker not in self._dead_devices
        self._dead_devices.add(worker)
        dead = self._dead_devices
        if dead.issuperset(self._cluster.threads()) and len(dead) >= self._cluster.expected_workers:
            raise DeviceError(f"{error}, and no GPU is left to run on")
        if is_news:
            where = "" if self._cluster.is_local else f" on {worker}"
            self._note(f"{error}{where}, so its work goes to the others")
