"""From a study file to a Study: read it, build its model, check it, and load its data."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from mcstudy.errors import StudyError
from mcstudy.signals import delimited, records
from mcstudy.signals.signal import Signal
from mcstudy.study import consistency, files, generated, sampling
from mcstudy.study.definition import Definition
from mcstudy.study.experiment import shapes_experiment
from mcstudy.study.schema import Input, Spec
from mcstudy.study.study import Study, is_model_key

_MAX_MODELS = 100
_MAX_HISTORY_VALUES = 500_000
_SIMULATION_DOUBT = 1e-3


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Says where a StudyError arose."""
    try:
        yield
    except StudyError as error:
        raise StudyError(f"{source}: {error}") from None


def load_study(study: str, assignments: Iterable[str] = ()) -> Study:
    """`study` is a file or a shipped study's name, and each assignment is KEY=VALUE."""
    path = files.locate(study)
    with naming(path.name):
        table = files.read_table(path)
        for assignment in assignments:
            table = files.override(table, assignment)
        return resolve(table, path.stem, path.parent)


def resolve(table: dict[str, Any], name: str, folder: Path) -> Study:
    """Paths in the table are relative to `folder`."""
    definition = Definition.from_table(table)
    consistency.check_size(definition)
    cells = definition.sweep.distinct(is_model_key).tolist()
    if len(cells) > _MAX_MODELS:
        raise StudyError(f"sweep: {len(cells)} different models, each to be compiled; the limit is {_MAX_MODELS}")
    models = {cell: generated.model_of(definition.spec_at(cell), folder) for cell in cells}
    programs = {cell: program for cell, (_, program) in models.items()}
    if len({(program.variables, program.outputs) for program in programs.values()}) > 1:
        raise StudyError("sweep: a model option that changes the states, parameters or outputs cannot be an axis")
    consistency.check(definition, programs[0])
    study = Study(
        name,
        definition,
        equations={cell: equations for cell, (equations, _) in models.items()},
        programs=programs,
        data=_read_data(definition.spec, folder),
        cautions=tuple(consistency.cautions(definition, programs[0])),
    )
    _try_extremes(study)
    if spec_history := definition.spec.history:
        values = len(study.history_samples()) * len(programs[0].quantities)
        if values > _MAX_HISTORY_VALUES:
            raise StudyError(
                f"history.every: at {spec_history.every} a run's history has {values:,} values; "
                f"the limit is {_MAX_HISTORY_VALUES:,}"
            )
    if (change := study.experiment_at().simulation_change) > _SIMULATION_DOUBT:
        caution = f"the simulated truth did not converge: halving its step still changed it by {change:.1%} of its RMS"
        return replace(study, cautions=(*study.cautions, caution))
    return study


def _read_data(spec: Spec, folder: Path) -> dict[str, Signal]:
    read_table = cache(delimited.read_table)
    data = {}
    for key, channel in sampling.channels(spec).items():
        if channel.file is not None:
            with naming(key):
                data[key] = read_table(folder / channel.file).signal(
                    channel.column,
                    channel.time,
                    find_time=channel.dt is None,
                    allow_missing=not isinstance(channel, Input),
                )
        elif isinstance(channel, Input) and channel.record is not None:
            data[key] = records.read_record(channel.record)
    return data


def _try_extremes(study: Study) -> None:
    """Prepares the data at the first cell and at the ends of each axis, so that most faults show before any run."""
    sweep = study.definition.sweep
    study.experiment_at(0)
    for key in sweep.swept:
        if shapes_experiment(key, study.definition.spec.measured):
            along = sweep.distinct(key.__eq__)
            study.experiment_at(int(along[sweep.column(key).argmin()]))
            study.experiment_at(int(along[sweep.column(key).argmax()]))
