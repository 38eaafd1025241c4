"""The numbers of individual runs, gathered into batches for the kernels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.batch import TUNING, Batch, Floats, Progress, Settings
from mcstudy.engine.passes import Passes
from mcstudy.engine.program import Program
from mcstudy.study.definition import Definition
from mcstudy.study.experiment import shapes_experiment
from mcstudy.study.guesses import Guesses, rows
from mcstudy.study.sampling import shapes_grid
from mcstudy.study.study import Study, is_model_key
from mcstudy.study.sweep import Cells

# Of clean data in one batch. It binds only where many cells each have a truth or an input of their own.
_SIGNAL_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Group:
    """Those of the requested runs that one batch can hold."""

    runs: NDArray[np.intp]  # their places in the request
    cells: Cells
    batch: Batch
    prior: Progress
    passes: Passes


def groups(study: Study, cells: Cells, realizations: Cells, plain: bool = False) -> Iterator[Group]:
    """Run i of the request is realization `realizations[i]` of cell `cells[i]`.

    With `plain`, the parameters are fixed, at values that the caller must fill in.
    """
    definition = study.definition
    launches = definition.sweep.project(cells, _splits_batches)
    data_cells = study.experiment_cells(cells)
    for launch in np.unique(launches):
        members = np.flatnonzero(launches == launch)
        distinct, data_set = np.unique(data_cells[members], return_inverse=True)
        most = _most_data_sets(study, int(distinct[0]))
        for first in range(0, len(distinct), most):
            inside = (first <= data_set) & (data_set < first + most)
            runs = members[inside]
            model = study.model_at(int(launch))
            batch, prior = _batch_and_prior(
                study,
                model.plain if plain else model.program,
                cells[runs],
                realizations[runs],
                distinct[first : first + most],
                data_set[inside] - first,
            )
            most_passes, tolerance = (
                definition.numbers(f"filter.{key}", cells[runs]) for key in ("passes", "tolerance")
            )
            passes = Passes(most_passes, tolerance, definition.spec.filter.covariance == "carry")
            yield Group(runs, cells[runs], batch, prior, passes)


def widest_batch(study: Study) -> int:
    """About the most runs of the study that one batch can hold."""
    sweep, spec = study.definition.sweep, study.definition.spec
    apart = len(sweep.distinct(_splits_batches))
    data_sets = len(sweep.distinct(lambda key: _splits_batches(key) or shapes_experiment(key, spec.measured)))
    return sweep.size // data_sets * min(data_sets // apart, _most_data_sets(study, 0)) * spec.realizations


def _splits_batches(key: str) -> bool:
    """A batch has one program and one time grid, and an identification one plan."""
    return key.startswith(("identify.", "filter.initial_state.")) or is_model_key(key) or shapes_grid(key)


def _most_data_sets(study: Study, cell: int) -> int:
    return max(1, _SIGNAL_BYTES // study.experiment_at(cell).table.nbytes)


def _batch_and_prior(
    study: Study, program: Program, cells: Cells, realizations: Cells, data_cells: Cells, data_set: Cells
) -> tuple[Batch, Progress]:
    definition = study.definition
    # The realizations of a cell start alike, so each stretch of them is worked out once and repeated.
    firsts = np.flatnonzero(np.diff(cells, prepend=-1))
    repeats = np.diff(firsts, append=len(cells))
    experiments = [study.experiment_at(cell) for cell in data_cells.tolist()]
    rms = np.array([experiment.rms for experiment in experiments])[data_set[firsts]].T
    prior = Guesses(definition, program, cells[firsts]).prior()
    batch = Batch(
        program,
        np.repeat(settings_of(definition, program, cells[firsts], rms), repeats, axis=1),
        signals=np.stack([experiment.table for experiment in experiments]),
        data_set=data_set,
        seed=definition.numbers("seed", cells).astype(np.uint64),
        realization=realizations.astype(np.uint64),
        dt=experiments[0].grid.dt,
        substeps=int(definition.numbers("time.substeps", cells[:1])[0]),
    )
    return batch, Progress(program, np.repeat(prior.table, repeats, axis=1))


def settings_of(definition: Definition, program: Program, cells: Cells, rms: Floats) -> Floats:
    """The table of settings. `rms` is by channel and run."""
    guess = Guesses(definition, program, cells)
    true_noise, assumed_noise = _noise(definition, program, cells, rms)
    tuning = rows([definition.numbers(f"filter.{key}", cells) for key in TUNING], cells)
    added_noise = np.zeros_like(true_noise) if definition.spec.measured else true_noise
    return Settings(guess.lower, guess.upper, guess.drift, assumed_noise, tuning, added_noise).table()


def _noise(definition: Definition, program: Program, cells: Cells, rms: Floats) -> tuple[Floats, Floats]:
    """The true and the assumed standard deviation of each channel."""
    channels = [("input", name) for name in program.inputs] + [("output", name) for name in program.outputs]
    true, assumed = [], []
    for (kind, name), size in zip(channels, rms, strict=True):
        ratio = definition.numbers(f"noise.{kind}", cells)
        assumed_ratio = definition.numbers(f"noise.assumed_{kind}", cells, ratio)
        true.append(definition.numbers(f"{kind}s.{name}.std", cells, ratio * size))
        told = definition.numbers(f"{kind}s.{name}.std", cells, assumed_ratio * size)
        assumed.append(definition.numbers(f"{kind}s.{name}.assumed_std", cells, told))
    return rows(true, cells), rows(assumed, cells)
