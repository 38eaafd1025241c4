"""The value of each dotted key in each cell. Priors, noise and estimators are all built from this."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.spec import keys
from mcstudy.spec.sweep import Cells

OWN = "own"  # the kind of a filter that the user has written


class Values(ABC):
    """Values by dotted key and cell: those of a study, or the arguments of `run_filter` with a cell for each run."""

    @property
    @abstractmethod
    def table(self) -> dict[str, Any]:
        """The first cell's keys as plain data, with every default filled in."""

    @property
    @abstractmethod
    def measured(self) -> bool:
        """Whether the outputs are given, and not simulated."""

    @abstractmethod
    def varying(self, key: str, cells: Cells) -> NDArray[Any] | None:
        """The key's value in each of the cells, or None if all cells share one."""

    @abstractmethod
    def distinct(self, matters: Callable[[str], bool]) -> Cells:
        """Cells that show every combination of the keys that matter."""

    @property
    def study(self) -> "Values":
        """The values of the whole study, where these are one filter's."""
        return self

    @property
    def filters(self) -> list[str]:
        return list(self.table["filters"])

    def get(self, key: str) -> Any:
        """The first cell's value, or None."""
        return keys.get(self.table, key)

    def gives(self, key: str) -> bool:
        return self.get(key) is not None

    def names(self, section: str) -> list[str]:
        """The names in a table such as `guess` or `inputs`."""
        return list(self.get(section) or ())

    def numbers(self, key: str, cells: Cells, default: Any = np.nan) -> NDArray[Any]:
        """The number under `key` at each cell, or `default` where there is none."""
        if (values := self.varying(key, cells)) is not None:
            return values
        value = self.get(key)
        return np.broadcast_to(default if value is None else value, cells.shape)

    def extent(self, key: str, default: float) -> tuple[float, float]:
        """The smallest and the largest number under `key` in any cell."""
        values = self.numbers(key, self.distinct(key.__eq__), default)
        return float(values.min()), float(values.max())

    def kind(self, name: str) -> str:
        """The filter that a name under `filters` stands for: itself, unless it is a variant."""
        return OWN if self.gives(f"variants.{name}.source") else str(self.get(f"variants.{name}.filter") or name)

    def tuning(self, name: str, key: str, cells: Cells | None = None) -> NDArray[Any]:
        """A key of `filter` as that filter or variant has it; by default, in cells that show every tuning."""
        if cells is None:
            cells = self.distinct(lambda axis: axis.startswith(("filter.", "variants.")))
        return self.numbers(f"variants.{name}.{key}", cells, self.numbers(f"filter.{key}", cells))

    def interpolation(self, name: str) -> str:
        """How an input goes between samples. The rate of a linear one is held."""
        if (source := self.get(f"inputs.{name}.rate_of")) is None:
            return str(self.get(f"inputs.{name}.interpolation") or "linear")
        return "band-limited" if self.interpolation(source) == "band-limited" else "hold"

    def rate_sources(self) -> list[str]:
        """The inputs whose rates are inputs too."""
        return list(filter(None, (self.get(f"inputs.{name}.rate_of") for name in self.names("inputs"))))

    def is_range(self, name: str) -> bool:
        """Whether this quantity's prior is two bounds alone."""
        return [part for part in ("mean", "std", "min", "max") if self.gives(f"guess.{name}.{part}")] == ["min", "max"]

    def is_bounded(self, name: str) -> bool:
        """Whether any cell bounds this quantity."""
        lowest, highest = self.extent(f"guess.{name}.max", np.inf)[0], self.extent(f"guess.{name}.min", -np.inf)[1]
        return bool(np.isfinite([lowest, highest]).any())
