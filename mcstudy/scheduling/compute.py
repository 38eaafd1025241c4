"""Computes chunks: every filter on every run in them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch, Progress
from mcstudy.engine.history import Recorder
from mcstudy.engine.passes import Sweeper, run_passes
from mcstudy.engine.smoother import with_initial_state
from mcstudy.store.chunks import Arrays, Chunk
from mcstudy.study.chi_square import chi_square
from mcstudy.study.definition import Definition
from mcstudy.study.runs import Group, groups
from mcstudy.study.study import Study
from mcstudy.study.sweep import Cells
from mcstudy.study.variants import with_tuning

if TYPE_CHECKING:
    from mcstudy.identification.search import Search

Compute = Callable[[str, Group, "Search | None"], Arrays]

_KEPT_OF_A_PASS = ("estimate", "std", "log_likelihood")


def compute_chunks(study: Study, backend: Backend, chunks: Sequence[Chunk]) -> list[Arrays]:
    """The chunks go to the back end together, since it takes many to fill a GPU."""
    results = _in_blocks(partial(compute_runs, study, backend), chunks, [chunk.realizations() for chunk in chunks])
    if (history := study.definition.spec.history) is not None:
        # The chosen realizations are cut into ranges like all realizations, and each range goes with that chunk.
        chosen = [np.array(history.chosen[chunk.slices[-1]], np.int64) for chunk in chunks]
        for arrays, more in zip(
            results, _in_blocks(partial(compute_histories, study, backend), chunks, chosen), strict=True
        ):
            arrays.update(more)
    return results


def compute_runs(study: Study, backend: Backend, cells: Cells, realizations: Cells) -> Arrays:
    """The store's variables, with the filters on the first axis and the runs on the second."""

    def compute(filter_name: str, group: Group, found: "Search | None") -> Arrays:
        def sweep(batch: Batch, progress: Progress, _: NDArray[np.intp]) -> None:
            backend.advance(filter_name, batch, progress, 0, batch.samples)

        spec = study.definition.spec
        if spec.restoring_force is not None and spec.restoring_force.fits:
            from mcstudy.restoring_force.reconstruction import reconstruct

            arrays = reconstruct(study, backend, filter_name, group)
        else:
            arrays = filter_group(study.definition, group, sweep)
        if found is not None:
            arrays["starts_agreeing"] = found.agreeing(arrays["estimate"], arrays["std"])
        if spec.filter.initial_state is not None:
            arrays["initial_estimate"] = group.prior.results()["estimate"]
        return arrays

    return _for_each_filter(study, backend, cells, realizations, compute)


def compute_histories(study: Study, backend: Backend, cells: Cells, realizations: Cells) -> Arrays:
    def compute(filter_name: str, group: Group, _: "Search | None") -> Arrays:
        recorder = Recorder(backend, filter_name, group.batch, study.history_samples().tolist())
        filter_group(study.definition, group, recorder)
        return {"history_estimate": recorder.estimate, "history_std": recorder.std, "history_branch": recorder.branch}

    return _for_each_filter(study, backend, cells, realizations, compute)


def filter_group(definition: Definition, group: Group, sweep: Sweeper) -> Arrays:
    """How each run ended and, if the study has several passes, how each of those did."""
    arrays: Arrays = {}
    most_passes = definition.most_passes
    for index, (runs, end) in enumerate(run_passes(group.batch, group.prior, group.passes, sweep)):
        results = end.results() | {"chi_square": chi_square(definition, group.cells[runs], end)}
        if index == 0:
            arrays.update(results)
            if most_passes == 1:
                break
            arrays["passes"] = np.zeros(len(runs), np.int16)
            for name in _KEPT_OF_A_PASS:
                arrays[f"pass_{name}"] = np.full((len(runs), most_passes, *results[name].shape[1:]), np.nan)
        for name, values in results.items():
            arrays[name][runs] = values
        for name in _KEPT_OF_A_PASS:
            arrays[f"pass_{name}"][runs, index] = results[name]
        arrays["passes"][runs] = index + 1
    return arrays


def as_filtered(study: Study, backend: Backend, name: str, group: Group) -> tuple[Group, "Search | None"]:
    """The runs as they go to the filter. In an identification, that is the last pass of the search."""
    spec, found = study.definition.spec_at(int(group.cells[0])), None
    filter_name, group = spec.kind(name), with_tuning(study.definition, name, group)
    if spec.restoring_force is not None:
        from mcstudy.restoring_force.observer import tuned

        group = tuned(study, backend, group)
    if spec.identify is not None:
        from mcstudy.identification.search import search

        found = search(study, backend, filter_name, group)
        group = found.final
    if (initial := spec.filter.initial_state) is not None:
        prior = with_initial_state(backend, filter_name, group.batch, group.prior, initial.samples, initial.passes)
        group = replace(group, prior=prior)
    return group, found


def _for_each_filter(study: Study, backend: Backend, cells: Cells, realizations: Cells, compute: Compute) -> Arrays:
    filters = study.definition.spec.filters
    arrays: Arrays = {}
    for group in groups(study, cells, realizations):
        for index, filter_name in enumerate(filters):
            kind = study.definition.spec.kind(filter_name)
            for name, values in compute(kind, *as_filtered(study, backend, filter_name, group)).items():
                if name not in arrays:
                    arrays[name] = np.empty((len(filters), len(cells), *values.shape[1:]), values.dtype)
                arrays[name][index, group.runs] = values
    return arrays


def _in_blocks(
    compute: Callable[[Cells, Cells], Arrays], chunks: Sequence[Chunk], realizations: Sequence[Cells]
) -> list[Arrays]:
    """Computes each chunk's cells at its realizations, all in one go, and shapes the results as the store has them."""
    pairs = [np.meshgrid(chunk.cells(), each, indexing="ij") for chunk, each in zip(chunks, realizations, strict=True)]
    arrays = compute(*(np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1)))
    blocks, first = [], 0
    for chunk, (cells, _) in zip(chunks, pairs, strict=True):
        shape = (*chunk.shape[:-1], cells.shape[1])
        parts = {name: values[:, first : first + cells.size] for name, values in arrays.items()}
        blocks.append({name: part.reshape(len(part), *shape, *part.shape[2:]) for name, part in parts.items()})
        first += cells.size
    return blocks
