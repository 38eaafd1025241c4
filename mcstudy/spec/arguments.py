"""The arguments of `run_filter`, under the keys and with the limits that they have in a study file."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mcstudy.spec import keys
from mcstudy.spec.schema import Correlation, FilterSection, Guess, Time
from mcstudy.spec.section import NotNegative, Positive, Section
from mcstudy.spec.sweep import Cells, extremes
from mcstudy.spec.validation import validate
from mcstudy.spec.values import Values


class _Input(Section):
    std: NotNegative
    rate_of: str | None = None


class _Output(Section):
    std: NotNegative | None = None
    std_values: Literal["given"] | None = None
    wrap: Positive | None = None


class _Tables(Section):
    truth: dict[str, float] = {}
    guess: dict[str, Guess] = {}
    inputs: dict[str, _Input] = {}
    outputs: dict[str, _Output] = {}
    correlation: Correlation | None = None
    time: Time
    variants: dict[str, dict[str, Any]] = {}


class Arguments(Values):
    """One filter's keys for a batch of runs. Each run is a cell."""

    def __init__(
        self,
        filter_name: str,
        shared: dict[str, Any],
        columns: Mapping[str, NDArray[Any]],
        section: type[FilterSection],
    ) -> None:
        """Checks the arguments. `shared` holds all but numbers; a column has a number for each run, or one for all."""
        self._columns = {key: column for key, column in columns.items() if len(column) > 1}
        self._section = section
        for key, column in columns.items():
            shared = keys.with_value(shared, key, column[0].item())
        self._table = {"filters": [filter_name], **self._checked(shared)}
        for key, column in self._columns.items():
            for position in set(extremes(column)) - {0}:
                self._checked(keys.with_value(shared, key, column[position].item()))

    def _checked(self, table: dict[str, Any]) -> dict[str, Any]:
        others = validate(_Tables, {key: value for key, value in table.items() if key != "filter"})
        tuning = validate(self._section, table["filter"], "filter.")
        return others.model_dump(exclude_none=True) | {"filter": tuning.model_dump(exclude_none=True)}

    @property
    def table(self) -> dict[str, Any]:
        return self._table

    @property
    def measured(self) -> bool:
        return True

    def varying(self, key: str, cells: Cells) -> NDArray[Any] | None:
        return self._columns[key][cells] if key in self._columns else None

    def distinct(self, matters: Callable[[str], bool]) -> Cells:
        return np.arange(max((len(column) for key, column in self._columns.items() if matters(key)), default=1))
