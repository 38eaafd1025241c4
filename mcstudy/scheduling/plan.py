"""Cuts a study into chunks and tasks, from an estimate of the work in a run."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine import processor
from mcstudy.store import layout
from mcstudy.store.chunks import Chunking
from mcstudy.study.study import Study

# Of one SIMD core, per operation of Program.work_per_step and per run. A few times off does no harm.
_SECONDS_PER_OPERATION = 5e-11
_SECONDS_PER_RUN = 2e-6
_SECONDS_PER_FORCE_SAMPLE = 3e-6

# A chunk costs about 50 ms to write and read back, and an interrupted one is lost.
_SHORTEST_CHUNK, _LONGEST_CHUNK = 0.4, 1.0
_CHUNKS_WANTED = 256
_GPU_SPEED_UP = 32
_CHUNK_BYTES = 32 * 2**20

# Enough threads to fill the largest devices, within what a worker can hold.
_GPU_TASK_RUNS = 2**18
_GPU_TASK_BYTES = 512 * 2**20

# Of a core, and of all results. dask takes about a second to start.
_SHORT_SECONDS, _SHORT_BYTES = 5.0, 32 * 2**20


def is_short(study: Study) -> bool:
    """Whether this machine's cores are done with it so soon that a dask cluster is not worth starting."""
    seconds = _seconds(study) * study.definition.sweep.size * study.definition.spec.realizations
    return seconds < _SHORT_SECONDS * processor.cores() and layout.store_bytes(study) < _SHORT_BYTES


def chunking(study: Study, backend: str, chunk_size: int | None = None) -> Chunking:
    cells, realizations = study.definition.sweep.shape, study.definition.spec.realizations
    block = block_shape(cells, realizations, chunk_size or runs_per_chunk(study, backend))
    return Chunking((*cells, realizations), block)


def tasks(
    study: Study, backend: str, chunking: Chunking, missing: NDArray[np.bool_], workers: int
) -> Iterator[list[int]]:
    """The chunks of each task: one for a CPU, and for a GPU enough to fill it while leaving the others a share."""
    chunks = 1
    if backend == "cuda":
        runs = min(_GPU_TASK_RUNS, _GPU_TASK_BYTES // working_bytes(study))
        chunks = max(1, min(runs // math.prod(chunking.block), math.ceil(np.count_nonzero(missing) / workers)))
    indices = (index for index in range(len(missing)) if missing[index])
    while task := list(itertools.islice(indices, chunks)):
        yield task


def runs_per_chunk(study: Study, backend: str) -> int:
    """Of each filter."""
    definition, seconds = study.definition, _seconds(study)
    total = seconds * definition.sweep.size * definition.spec.realizations
    target = min(max(total / _CHUNKS_WANTED, _SHORTEST_CHUNK), _LONGEST_CHUNK)
    runs = target * (_GPU_SPEED_UP if backend == "cuda" else 1) / seconds
    lanes = 16 if definition.spec.filter.precision == "float32" else 8
    # The starts of an identification fill lanes by themselves.
    unit = lanes if _starts(study) < lanes else 4
    return unit * max(1, round(min(runs, _CHUNK_BYTES / working_bytes(study)) / unit))


def _seconds(study: Study) -> float:
    """That a core takes for one cell and realization, with every filter."""
    definition, program, samples = study.definition, study.program_at(), study.experiment_at().grid.samples
    spec, substeps = definition.spec, int(definition.extent("time.substeps", 1)[1])
    work = sum(
        program.work_per_step(spec.kind(name), substeps, int(definition.tuning(name, "window").max()))
        for name in spec.filters
    )
    passes = definition.most_passes * _starts(study) * int(definition.extent("identify.passes", 1)[1])
    seconds = work * samples * passes * _SECONDS_PER_OPERATION + len(spec.filters) * _SECONDS_PER_RUN
    if spec.restoring_force is not None and spec.restoring_force.fits:
        seconds += _SECONDS_PER_FORCE_SAMPLE * len(spec.filters) * spec.restoring_force.size * samples
    return seconds


def working_bytes(study: Study) -> int:
    """What one cell and realization takes while it is computed."""
    n = len(study.program_at().variables)
    results = layout.bytes_per_run(study) + layout.bytes_per_run(study, "history_realization")
    return 8 * (n * n // 2 + 5 * n + 10) * _starts(study) + len(study.definition.spec.filters) * results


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
