"""What a study file says, checked against the schema: one spec for each cell of a sweep."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from mcstudy.errors import StudyError
from mcstudy.spec import keys
from mcstudy.spec.schema import Spec
from mcstudy.spec.sweep import Cells, Sweep
from mcstudy.spec.validation import validate
from mcstudy.spec.values import Values


@dataclass(frozen=True)
class Definition(Values):
    spec: Spec  # at the first cell
    sweep: Sweep

    @classmethod
    def from_table(cls, table: dict[str, Any], schema: type[Spec]) -> "Definition":
        """Checks the first cell, and the ends of each axis."""
        sweep = Sweep.from_table(table.get("sweep", {}))
        shared = {key: value for key, value in table.items() if key != "sweep"}
        definition = cls(_spec_with(schema, shared, sweep.settings(0)), sweep)
        for key in sweep.swept:
            for position in set(sweep.extremes(key)) - {0}:
                _spec_with(schema, definition.table, {key: sweep.column(key)[position : position + 1].tolist()[0]})
        return definition

    def as_table(self) -> dict[str, Any]:
        """Plain data with every default filled in, from which `from_table` gives the same study."""
        return {**self.table, "sweep": self.sweep.as_table()}

    @cached_property
    def table(self) -> dict[str, Any]:
        return self.spec.model_dump(mode="json", exclude_none=True, by_alias=True)

    @property
    def measured(self) -> bool:
        return self.spec.measured

    @property
    def runs(self) -> int:
        return len(self.spec.filters) * self.sweep.size * self.spec.realizations

    def varying(self, key: str, cells: Cells) -> NDArray[Any] | None:
        return self.sweep.values(key, cells) if key in self.sweep.swept else None

    def distinct(self, matters: Callable[[str], bool]) -> Cells:
        return self.sweep.distinct(matters)

    def spec_at(self, cell: int) -> Spec:
        return _spec_with(type(self.spec), self.table, self.sweep.settings(cell)) if cell else self.spec

    def is_model_key(self, key: str) -> bool:
        """Whether cells that differ in this key have different equations."""
        return key.startswith(self.spec.equation_keys)


def _spec_with(schema: type[Spec], table: dict[str, Any], settings: dict[str, Any]) -> Spec:
    for key, value in settings.items():
        table = keys.with_value(table, key, value)
    try:
        return validate(schema, table)
    except StudyError as error:
        faulty = f"{str(error).split(':')[0]}."
        swept = [key for key in settings if f"{key}.".startswith(faulty)]
        # A fault inside a table is the sweep's only if it lies on the swept key's own path.
        if swept and (f"{swept[0]}." == faulty or "unknown key" in str(error)):
            raise StudyError(f'sweep."{swept[0]}": {str(error).removeprefix(f"{swept[0]}: ")}') from None
        raise
