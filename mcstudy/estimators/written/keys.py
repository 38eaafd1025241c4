"""The tuning keys of a written filter's class, and the study's values for them."""

import inspect
import math
from typing import Any

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.spec.values import Values

_TYPES = {"float": float, "int": int, "bool": bool, "str": str}
_IN_WORDS = {float: "a finite number", int: "a whole number", bool: "true or false", str: "text"}
# These mean something else in a variant or under `filter`.
_TAKEN = (
    "filter",
    "file",
    "source",
    "set",
    "precision",
    "bounds",
    "passes",
    "covariance",
    "tolerance",
    "initial_state",
)


def tuning_of(kind: type, table: str) -> dict[str, Any]:
    """Each key with its default, which has the type of its annotation."""
    for method in ("predict", "update"):
        if not callable(getattr(kind, method, None)):
            raise StudyError(f"{table}: {kind.__name__} needs a method {method}")
    found = {}
    for base in reversed(kind.__mro__):
        for name, annotation in inspect.get_annotations(base).items():
            type_ = _TYPES.get(str(getattr(annotation, "__name__", annotation)))
            if type_ is None or name.startswith("_") or name == "discontinuous":
                continue
            if name in _TAKEN:
                raise StudyError(f"{table}: {kind.__name__}.{name} has the name of another key; choose a new one")
            if not _is_a(type_, default := getattr(kind, name, None)):
                raise StudyError(f"{table}: {kind.__name__}.{name} needs {_IN_WORDS[type_]} as its default")
            found[name] = type_(default)
    return found


def _is_a(type_: type, value: Any) -> bool:
    if type_ in (bool, str) or isinstance(value, bool):
        return type(value) is type_
    return (
        isinstance(value, int | float | np.number)
        and math.isfinite(value)
        and (type_ is float or float(value).is_integer())
    )


def check_values(values: Values, name: str, defaults: dict[str, Any]) -> None:
    for own, default in defaults.items():
        for key in filter(values.gives, (f"variants.{name}.{own}", f"filter.{own}")):
            varied = values.varying(key, values.distinct(key.__eq__))
            for value in [values.get(key)] if varied is None else np.unique(varied).tolist():
                if not _is_a(type(default), value):
                    raise StudyError(f"{key}: should be {_IN_WORDS[type(default)]}, not {value!r:.60}")
