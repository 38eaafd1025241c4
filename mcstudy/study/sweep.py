"""The axes of a study. A cell is one combination of their values, numbered with the last axis fastest."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError
from mcstudy.study.schema import Range
from mcstudy.study.validation import validate

Cells = NDArray[np.int64]

MAX_AXES = 16
_RANGE_KEYS = {"from", "to", "count", "log"}
_NOT_AXES = ("realizations", "score", "history")


@dataclass(frozen=True)
class Axis:
    """One or more keys that move together. The first names the axis and gives its coordinate."""

    columns: dict[str, NDArray[Any]]

    @property
    def key(self) -> str:
        return next(iter(self.columns))

    @property
    def label(self) -> str:
        others = list(self.columns)[1:]
        return (
            self.key if not others else f"{self.key} (with {others[0] if len(others) == 1 else f'{len(others)} more'})"
        )

    @property
    def values(self) -> NDArray[Any]:
        return self.columns[self.key]


@dataclass(frozen=True)
class Sweep:
    axes: tuple[Axis, ...]

    @classmethod
    def from_table(cls, table: Any) -> "Sweep":
        axes = tuple(_axis(keys, entry) for keys, entry in entries(table).items())
        if len(axes) > MAX_AXES:
            raise StudyError(f"sweep: {len(axes)} axes; the limit is {MAX_AXES}")
        swept = [key for axis in axes for key in axis.columns]
        for key in {key for key in swept if swept.count(key) > 1}:
            raise StudyError(f"sweep: {key!r} is given twice")
        return cls(axes)

    def as_table(self) -> dict[str, list[Any]]:
        table = {}
        for axis in self.axes:
            columns = [values.tolist() for values in axis.columns.values()]
            table[", ".join(axis.columns)] = (
                columns[0] if len(columns) == 1 else list(map(list, zip(*columns, strict=True)))
            )
        return table

    @property
    def keys(self) -> tuple[str, ...]:
        """The names of the axes."""
        return tuple(axis.key for axis in self.axes)

    @cached_property
    def swept(self) -> dict[str, int]:
        """Every key that varies, with the index of its axis."""
        return {key: index for index, axis in enumerate(self.axes) for key in axis.columns}

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def column(self, key: str) -> NDArray[Any]:
        """The values of a key along its axis."""
        return self.axes[self.swept[key]].columns[key]

    def positions(self, key: str, cells: Cells) -> Cells:
        """Where along a key's axis each cell lies."""
        index = self.swept[key]
        return cells // self._stride(index) % self.shape[index]

    def values(self, key: str, cells: Cells) -> NDArray[Any]:
        return self.column(key)[self.positions(key, cells)]

    def settings(self, cell: int) -> dict[str, Any]:
        """The value of each swept key at one cell."""
        return {key: self.values(key, np.array([cell])).tolist()[0] for key in self.swept}

    def project(self, cells: Cells, matters: Callable[[str], bool]) -> Cells:
        """For each cell, the first one at the same place on all the axes with a key that matters."""
        first = np.zeros_like(cells)
        for index, axis in enumerate(self.axes):
            if any(map(matters, axis.columns)):
                first += self.positions(axis.key, cells) * self._stride(index)
        return first

    def distinct(self, matters: Callable[[str], bool]) -> Cells:
        """One cell for each combination of the axes with a key that matters."""
        cells = np.zeros(1, np.int64)
        for index, axis in enumerate(self.axes):
            if any(map(matters, axis.columns)):
                cells = np.add.outer(cells, np.arange(self.shape[index]) * self._stride(index)).ravel()
        return cells

    def _stride(self, index: int) -> int:
        return math.prod(self.shape[index + 1 :])


def entries(table: Any) -> dict[str, Any]:
    """The sweep table by dotted key, whether or not the file put its keys in quotes."""
    if not isinstance(table, dict):
        raise StudyError(f"sweep: should be a table, not {table!r:.60}")
    found: dict[str, Any] = {}
    for key, entry in _walk(table, ""):
        if key in found:
            raise StudyError(f"sweep: {key!r} is given twice")
        found[key] = entry
    return found


def _walk(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, entry in table.items():
        is_range = isinstance(entry, dict) and any(isinstance(entry.get(key), int | float) for key in _RANGE_KEYS)
        if isinstance(entry, dict) and entry and not is_range:
            yield from _walk(entry, f"{prefix}{name}.")
        else:
            yield prefix + name, entry


def split(keys: str) -> list[str]:
    return [key.strip() for key in keys.split(",")]


def _axis(joined: str, entry: Any) -> Axis:
    """Keys joined by commas all take each value, or take one each of a row of values."""
    keys, where = split(joined), f'sweep."{joined}"'
    if len(keys) > 1 and isinstance(entry, list) and any(isinstance(row, list) for row in entry):
        if not all(isinstance(row, list) and len(row) == len(keys) for row in entry):
            raise StudyError(f"{where}: each row should have {len(keys)} values, one for each key")
        axis = Axis({key: _values(where, key, [row[index] for row in entry]) for index, key in enumerate(keys)})
    else:
        axis = Axis({key: _values(where, key, entry) for key in keys})
    unique, counts = np.unique(axis.values, return_counts=True)
    if counts.max() > 1:
        raise StudyError(f"{where}: {unique[counts.argmax()]:g} is listed twice for {axis.key}, which labels the axis")
    return axis


def _values(where: str, key: str, entry: Any) -> NDArray[Any]:
    if key.split(".")[0] in _NOT_AXES:
        raise StudyError(f"{where}: this cannot be an axis, since it changes no run")
    if isinstance(entry, dict):
        span = validate(Range, entry, f"{where}.")
        spaced = (np.geomspace if span.log else np.linspace)(span.start, span.to, span.count)
        # Without the noise of their last bits, values can be looked up as they would be typed.
        entry = [float(f"{value:.15g}") for value in spaced]
    if not isinstance(entry, list) or not entry:
        raise StudyError(f"{where}: should be a list of numbers, or {{from, to, count}}")
    for value in entry:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= np.finfo(float).max:
            raise StudyError(f"{where}: {value!r:.60} is not a finite number")
    whole = all(isinstance(value, int) and abs(value) < 2**63 for value in entry)
    return np.array(entry, np.int64 if whole else np.float64)
