"""Turns the arguments of `Study` and `run_filter`, as Python programs hold them, into a study file's tables."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mcstudy.errors import StudyError, naming
from mcstudy.signals import arrays
from mcstudy.signals.array_times import clock_doubt
from mcstudy.spec.schema import Guess
from mcstudy.wording import plain_name

_CLOCK = re.compile(r"(time|times|timestamp|t(?=[ _(\[]))([ _]*[(\[]?s(ec)?[)\]]?)?", re.IGNORECASE)


def plain(value: Any, key: str = "") -> Any:
    """Converts arrays, tables, tuples, ranges and paths to what TOML would give. Samples stay as they are."""
    if key.rpartition(".")[2] in ("values", "times", "std_values") and not key.startswith(("truth", "guess", "model")):
        return value
    if key == "guess" and hasattr(value, "columns"):
        value = priors(value)
    with naming(key):
        entries = arrays.by_name(value)
    if entries is not None:
        return {name: plain(each, f"{key}.{name}".removeprefix(".")) for name, each in entries.items()}
    value = arrays.seconds(value)
    if isinstance(value, list | tuple | range):
        return [plain(each, key) for each in value]
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.dtype.kind in "mM" or array.dtype == np.longdouble or np.ma.is_masked(array):
            array = arrays.numbers(key, array)
        return (array[:, 0] if array.shape[1:] == (1,) else array).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def named(argument: str, value: Any) -> dict[str, Any]:
    """The entries of an argument that must have names, which may be none."""
    with naming(argument):
        entries = {} if value is None else arrays.by_name(value)
    if entries is None:
        raise StudyError(f"{argument}: should be a dict by name, not {value!r:.60}")
    return entries


def priors(guess: Any) -> dict[str, dict[str, Any]]:
    """Each quantity's prior. A DataFrame may have them as its rows or as its columns, with NaN for a key left out."""
    is_frame = hasattr(guess, "columns") and hasattr(guess, "T")
    if is_frame and set(guess.columns) & set(Guess.model_fields):
        guess = guess.T
    found = {}
    for name, entry in named("guess", guess).items():
        # A mean alone will do beside P0.
        parts = arrays.by_name(entry)
        parts = {"mean": entry} if parts is None else parts
        given = {key: each for key, each in parts.items() if each is not None}
        found[name] = {key: each for key, each in given.items() if not (is_frame and _is_nan(each))}
    return found


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and value != value


def channels(argument: str, value: Any, names: Callable[[], Sequence[str]]) -> dict[str, Any]:
    """An argument's entry for each channel. `names` gives the model's channels, and is asked only if need be.

    A table may have other columns too. Where there is one channel, its entry may stand alone.
    """
    with naming(argument):
        entries = {} if value is None else arrays.by_name(value)
    is_table = hasattr(value, "columns") or isinstance(value, np.ndarray)
    if entries is not None and not is_table:
        return entries
    wanted = {plain_name(name) for name in names()}
    if entries is not None:
        return {name: each for name, each in entries.items() if plain_name(name) in wanted} or entries
    if len(wanted) != 1:
        listed = f"the channels {', '.join(names())}" if wanted else "no such channel"
        raise StudyError(f"{argument}: should be a dict by name, since the model has {listed}")
    return {names()[0]: value}


def clock_doubts(argument: str, value: Any, dt: Any) -> list[str]:
    """Says how a table's column of times, which is no channel, contradicts the step `dt`."""
    if isinstance(value, Mapping) or not (hasattr(value, "columns") or isinstance(value, np.ndarray)):
        return []
    step = dt if isinstance(dt, int | float) and dt > 0 else None
    doubts = (
        clock_doubt(f"{argument}: its column of times", column, step)
        for name, column in (arrays.by_name(value) or {}).items()
        if hasattr(column, "dtype") and (name == "t" or _CLOCK.fullmatch(name))
    )
    return [doubt for doubt in doubts if doubt]
