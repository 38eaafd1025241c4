"""The model that a study names, loads or spells out."""

import inspect
import runpy
import traceback
from collections.abc import Callable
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
