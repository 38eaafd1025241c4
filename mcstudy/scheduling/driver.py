"""Runs a study into its output folder, or continues it there."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mcstudy.engine import backends
from mcstudy.errors import StudyError, count
from mcstudy.scheduling import plan
from mcstudy.scheduling.cluster import Cluster, existing_cluster, local_cluster
from mcstudy.scheduling.dispatch import Dispatcher
from mcstudy.scheduling.task import Job
from mcstudy.store import creation, resuming
from mcstudy.store.folder import REPORT_NAME, SUMMARY_NAME, Folder
from mcstudy.store.store import Store
from mcstudy.study.study import Study

# Enough threads to fill the largest devices, within what a worker can hold.
_GPU_TASK_RUNS = 2**18
_GPU_TASK_BYTES = 512 * 2**20


class Observer(Protocol):
    """Hears how a run goes."""

    def note(self, message: str) -> None: ...

    def progress(self, done: int, total: int) -> None: ...


@dataclass(frozen=True)
class Options:
    backend: str = "auto"
    workers: int | None = None
    scheduler: Any = None  # an address, a scheduler file or a dask Client
    overwrite: bool = False
    chunk_size: int | None = None


def run_study(study: Study, folder: Folder, options: Options, observer: Observer) -> Store:
    """Computes whatever the folder's store lacks. The caller holds the folder's lock."""
    if options.workers is not None and options.workers < 1:
        raise StudyError(f"workers: should be 1 or more, not {options.workers}")
    if options.scheduler is None:
        connection = local_cluster(backends.choose(options.backend), options.workers)
    elif options.workers is None:
        connection = existing_cluster(options.scheduler, options.backend, observer.note)
    else:
        raise StudyError("--workers sizes a local cluster, so it cannot go with --scheduler")

    folder.check_free([SUMMARY_NAME, REPORT_NAME])
    total = study.definition.runs
    remaining = None
    if not folder.store.exists() or options.overwrite:
        reclaimed = _size_of_own_store(folder) if folder.store.exists() else 0
        creation.check_room(folder.path, study, total, reclaimed)
    else:
        remaining = _reopen(study, folder, observer)
        if remaining.runs == 0:
            return Store(folder.store)

    with connection as cluster:
        if remaining is None:
            remaining = _begin(study, folder, cluster, options)
        creation.record_backend(Store(folder.store), cluster.hardware)
        store = Store(folder.store, writable=True)
        observer.note(f"{count(remaining.runs, 'run')} on {cluster.hardware}, {cluster.size}")
        if len(store.attributes["computed_with"]) > 1:
            observer.note(f"the last bits may differ between {' and '.join(store.attributes['computed_with'])}")

        began, done = time.perf_counter(), total - remaining.runs
        observer.progress(done, total)
        job = Job(study, cluster.backend, store.chunking, str(store.path.resolve()), store.fingerprint)
        for indices in Dispatcher(cluster, job, store, observer.note).run(_tasks(job, remaining, cluster)):
            done += len(study.definition.spec.filters) * sum(store.chunking[index].size for index in indices)
            observer.progress(done, total)
        seconds = time.perf_counter() - began
    store.remove_unfinished_files()
    observer.note(f"computed in {seconds:.1f} s")
    return store


def _size_of_own_store(folder: Folder) -> int:
    """Also makes sure that what --overwrite would remove is a store, and ours."""
    if not creation.looks_like_ours(folder.store):
        raise StudyError(f"{folder.store} was not written by mcstudy; move it, or choose another --out")
    return sum(file.stat().st_size for file in folder.store.rglob("*") if file.is_file())


def _begin(study: Study, folder: Folder, cluster: Cluster, options: Options) -> resuming.Remaining:
    if folder.store.exists():
        folder.remove_store()
    folder.remove_files()
    definition = study.definition
    runs = options.chunk_size or plan.runs_per_chunk(study, cluster.backend)
    block = plan.block_shape(definition.sweep.shape, definition.spec.realizations, runs)
    creation.create(folder.store, study, block, cluster.hardware)
    return resuming.Remaining(np.ones(len(Store(folder.store).chunking), bool), definition.runs, [])


def _reopen(study: Study, folder: Folder, observer: Observer) -> resuming.Remaining:
    store = Store(folder.store)
    if found := resuming.differences(store, study):
        shown = "; ".join(found[:3]) + (f"; and {len(found) - 3} more" if len(found) > 3 else "")
        raise StudyError(
            f"{folder.path} holds a different study: {shown}. Choose another --out, or replace it with --overwrite"
        )
    creation.check_room(folder.path, study, study.definition.runs - store.definition.runs)
    creation.refresh(store, study)
    remaining = resuming.survey(Store(folder.store, writable=True))
    if remaining.damage:
        observer.note(
            f"{count(len(remaining.damage), 'damaged chunk')} will be recomputed: {'; '.join(remaining.damage[:3])}"
        )
    missing = f", and lacks {count(int(remaining.chunks.sum()), 'chunk')}" if remaining.runs else ""
    observer.note(
        f"the store holds {study.definition.runs - remaining.runs:,} of {study.definition.runs:,} runs{missing}"
    )
    creation.check_room(folder.path, study, remaining.runs)
    return remaining


def _tasks(job: Job, remaining: resuming.Remaining, cluster: Cluster) -> Iterator[list[int]]:
    """The chunks of each task: one for a CPU, and for a GPU enough to fill it while leaving the others a share."""
    chunks = 1
    if job.backend == "cuda":
        runs = min(_GPU_TASK_RUNS, _GPU_TASK_BYTES // plan.working_bytes(job.study))
        share = math.ceil(np.count_nonzero(remaining.chunks) / cluster.expected_workers)
        chunks = max(1, min(runs // math.prod(job.chunking.block), share))
    indices = (index for index in range(len(remaining.chunks)) if remaining.chunks[index])
    while task := list(itertools.islice(indices, chunks)):
        yield task
