"""What a study file says, checked against the schema: one spec for each cell of a sweep."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError
from mcstudy.study import keys
from mcstudy.study.schema import Spec
from mcstudy.study.sweep import Axis, Cells, Sweep
from mcstudy.study.validation import validate


@dataclass(frozen=True)
class Definition:
    spec: Spec  # at the first cell
    sweep: Sweep

    @classmethod
    def from_table(cls, table: dict[str, Any]) -> "Definition":
        sweep = Sweep.from_table(table.get("sweep", {}))
        return cls._checked({key: value for key, value in table.items() if key != "sweep"}, sweep)

    @classmethod
    def with_columns(cls, table: dict[str, Any], columns: dict[str, NDArray[Any]]) -> "Definition":
        """A cell for each row of the columns, which need not differ."""
        try:
            return cls._checked(table, Sweep((Axis(columns),)))
        except StudyError as error:
            raise StudyError(re.sub(r'^sweep\."(.*?)"', r"\1", str(error))) from None

    @classmethod
    def _checked(cls, table: dict[str, Any], sweep: Sweep) -> "Definition":
        definition = cls(_spec_with(table, sweep.settings(0)), sweep)
        for key in sweep.swept:
            for position in set(sweep.extremes(key)) - {0}:
                _spec_with(definition._table, {key: sweep.column(key)[position : position + 1].tolist()[0]})
        return definition

    def as_table(self) -> dict[str, Any]:
        """Plain data with every default filled in, from which `from_table` gives the same study."""
        return {**self._table, "sweep": self.sweep.as_table()}

    @cached_property
    def _table(self) -> dict[str, Any]:
        return self.spec.model_dump(mode="json", exclude_none=True, by_alias=True)

    @property
    def runs(self) -> int:
        return len(self.spec.filters) * self.sweep.size * self.spec.realizations

    @cached_property
    def most_passes(self) -> int:
        return int(self.extent("filter.passes", 1)[1])

    def spec_at(self, cell: int) -> Spec:
        return _spec_with(self._table, self.sweep.settings(cell)) if cell else self.spec

    def gives(self, key: str) -> bool:
        return keys.get(self._table, key) is not None

    def numbers(self, key: str, cells: Cells, default: Any = np.nan) -> NDArray[Any]:
        """The number under `key` at each cell, or `default` where the study has none."""
        if key in self.sweep.swept:
            return self.sweep.values(key, cells)
        value = keys.get(self._table, key)
        return np.broadcast_to(default if value is None else value, cells.shape)

    def tuning(self, name: str, key: str, cells: Cells | None = None) -> NDArray[Any]:
        """A key of `filter` as that filter or variant has it; by default, in cells that show every tuning."""
        if cells is None:
            cells = self.sweep.distinct(lambda axis: axis.startswith(("filter.", "variants.")))
        return self.numbers(f"variants.{name}.{key}", cells, self.numbers(f"filter.{key}", cells))

    def is_bounded(self, name: str) -> bool:
        """Whether any cell bounds this quantity."""
        lowest, highest = self.extent(f"guess.{name}.max", np.inf)[0], self.extent(f"guess.{name}.min", -np.inf)[1]
        return bool(np.isfinite([lowest, highest]).any())

    def in_logs(self, name: str) -> bool:
        """Whether it suits every cell to carry this parameter as its logarithm, since all share one kernel."""
        guess, key = self.spec.guess[name], f"guess.{name}"
        if guess.log is not None or self.spec.identify is None:
            return bool(guess.log)
        cells = self.sweep.distinct(lambda axis: axis in (f"{key}.min", f"{key}.mean"))
        lower, mean = self.numbers(f"{key}.min", cells, -np.inf), self.numbers(f"{key}.mean", cells, 0)
        return bool(np.all((lower > 0) | ((lower == 0) & (mean > 0))))

    def extent(self, key: str, default: float) -> tuple[float, float]:
        """The smallest and the largest number under `key` in any cell."""
        values = self.numbers(key, self.sweep.distinct(lambda axis: axis == key), default)
        return float(values.min()), float(values.max())


def _spec_with(table: dict[str, Any], settings: dict[str, Any]) -> Spec:
    for key, value in settings.items():
        table = keys.with_value(table, key, value)
    try:
        return validate(Spec, table)
    except StudyError as error:
        faulty = f"{str(error).split(':')[0]}."
        swept = [key for key in settings if f"{key}.".startswith(faulty)]
        # A fault inside a table is the sweep's only if it lies on the swept key's own path.
        if swept and (f"{swept[0]}." == faulty or "unknown key" in str(error)):
            raise StudyError(f'sweep."{swept[0]}": {str(error).removeprefix(f"{swept[0]}: ")}') from None
        raise
