"""A model's named definitions and lookup tables."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from mcstudy.errors import StudyError, suggest
from mcstudy.model import nodes
from mcstudy.model.nodes import Expr
from mcstudy.model.parser import FUNCTIONS, Scope, parse

MAX_POINTS = 100_000


def table_of(entry: Mapping[str, Any], key: str) -> dict[str, list[float]]:
    """Checks a lookup table, and gives its x and y as plain lists."""
    for part in entry.keys() - {"x", "y"}:
        raise StudyError(f"{key}.{part}: unknown key{suggest(part, 'xy')}")
    x, y = (_numbers(entry.get(part), f"{key}.{part}") for part in "xy")
    if len(x) != len(y) or not 2 <= len(x) <= MAX_POINTS:
        raise StudyError(f"{key}: x and y should have the same 2 to {MAX_POINTS:,} points, not {len(x)} and {len(y)}")
    for before, after in pairwise(x):
        if after <= before:
            raise StudyError(f"{key}.x: should rise, but {after:g} follows {before:g}")
    if not all(map(math.isfinite, nodes.Points(key, tuple(x), tuple(y)).slopes)):
        raise StudyError(f"{key}: a slope in it is too steep to be a number")
    return {"x": x, "y": y}


def _numbers(values: Any, key: str) -> list[float]:
    try:
        found = [float(each) for each in values] if isinstance(values, Iterable) and not isinstance(values, str) else []
    except (TypeError, ValueError, OverflowError):
        found = []
    if not found or not all(map(math.isfinite, found)):
        raise StudyError(f"{key}: should be a list of finite numbers, not {values!r:.60}")
    return found


def scope_of(text: Mapping[str, Any]) -> Scope:
    """Reads the definitions, in order. `text` has the tables of `Model`."""
    for name in text["tables"].keys() & set(FUNCTIONS):
        raise StudyError(f"model.tables.{name}: {name!r} is a function already; choose another name")
    tables = {name: nodes.Points(name, tuple(each["x"]), tuple(each["y"])) for name, each in text["tables"].items()}
    definitions: dict[str, Expr | None] = dict.fromkeys(text["definitions"])
    scope = Scope(tuple(text["constraints"]), definitions, tables)
    for name, each in text["definitions"].items():
        definitions[name] = parse(each, f"model.definitions.{name}", condition=None, scope=scope)
    return scope
