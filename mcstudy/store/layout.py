"""What a store is told to hold: variables, coordinates, input data and attributes. See docs/store.md."""

import hashlib
import importlib.metadata
import json
import math
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

import mcstudy
from mcstudy.spec.definition import Definition

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Variable:
    """One result of each run. Its dimensions are the filter, the sweep axes, the realizations, and then `inner`."""

    long_name: str
    inner: Mapping[str, ArrayLike] = field(default_factory=dict)  # each dimension, with its coordinate
    dtype: str = "float64"
    fill: float = math.nan
    attributes: dict[str, Any] = field(default_factory=dict)
    is_history: bool = False  # whether it is kept only of the realizations that [history] chooses

    @property
    def along(self) -> str:
        return "history_realization" if self.is_history else "realization"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one run's value."""
        return tuple(np.size(coordinate) for coordinate in self.inner.values())


class Samples(NamedTuple):
    """One channel of input data."""

    values: NDArray[np.float64]
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Layout:
    """All that a store holds but its results. Among the variables is `status`, whose fill value means pending."""

    name: str
    definition: Definition
    variables: Mapping[str, Variable]
    states: list[str]
    equations: dict[str, Any]  # by the first cell that has them
    data: Mapping[str, Samples]
    input_hashes: dict[str, str]
    by_cell: Mapping[str, tuple[Variable, NDArray[Any]]] = field(default_factory=dict)  # results that no filter owns
    notes: Mapping[str, Any] = field(default_factory=dict)  # further attributes

    def coordinates(self) -> dict[str, NDArray[Any]]:
        """Every coordinate but the realizations, which are 0, 1, 2 and so on."""
        spec = self.definition.spec
        found = {"filter": np.array(spec.filters), **{axis.key: axis.values for axis in self.definition.sweep.axes}}
        if spec.history is not None:
            found["history_realization"] = np.fromiter(spec.recorded, np.int64, len(spec.recorded))
        variables = [*self.variables.values(), *(variable for variable, _ in self.by_cell.values())]
        inner = (each for variable in variables for each in variable.inner.items())
        return found | {name: np.asarray(coordinate) for name, coordinate in inner}

    def attributes(self, backend: str) -> dict[str, Any]:
        packages = {name: importlib.metadata.version(name) for name in ("numpy", "zarr", "distributed", "ziglang")}
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "study": self.definition.as_table(),
            "equations": self.equations,
            "input_hashes": self.input_hashes,
            "states": self.states,
            "versions": {"mcstudy": mcstudy.__version__, "python": platform.python_version(), **packages},
            "computed_with": [computed_with(backend)],
            **self.notes,
        }


def bytes_per_run(variables: Mapping[str, Variable], history: bool = False) -> int:
    """The size of one run's results, or of its history."""
    kept = (each for each in variables.values() if each.is_history == history)
    return sum(np.dtype(each.dtype).itemsize * math.prod(each.shape) for each in kept)


def store_bytes(definition: Definition, variables: Mapping[str, Variable]) -> int:
    """The size of all results before compression, which gains little."""
    histories = definition.runs // definition.spec.realizations * len(definition.spec.recorded)
    return definition.runs * bytes_per_run(variables) + histories * bytes_per_run(variables, history=True)


def computed_with(backend: str) -> str:
    return f"mcstudy {mcstudy.__version__} on {backend}"


def fingerprint(attributes: dict[str, Any], block: tuple[int, ...]) -> str:
    """A hash that is equal for two stores only if a chunk of one is right for the other."""
    described = [attributes[key] for key in ("study", "equations", "input_hashes")]
    return hashlib.sha256(json.dumps([described, block]).encode()).hexdigest()
