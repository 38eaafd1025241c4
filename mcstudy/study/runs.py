"""The numbers of individual runs, gathered into batches for the kernels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.batch import Batch, Floats, Progress, Settings
from mcstudy.engine.passes import Passes
from mcstudy.engine.program import Program
from mcstudy.study.definition import Definition
from mcstudy.study.sampling import shapes_grid
from mcstudy.study.study import Study
from mcstudy.study.sweep import Cells

# Of clean data in one batch. It binds only where many cells each have a truth or an input of their own.
_SIGNAL_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Group:
    """Those of the requested runs that one batch can hold."""

    runs: NDArray[np.intp]  # their places in the request
    batch: Batch
    prior: Progress
    passes: Passes


def groups(study: Study, cells: Cells, realizations: Cells) -> Iterator[Group]:
    """Run i of the request is realization `realizations[i]` of cell `cells[i]`."""
    definition = study.definition
    # A launch has one program and one time grid.
    launches = definition.sweep.project(cells, lambda key: key.startswith("model.") or shapes_grid(key))
    data_cells = study.experiment_cells(cells)
    for launch in np.unique(launches):
        members = np.flatnonzero(launches == launch)
        distinct, data_set = np.unique(data_cells[members], return_inverse=True)
        most = max(1, _SIGNAL_BYTES // study.experiment_at(int(distinct[0])).signals.nbytes)
        for first in range(0, len(distinct), most):
            inside = (first <= data_set) & (data_set < first + most)
            runs = members[inside]
            batch = _batch(
                study, cells[runs], realizations[runs], distinct[first : first + most], data_set[inside] - first
            )
            most_passes, tolerance = (
                definition.numbers(f"filter.{key}", cells[runs]) for key in ("passes", "tolerance")
            )
            passes = Passes(most_passes, tolerance, definition.spec.filter.covariance == "carry")
            yield Group(runs, batch, _prior(definition, batch.program, cells[runs]), passes)


def _batch(study: Study, cells: Cells, realizations: Cells, data_cells: Cells, data_set: Cells) -> Batch:
    definition, program = study.definition, study.program_at(int(cells[0]))
    experiments = [study.experiment_at(cell) for cell in data_cells.tolist()]
    rms = np.array([experiment.rms for experiment in experiments])[data_set].T
    true_noise, assumed_noise = _noise(definition, program, cells, rms)

    def guessed(key: str, default: float) -> Floats:
        return _rows([definition.numbers(f"guess.{name}.{key}", cells, default) for name in program.quantities], cells)

    settings = Settings(
        lower=guessed("min", -np.inf),
        upper=guessed("max", np.inf),
        drift=guessed("drift", 0.0),
        assumed_noise=assumed_noise,
        sigma_spread=_rows([definition.numbers(f"filter.{key}", cells) for key in ("alpha", "beta", "kappa")], cells),
        added_noise=np.zeros_like(true_noise) if definition.spec.measured else true_noise,
    )
    return Batch(
        program,
        settings.table(),
        signals=np.stack([experiment.signals for experiment in experiments]),
        data_set=data_set,
        seed=definition.numbers("seed", cells).astype(np.uint64),
        realization=realizations.astype(np.uint64),
        dt=experiments[0].grid.dt,
        substeps=int(definition.numbers("time.substeps", cells[:1])[0]),
    )


def _noise(definition: Definition, program: Program, cells: Cells, rms: Floats) -> tuple[Floats, Floats]:
    """The true and the assumed standard deviation of each channel."""
    channels = [("input", name) for name in program.inputs] + [("output", name) for name in program.outputs]
    true, assumed = [], []
    for (kind, name), size in zip(channels, rms, strict=True):
        ratio = definition.numbers(f"noise.{kind}", cells)
        assumed_ratio = definition.numbers(f"noise.assumed_{kind}", cells, ratio)
        true.append(definition.numbers(f"{kind}s.{name}.std", cells, ratio * size))
        assumed.append(definition.numbers(f"{kind}s.{name}.std", cells, assumed_ratio * size))
    return _rows(true, cells), _rows(assumed, cells)


def _prior(definition: Definition, program: Program, cells: Cells) -> Progress:
    def truth(name: str) -> NDArray[np.float64]:
        return definition.numbers(f"truth.{name}", cells, 0.0)

    return Progress.from_prior(
        program,
        mean=_rows(
            [definition.numbers(f"guess.{name}.mean", cells, truth(name)) for name in program.quantities], cells
        ),
        std=_rows([definition.numbers(f"guess.{name}.std", cells, 0.0) for name in program.quantities], cells),
        fixed=_rows([truth(name) for name in program.fixed], cells),
    )


def _rows(rows: Sequence[NDArray[np.float64]], cells: Cells) -> Floats:
    return np.array(rows, np.float64).reshape(len(rows), len(cells))
