"""Every sample of a stretch, as a traced kernel writes it (kernels/launching/run.hpp)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcstudy.engine import tables
from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch
from mcstudy.engine.filter_code import FilterCode
from mcstudy.engine.state import FilterState, Floats

_STRETCH_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Trace:
    """Every sample of a stretch, by sample and run. It means nothing from a run's failure on."""

    measured: Floats  # the outputs, with their noise
    predicted: Floats  # the point before the update
    point: Floats  # and after it
    covariance: Floats  # packed
    # These two are empty unless they are for a smoother:
    predicted_covariance: Floats  # packed
    cross: Floats  # of the last sample's estimate with the predicted states, row after row


def traces(
    backend: Backend, code: FilterCode, batch: Batch, state: FilterState, end: int, smoothing: bool = False
) -> Iterator[Trace]:
    """Filters the samples up to `end`, a stretch at a time so that memory stays bounded."""
    layout = tables.trace(batch.program, smoothing)
    length = max(1, _STRETCH_BYTES // (8 * layout.rows * batch.runs))
    for first in range(0, end, length):
        table = np.full((min(length, end - first), layout.rows, batch.runs), np.nan)
        backend.advance(code, batch, state, first, first + len(table), table)
        yield Trace(**{name: table[:, rows].transpose(0, 2, 1) for name, rows in layout.slices.items()})
