"""Every sample of a stretch, as a traced kernel writes it (kernels/run.hpp)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch, Floats, Progress, unpacked

_STRETCH_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Trace:
    """Arrays are by sample and run, and mean nothing from a run's failure on."""

    measured: Floats  # the outputs, with their noise
    predicted: Floats  # the point before the update
    point: Floats  # and after it
    packed_covariance: Floats
    # Only for a smoother:
    predicted_covariance: Floats | None
    cross: Floats | None  # of the last sample's estimate with the predicted states


def traces(
    backend: Backend, filter_name: str, batch: Batch, progress: Progress, end: int, smoothing: bool = False
) -> Iterator[Trace]:
    """Filters the samples up to `end`, a stretch at a time so that memory stays bounded."""
    program = batch.program
    sizes, n = program.trace_rows(smoothing), len(program.quantities)
    length = max(1, _STRETCH_BYTES // (8 * sum(sizes) * batch.runs))
    for first in range(0, end, length):
        table = np.full((min(length, end - first), sum(sizes), batch.runs), np.nan)
        backend.advance(filter_name, batch, progress, first, first + len(table), table)
        measured, predicted, before, cross, point, after = np.split(
            table.transpose(0, 2, 1), np.cumsum(sizes[:-1]), axis=-1
        )
        extra = (unpacked(before, n), cross.reshape(*cross.shape[:2], n, -1)) if smoothing else (None, None)
        yield Trace(measured, predicted, point, after, *extra)
