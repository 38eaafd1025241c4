"""The dask cluster that a study runs on: one started here, on loopback only, or the user's own."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import dask.config
import distributed
import numpy as np
from numpy.typing import NDArray

from mcstudy.engine import backends, cuda, processor
from mcstudy.errors import RunError, StudyError, count
from mcstudy.scheduling import plan
from mcstudy.scheduling.dispatch import Dispatcher
from mcstudy.scheduling.processes import WorkerProcesses
from mcstudy.scheduling.task import Job
from mcstudy.scheduling.worker import DASK_CONFIG, LOOPBACK, WORKER_OPTIONS
from mcstudy.store.store import Store
from mcstudy.study.study import Study

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Cluster:
    client: Any
    backend: str
    hardware: str  # such as "cpu (AVX2)"
    size: str  # such as "8 threads"
    expected_workers: int  # some may still be starting
    is_local: bool
    tend: Callable[[], None] = lambda: None

    def threads(self) -> dict[str, int]:
        """Of each worker that is there now."""
        return dict(self.client.nthreads())

    def fill(
        self, study: Study, store: Store, missing: NDArray[np.bool_], note: Callable[[str], None]
    ) -> Iterator[list[int]]:
        """Gives the chunks of each task as they reach the store."""
        job = Job(study, self.backend, store.chunking, str(store.path.resolve()), store.fingerprint)
        tasks = plan.tasks(study, self.backend, store.chunking, missing, self.expected_workers)
        return Dispatcher(self, job, store, note).run(tasks)


@contextmanager
def local_cluster(backend: str, workers: int | None) -> Iterator[Cluster]:
    """A process for each GPU, or `workers` CPU processes, or else a thread for each core in this process."""
    if backend == "cuda":
        devices = cuda.visible_devices()[:workers]
        environments, size = ([{"CUDA_VISIBLE_DEVICES": device} for device in devices], count(len(devices), "GPU"))
    elif workers is not None:
        environments, size = [{}] * workers, count(workers, "worker")
    else:
        environments, size = [], count(processor.cores(), "thread")

    own_worker = {"cls": distributed.Worker, "options": {"nthreads": processor.cores(), **WORKER_OPTIONS}}
    options = {"host": LOOPBACK, "port": 0, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(DASK_CONFIG))
        stack.enter_context(_quiet_dask())
        cluster = stack.enter_context(
            distributed.SpecCluster(
                scheduler={"cls": distributed.Scheduler, "options": options},
                workers={} if environments else {"threads": own_worker},
            )
        )
        for worker in cluster.workers.values():
            # An interrupted study must not wait for the kernels that are under way.
            stack.callback(cluster.sync, worker.close, executor_wait=False)
        tend: Callable[[], None] = lambda: None  # noqa: E731
        if environments:
            processes = WorkerProcesses(cluster.scheduler_address, environments)
            stack.callback(processes.close)
            tend = processes.tend
        client = stack.enter_context(distributed.Client(cluster.scheduler_address, set_as_default=False))
        if backend == "cuda":
            # A GPU's tasks are few and large, so the first worker up must not take them all.
            while len(client.nthreads()) < len(environments) and not processes.gave_up_on_any():
                tend()
                time.sleep(0.05)
        yield Cluster(client, backend, backends.BACKENDS[backend].describe(), size, len(environments) or 1, True, tend)


@contextmanager
def existing_cluster(scheduler: Any, requested: str, note: Callable[[str], None]) -> Iterator[Cluster]:
    """`scheduler` is a Client, an address, or the path of a scheduler file. The cluster is left running."""
    with ExitStack() as stack:
        client = scheduler if isinstance(scheduler, distributed.Client) else stack.enter_context(_connect(scheduler))
        if not client.nthreads():
            note("waiting for the cluster's first worker")
            while not client.nthreads():
                time.sleep(0.2)
        try:
            offers = client.run(backends.offers)
        except Exception as error:
            raise RunError(f"the cluster's workers cannot run mcstudy; is it installed there? ({error!r})") from None
        backend = backends.choose_among(offers, requested)
        hardware = " and ".join(sorted({offer[backend] for offer in offers.values()}))
        yield Cluster(client, backend, hardware, count(len(offers), "worker") + " of the cluster", len(offers), False)


@contextmanager
def _connect(scheduler: str) -> Iterator[Any]:
    is_file = os.path.isfile(scheduler)  # noqa: PTH113
    with _quiet_dask(), dask.config.set(DASK_CONFIG):
        try:
            where: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
            client = distributed.Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise StudyError(f"--scheduler: cannot reach a dask scheduler at {scheduler}: {error}") from None
        with client:
            yield client


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """dask logs a lost worker, which it recovers from, as an error with a traceback."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
