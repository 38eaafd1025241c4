"""The model that a study names, loads or spells out."""

import inspect
import runpy
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pydantic

from mcstudy.errors import StudyError, suggest
from mcstudy.model.builtin import BUILT_IN
from mcstudy.model.description import Model
from mcstudy.portable.names import user_path
from mcstudy.spec.schema import ModelSection


def build_model(section: ModelSection, inputs: list[str], folder: Path) -> Model:
    """Builds the model of a [model] table. Equations that list no inputs take those that have data."""
    tables = section.model_dump(exclude_none=True, include=set(ModelSection.model_fields) - {"name", "file"})
    if section.is_spelt_out:
        return Model(**{"outputs": {}, "inputs": inputs, **tables})
    options = section.model_extra or {}
    if section.name is not None:
        if section.name not in BUILT_IN:
            raise StudyError(f"model.name: there is no model {section.name!r}{suggest(section.name, BUILT_IN)}")
        model = _built_in(BUILT_IN[section.name], options)
    else:
        model = _from_file(folder / user_path(str(section.file)), options, tables)
    # Tables given beside a ready model replace its own.
    return Model(**{**model._text, **tables}) if tables else model


def build_true_model(section: ModelSection, believed: Model, inputs: list[str], folder: Path) -> Model:
    """Builds the model of [true_model], with the outputs of the filters' model. One that it lacks is read as there."""
    try:
        lent = believed._text["outputs"]
        own = section.model_copy(update={"outputs": lent}) if section.is_spelt_out and not section.outputs else section
        if section.name in BUILT_IN and "sensors" not in (section.model_extra or {}):
            sensors = [name for name in lent if _has_sensor(section, name)]
            own = own.model_copy(update={"sensors": sensors}) if sensors else own
        model = build_model(own, inputs, folder)
        for name in (section.outputs or {}).keys() - lent.keys():
            raise StudyError(f"model.outputs.{name}: the filters' model has no such output{suggest(name, lent)}")
        outputs = {name: model._text["outputs"].get(name, equation) for name, equation in lent.items()}
        true = _with_outputs(model, outputs)
        for name in sorted({*believed.states, *believed._text["definitions"]} & {*true.parameters} - _in_rates(true)):
            raise StudyError(
                f"model.outputs: the filters' outputs read {name!r}, which this model lacks; give it its own"
            )
        return true
    except StudyError as error:
        raise StudyError(f"true_{error}" if str(error).startswith("model") else f"true_model: {error}") from None


def _has_sensor(section: ModelSection, name: str) -> bool:
    try:
        _built_in(BUILT_IN[str(section.name)], {**(section.model_extra or {}), "sensors": [name]})
    except StudyError:
        return False
    return True


def _in_rates(model: Model) -> set[str]:
    return {str(symbol) for rate in model._system.rates.values() for symbol in rate.free_symbols}


def check_constant(estimated: Sequence[str], true: Model, truths: Sequence[str]) -> None:
    """Refuses to score a parameter against one number, where the true model lets it change."""
    for name in (name for name in estimated if name in truths and name in (*true.states, *true._text["definitions"])):
        raise StudyError(
            f"truth.{name}: this changes in true_model, so one value cannot score it; make it a state in model too, "
            "with a rate of 0, and list it under score.states"
        )


def scored_states(believed: Model, true: Model, asked: Sequence[str], scores_all: bool) -> tuple[str, ...]:
    """The states to score, in the model's order. The true model must have each as a state or a definition."""
    known = {*true.states, *true._text["definitions"]}
    for name in asked:
        if name not in believed.states:
            raise StudyError(f"score.states: the model has no state {name!r}{suggest(name, believed.states)}")
        if name not in known:
            raise StudyError(f"score.states: true_model has no state or definition {name!r} to score it against")
    return tuple(name for name in believed.states if name in (asked or (known if scores_all else ())))


def with_scored_outputs(true: Model, scored: Sequence[str]) -> Model:
    prefix = "true_" + "_" * max(map(len, true.outputs))  # so that no name is taken
    return _with_outputs(true, true._text["outputs"] | {prefix + name: name for name in scored})


def _with_outputs(model: Model, outputs: dict[str, str]) -> Model:
    tables: dict[str, Any] = model._text | {"outputs": outputs}
    return Model(**tables)


def _check_options(make: Callable[..., Any], options: dict[str, Any]) -> None:
    accepted = inspect.signature(make).parameters
    if not any(each.kind is each.VAR_KEYWORD for each in accepted.values()):
        for key in options.keys() - accepted.keys():
            raise StudyError(f"model.{key}: unknown key{suggest(key, [*accepted, *ModelSection.model_fields])}")


def _built_in(make: Callable[..., Model], options: dict[str, Any]) -> Model:
    _check_options(make, options)
    try:
        takes_options = bool(inspect.signature(make).parameters)
        return pydantic.validate_call(config={"allow_inf_nan": False})(make)(**options) if takes_options else make()
    except pydantic.ValidationError as failure:
        error = failure.errors()[0]
        cause = "this key is required" if error["type"].startswith("missing") else error["msg"].removeprefix("Input ")
        raise StudyError(f"model.{'.'.join(map(str, error['loc']))}: {cause}") from None


def _from_file(path: Path, options: dict[str, Any], tables: dict[str, Any]) -> Model:
    """Runs a model file. Those of the `tables` that its function has as arguments are moved to its options."""
    if not path.is_file():
        raise StudyError(f"model.file: there is no file {path}")
    try:
        model = runpy.run_path(str(path)).get("model")
        if callable(model):
            for key in tables.keys() & {"step", "definitions", "tables"}:
                if key in inspect.signature(model).parameters or not isinstance(tables[key], dict):
                    options = options | {key: tables.pop(key)}
            _check_options(model, options)
            model = model(**options)
        else:
            _check_options(lambda: None, options)
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f"{path.name}, line {lines[-1]}" if lines else path.name
        cause = error if isinstance(error, StudyError) else f"{type(error).__name__}: {error}"
        raise StudyError(f"model.file: {where}: {cause}") from None
    if not isinstance(model, Model):
        raise StudyError(
            f"model.file: {path.name} must define `model`: a mcstudy.Model, or a function that returns one"
        )
    return model
