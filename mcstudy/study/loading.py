"""From a study file to a Study: read it, build its model, check it, and load its data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcstudy.errors import StudyError, naming
from mcstudy.study import consistency, data, files, force_study, generated, precision, runs
from mcstudy.study.definition import Definition
from mcstudy.study.experiment import shapes_experiment
from mcstudy.study.study import Study, is_model_key

_MAX_MODELS = 100
_MAX_HISTORY_VALUES = 500_000
_SIMULATION_DOUBT = 1e-3


@dataclass(frozen=True)
class StudyFile:
    table: dict[str, Any]
    path: Path
    folder: Path  # that its paths are relative to

    def resolve(self) -> Study:
        with naming(self.path.name):
            return resolve(self.table, self.path.stem, self.folder)


def read_study(study: str, assignments: Iterable[str] = (), data_folder: Path | None = None) -> StudyFile:
    """A file or a shipped study, with each assignment KEY=VALUE applied.

    Its paths start from the file's folder, unless another is given. A shipped study's start from the working folder.
    """
    path = files.locate(study)
    with naming(path.name):
        table = files.read_table(path)
        for assignment in assignments:
            table = files.override(table, assignment)
    return StudyFile(table, path, data_folder or (path.parent if Path(study).is_file() else Path()))


def load_study(study: str, assignments: Iterable[str] = (), data_folder: Path | None = None) -> Study:
    return read_study(study, assignments, data_folder).resolve()


def resolve(table: dict[str, Any], name: str, folder: Path) -> Study:
    """Paths in the table are relative to `folder`."""
    table, given = data.take_values(table)
    definition = Definition.from_table(_without_validation_values(table))
    precision.check_job(definition.spec)
    if definition.spec.restoring_force is not None:
        definition = force_study.completed(definition)
    consistency.check_size(definition)
    cells = definition.sweep.distinct(is_model_key).tolist()
    if len(cells) > _MAX_MODELS:
        raise StudyError(f"sweep: {len(cells)} different models, each to be compiled; the limit is {_MAX_MODELS}")
    models = {cell: generated.model_of(definition, cell, folder) for cell in cells}
    programs = [model.program for model in models.values()]
    consistency.check(definition, programs)
    study = Study(name, definition, models, data.read_data(definition, folder, given))
    _try_extremes(study)
    _check_precision(study)
    _check_history_size(study)

    cautions = consistency.cautions(definition, programs[0])
    if (change := study.experiment_at().simulation_change) > _SIMULATION_DOUBT:
        cautions.append(f"the simulated truth did not converge: halving its step still changed it by {change:.1%}")
    return replace(study, cautions=tuple(cautions))


def _without_validation_values(table: dict[str, Any]) -> dict[str, Any]:
    sets = table.get("validation")
    if not isinstance(sets, dict):
        return table
    return {
        **table,
        "validation": {
            name: data.take_values(each)[0] if isinstance(each, dict) else each for name, each in sets.items()
        },
    }


def _try_extremes(study: Study) -> None:
    """Prepares the data at the first cell and at the ends of each axis, so that most faults show before any run."""
    sweep = study.definition.sweep
    study.experiment_at(0)
    for key in sweep.swept:
        if shapes_experiment(key, study.definition.spec.measured):
            for cell in sweep.ends(key):
                study.experiment_at(int(cell))


def _check_precision(study: Study) -> None:
    """At the first cell and at the ends of each axis."""
    if study.definition.spec.filter.precision == "float32":
        sweep = study.definition.sweep
        cells = np.unique([0, *(cell for key in sweep.swept for cell in sweep.ends(key))])
        for group in runs.groups(study, cells, np.zeros_like(cells)):
            precision.check_runs(study.definition, group.cells, group.batch, group.prior)


def _check_history_size(study: Study) -> None:
    if study.definition.spec.history is not None:
        values = len(study.history_samples()) * len(study.program_at().quantities)
        if values > _MAX_HISTORY_VALUES:
            raise StudyError(
                f"history.every: a run's history would have {values:,} values; the limit is {_MAX_HISTORY_VALUES:,}"
            )
