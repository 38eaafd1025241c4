"""Computes chunks: every filter on every run in them."""

from collections.abc import Sequence

import numpy as np

from mcstudy.engine.backends import Backend
from mcstudy.store.chunks import Chunk
from mcstudy.store.store import Arrays
from mcstudy.study.runs import groups
from mcstudy.study.study import Study
from mcstudy.study.sweep import Cells


def compute_runs(study: Study, backend: Backend, cells: Cells, realizations: Cells) -> Arrays:
    """Each variable of the store, with the filters on its first axis and the runs on its second."""
    filters = study.definition.spec.filters
    arrays: Arrays = {}
    for group in groups(study, cells, realizations):
        for index, filter_name in enumerate(filters):
            progress = group.prior.take(slice(None))
            backend.advance(filter_name, group.batch, progress, 0, group.batch.samples)
            for name, values in progress.results().items():
                if name not in arrays:
                    arrays[name] = np.empty((len(filters), len(cells), *values.shape[1:]), values.dtype)
                arrays[name][index, group.runs] = values
    return arrays


def compute_chunks(study: Study, backend: Backend, chunks: Sequence[Chunk]) -> list[Arrays]:
    """The chunks go to the back end together, since it takes many to fill a GPU."""
    cells = np.concatenate([np.repeat(chunk.cells(), chunk.shape[-1]) for chunk in chunks])
    realizations = np.concatenate([np.tile(chunk.realizations(), chunk.size // chunk.shape[-1]) for chunk in chunks])
    arrays = compute_runs(study, backend, cells, realizations)
    ends = np.cumsum([chunk.size for chunk in chunks])
    return [
        {
            name: values[:, end - chunk.size : end].reshape(len(values), *chunk.shape, *values.shape[2:])
            for name, values in arrays.items()
        }
        for chunk, end in zip(chunks, ends, strict=True)
    ]
