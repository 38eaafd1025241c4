"""Sizes the chunks of a study, from an estimate of the work in a run."""

import math

from mcstudy.store import layout
from mcstudy.study.study import Study

# Of one SIMD core, per operation of Program.work_per_step and per run. A few times off does no harm.
_SECONDS_PER_OPERATION = 5e-11
_SECONDS_PER_RUN = 2e-6
_SECONDS_PER_FORCE_SAMPLE = 3e-6

# A chunk costs about 20 ms to schedule and write, and an interrupted one is lost.
_SHORTEST_CHUNK, _LONGEST_CHUNK = 0.2, 1.0
_CHUNKS_WANTED = 256
_GPU_SPEED_UP = 32
_CHUNK_BYTES = 32 * 2**20
_LANES = 8


def runs_per_chunk(study: Study, backend: str) -> int:
    """Of each filter."""
    definition, program = study.definition, study.program_at()
    spec = definition.spec
    substeps = int(definition.extent("time.substeps", 1)[1])
    work = (
        sum(
            program.work_per_step(spec.kind(name), substeps, int(definition.tuning(name, "window").max()))
            for name in spec.filters
        )
        * study.experiment_at().grid.samples
    )
    seconds = (
        work
        * definition.most_passes
        * _starts(study)
        * (int(definition.extent("identify.passes", 1)[1]))
        * _SECONDS_PER_OPERATION
        + len(spec.filters) * _SECONDS_PER_RUN
    )

    if spec.restoring_force is not None and spec.restoring_force.fits:
        seconds += (
            _SECONDS_PER_FORCE_SAMPLE
            * len(spec.filters)
            * spec.restoring_force.size
            * study.experiment_at().grid.samples
        )

    total = seconds * definition.sweep.size * spec.realizations
    target = min(max(total / _CHUNKS_WANTED, _SHORTEST_CHUNK), _LONGEST_CHUNK)
    runs = target * (_GPU_SPEED_UP if backend == "cuda" else 1) / seconds
    # The starts of an identification fill lanes by themselves.
    unit = _LANES if _starts(study) < _LANES else 4
    return unit * max(1, round(min(runs, _CHUNK_BYTES / working_bytes(study)) / unit))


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
