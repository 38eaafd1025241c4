"""Cuts a study into chunks and tasks, from an estimate of the work in a run."""

import itertools
import math
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine import cost, processor
from mcstudy.engine.cuda.gpu import JOBS_IN_FLIGHT
from mcstudy.store import layout
from mcstudy.store.chunks import Chunking
from mcstudy.study.runs import widest_batch
from mcstudy.study.study import Study

# Of the host, beside the kernels. A few times off does no harm.
_SECONDS_PER_RUN = 2e-6
_SECONDS_PER_FORCE_SAMPLE = 3e-6

# A chunk costs about 50 ms to write and read back, and an interrupted one is lost.
_SHORTEST_CHUNK, _LONGEST_CHUNK = 0.4, 1.0
_CHUNKS_WANTED = 256
_GPU_SPEED_UP = 128
_CHUNK_BYTES = 32 * 2**20

# While one task of a GPU runs, another is prepared and a third is stored.
GPU_TASKS_AT_ONCE = 3
# Of a task, with all its filters. The tasks that are under way together then fill the largest devices.
_MOST_GPU_THREADS, _FEWEST_GPU_THREADS = 2**17, 2**15
_GPU_TASK_BYTES = 3 * 2**29

# Of a core, and of all results. dask takes about a second to start.
_SHORT_SECONDS, _SHORT_BYTES = 5.0, 32 * 2**20


def is_short(study: Study) -> bool:
    """Whether this machine's cores are done with it so soon that a dask cluster is not worth starting."""
    seconds = _seconds(study) * _size(study)
    return seconds < _SHORT_SECONDS * processor.cores() and layout.store_bytes(study) < _SHORT_BYTES


def gains_from_gpu(study: Study, cores: int) -> bool:
    spec, kernel_seconds = study.definition.spec, _kernel_seconds(study)
    # A smoother's backward pass is the host's work, and costs more than the filter.
    if spec.filter.initial_state is not None or _host_seconds(study) > kernel_seconds:
        return False
    batch = widest_batch(study) * _starts(study)
    threads = min(_size(study) * _threads_a_run(study), batch * JOBS_IN_FLIGHT)
    return cost.gains_from_gpu(kernel_seconds * _size(study), threads, cores)


def chunking(study: Study, backend: str, chunk_size: int | None = None) -> Chunking:
    cells, realizations = study.definition.sweep.shape, study.definition.spec.realizations
    block = block_shape(cells, realizations, chunk_size or runs_per_chunk(study, backend))
    return Chunking((*cells, realizations), block)


def tasks(
    study: Study, backend: str, chunking: Chunking, missing: NDArray[np.bool_], threads: Collection[int]
) -> Iterator[list[int]]:
    """The chunks of each task, for workers with so many threads. A CPU takes one."""
    chunks = _chunks_of_gpu_task(study, chunking, int(missing.sum()), threads) if backend == "cuda" else 1
    indices = (index for index in range(len(missing)) if missing[index])
    while task := list(itertools.islice(indices, chunks)):
        yield task


def _chunks_of_gpu_task(study: Study, chunking: Chunking, missing: int, threads: Collection[int]) -> int:
    """Enough to fill a device, leaving a share to the other devices and, where there is plenty, to its threads."""
    size, filters = math.prod(chunking.block), len(study.definition.spec.filters)
    # Each filter works on its own copy of the prior.
    most = min(_MOST_GPU_THREADS // _threads_a_run(study), _runs_within(study, _GPU_TASK_BYTES, copies=1 + filters))
    fewest = min(_FEWEST_GPU_THREADS // _threads_a_run(study), widest_batch(study))
    shared = max(math.ceil(missing / max(1, sum(threads))), math.ceil(fewest / size))
    return max(1, min(most // size, shared, math.ceil(missing / max(1, len(threads)))))


def runs_per_chunk(study: Study, backend: str) -> int:
    """Of each filter."""
    seconds, speed_up = _seconds(study), _GPU_SPEED_UP if backend == "cuda" else 1
    target = min(max(seconds * _size(study) / _CHUNKS_WANTED, _SHORTEST_CHUNK), _LONGEST_CHUNK)
    lanes = 16 if study.definition.spec.filter.precision == "float32" else 8
    # The starts of an identification fill lanes by themselves.
    unit = lanes if _starts(study) < lanes else 4
    return unit * max(1, round(min(target * speed_up / seconds, _runs_within(study, _CHUNK_BYTES)) / unit))


def _size(study: Study) -> int:
    """The runs of each filter."""
    return study.definition.sweep.size * study.definition.spec.realizations


def _threads_a_run(study: Study) -> int:
    return len(study.definition.spec.filters) * _starts(study)


def _seconds(study: Study) -> float:
    """That a core takes for one cell and realization, with every filter."""
    return _kernel_seconds(study) + _host_seconds(study)


def _kernel_seconds(study: Study) -> float:
    definition, program, samples = study.definition, study.program_at(), study.experiment_at().grid.samples
    spec, substeps = definition.spec, int(definition.extent("time.substeps", 1)[1])
    work = sum(
        program.work_per_step(spec.kind(name), substeps, int(definition.tuning(name, "window").max()))
        for name in spec.filters
    )
    passes = definition.most_passes * _starts(study) * int(definition.extent("identify.passes", 1)[1])
    return work * samples * passes * cost.SECONDS_PER_OPERATION


def _host_seconds(study: Study) -> float:
    spec, seconds = study.definition.spec, _SECONDS_PER_RUN
    if spec.restoring_force is not None and spec.restoring_force.fits:
        seconds += _SECONDS_PER_FORCE_SAMPLE * spec.restoring_force.size * study.experiment_at().grid.samples
    return seconds * len(spec.filters)


def _runs_within(study: Study, budget: int, copies: int = 1) -> int:
    """How many runs of each filter so many bytes can compute. Only the first realizations of a cell bear histories."""
    spec, n = study.definition.spec, len(study.program_at().variables)
    plain = copies * 8 * (n * n // 2 + 5 * n + 10) * _starts(study) + len(spec.filters) * layout.bytes_per_run(study)
    history = len(spec.filters) * layout.bytes_per_run(study, "history_realization")
    recorded = len(spec.history.chosen) if spec.history else 0
    whole_cells, rest = divmod(budget, spec.realizations * plain + recorded * history)
    return whole_cells * spec.realizations + max(rest // (plain + history), (rest - recorded * history) // plain)


def _starts(study: Study) -> int:
    return int(study.definition.extent("identify.starts", 1)[1])


def block_shape(cells: tuple[int, ...], realizations: int, runs: int) -> tuple[int, ...]:
    """A chunk of about `runs` runs: realizations first, then cells from the last axis back."""
    if math.prod(cells) * realizations <= runs:
        # The whole study is one chunk. Room is left for more realizations, or they would come in tiny chunks.
        return (*cells, max(realizations, min(runs, 4096) // math.prod(cells)))
    block = [min(realizations, runs)]
    for length in reversed(cells):
        most = max(1, runs // math.prod(block))
        block.append(math.ceil(length / math.ceil(length / most)))
    return tuple(reversed(block))
