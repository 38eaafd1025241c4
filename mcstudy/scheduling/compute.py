"""Computes chunks: every filter on every run in them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine import smoother
from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch, Progress
from mcstudy.engine.cuda.kernels import Kernel
from mcstudy.engine.history import Recorder
from mcstudy.engine.passes import Sweeper, run_passes
from mcstudy.store.chunks import Arrays, Chunk
from mcstudy.study.chi_square import chi_square
from mcstudy.study.definition import Definition
from mcstudy.study.runs import Group, groups
from mcstudy.study.study import Study
from mcstudy.study.sweep import Cells
from mcstudy.study.variants import with_tuning

if TYPE_CHECKING:
    from mcstudy.identification.search import Search

Compute = Callable[[Study, Backend, str, Group, "Search | None"], Arrays]

_KEPT_OF_A_PASS = ("estimate", "std", "log_likelihood")


def compute_chunks(study: Study, backend: Backend, chunks: Sequence[Chunk]) -> list[Arrays]:
    """The chunks go to the back end together, with all their filters and histories, to fill a GPU."""
    wanted: dict[Compute, list[Cells]] = {_final_results: [chunk.realizations() for chunk in chunks]}
    if (history := study.definition.spec.history) is not None:
        # The chosen realizations are cut into ranges like all realizations, and each range goes with that chunk.
        wanted[_histories] = [np.array(history.chosen[chunk.slices[-1]], np.int64) for chunk in chunks]
    requests = [_Request(study, backend, compute, *_runs_in(chunks, each)) for compute, each in wanted.items()]
    # Histories are few runs that take as long as the many, so they start first.
    backend.run_together(job for request in reversed(requests) for job in request.jobs())
    results: list[Arrays] = [{} for _ in chunks]
    for request, realizations in zip(requests, wanted.values(), strict=True):
        for arrays, block in zip(results, _blocks(request.arrays, chunks, realizations), strict=True):
            arrays.update(block)
    return results


def compute_runs(study: Study, backend: Backend, cells: Cells, realizations: Cells) -> Arrays:
    """The store's variables, with the filters on the first axis and the runs on the second."""
    request = _Request(study, backend, _final_results, cells, realizations)
    backend.run_together(request.jobs())
    return request.arrays


def kernels_of(study: Study) -> list[Kernel]:
    """Those that computing the study launches, but for the idle pass that tunes an observer."""
    spec, found = study.definition.spec, []
    fits = spec.restoring_force is not None and spec.restoring_force.fits
    for model, kind in itertools.product(study.models.values(), map(spec.kind, spec.filters)):
        found.append(Kernel(model.program, kind, trace=int(fits)))
        if spec.history is not None:
            found.append(Kernel(model.program, kind, records=True))
        if spec.identify is not None:
            found.append(Kernel(model.plain, "ekf"))
        if spec.filter.initial_state is not None:
            found.append(Kernel(*smoother.forward_pass(model.program, kind), trace=2))
    return list(dict.fromkeys(found))


def _final_results(study: Study, backend: Backend, filter_name: str, group: Group, found: "Search | None") -> Arrays:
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


def _histories(study: Study, backend: Backend, filter_name: str, group: Group, _: "Search | None") -> Arrays:
    recorder = Recorder(backend, filter_name, group.batch, study.history_samples().tolist())
    filter_group(study.definition, group, recorder)
    return {"history_estimate": recorder.estimate, "history_std": recorder.std, "history_branch": recorder.branch}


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
        prior = smoother.with_initial_state(
            backend, filter_name, group.batch, group.prior, initial.samples, initial.passes
        )
        group = replace(group, prior=prior)
    return group, found


@dataclass
class _Request:
    """Some runs, as a job for each batch and filter. The jobs fill `arrays`, in any order and from any thread."""

    study: Study
    backend: Backend
    compute: Compute
    cells: Cells
    realizations: Cells
    arrays: Arrays = field(default_factory=dict)

    def jobs(self) -> Iterator[Callable[[], None]]:
        for group in groups(self.study, self.cells, self.realizations):
            for index in range(len(self.study.definition.spec.filters)):
                yield partial(self._fill, index, group)

    def _fill(self, index: int, group: Group) -> None:
        study, spec = self.study, self.study.definition.spec
        name = spec.filters[index]
        found = self.compute(study, self.backend, spec.kind(name), *as_filtered(study, self.backend, name, group))
        # A slice is copied much faster than a list of places.
        runs = slice(None) if len(group.runs) == len(self.cells) else group.runs
        for variable, values in found.items():
            empty = np.empty((len(spec.filters), len(self.cells), *values.shape[1:]), values.dtype)
            self.arrays.setdefault(variable, empty)[index, runs] = values


def _runs_in(chunks: Sequence[Chunk], realizations: Sequence[Cells]) -> tuple[Cells, Cells]:
    """The cell and realization of each run, where each chunk's cells are taken at its realizations."""
    pairs = [np.meshgrid(chunk.cells(), each, indexing="ij") for chunk, each in zip(chunks, realizations, strict=True)]
    cells, each_realization = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
    return cells, each_realization


def _blocks(arrays: Arrays, chunks: Sequence[Chunk], realizations: Sequence[Cells]) -> Iterator[Arrays]:
    """The results of those runs, shaped as the store has them."""
    first = 0
    for chunk, each in zip(chunks, realizations, strict=True):
        shape = (*chunk.shape[:-1], len(each))
        parts = {name: values[:, first : first + math.prod(shape)] for name, values in arrays.items()}
        yield {name: part.reshape(len(part), *shape, *part.shape[2:]) for name, part in parts.items()}
        first += math.prod(shape)
