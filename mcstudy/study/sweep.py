"""The axes of a study. A cell is one combination of their values, numbered with the last axis fastest."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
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
    key: str
    values: NDArray[Any]


@dataclass(frozen=True)
class Sweep:
    axes: tuple[Axis, ...]

    @classmethod
    def from_table(cls, table: Any) -> "Sweep":
        axes = tuple(Axis(key, _values(key, entry)) for key, entry in entries(table).items())
        if len(axes) > MAX_AXES:
            raise StudyError(f"sweep: {len(axes)} axes; the limit is {MAX_AXES}")
        return cls(axes)

    def as_table(self) -> dict[str, list[Any]]:
        return {axis.key: axis.values.tolist() for axis in self.axes}

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(axis.key for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def positions(self, key: str, cells: Cells) -> Cells:
        """Where along one axis each cell lies."""
        index = self.keys.index(key)
        return cells // self._stride(index) % self.shape[index]

    def values(self, key: str, cells: Cells) -> NDArray[Any]:
        return self.axes[self.keys.index(key)].values[self.positions(key, cells)]

    def settings(self, cell: int) -> dict[str, Any]:
        """The value of each axis at one cell."""
        return {key: self.values(key, np.array([cell]))[0].item() for key in self.keys}

    def project(self, cells: Cells, matters: Callable[[str], bool]) -> Cells:
        """For each cell, the first one that agrees with it on all the axes that matter."""
        first = np.zeros_like(cells)
        for index, key in enumerate(self.keys):
            if matters(key):
                first += self.positions(key, cells) * self._stride(index)
        return first

    def distinct(self, matters: Callable[[str], bool]) -> Cells:
        """One cell for each combination of the axes that matter."""
        cells = np.zeros(1, np.int64)
        for index, key in enumerate(self.keys):
            if matters(key):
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


def _values(key: str, entry: Any) -> NDArray[Any]:
    where = f'sweep."{key}"'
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
    values = np.array(entry, np.int64 if whole else np.float64)
    unique, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise StudyError(f"{where}: {unique[counts.argmax()]:g} is listed twice")
    return values
