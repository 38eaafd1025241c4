"""The table `tune`: the settings that each filter may choose from."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

from mcstudy.errors import StudyError
from mcstudy.spec.definition import Definition
from mcstudy.spec.schema import check_told
from mcstudy.spec.sweep import Axis, Sweep

_REALIZATIONS, _MOST_REALIZATIONS, _MOST_CANDIDATES = 128, 10**6, 1000


@dataclass(frozen=True)
class Candidates:
    sweep: Sweep
    realizations: int

    @classmethod
    def of(cls, definition: Definition) -> Self:
        table = dict(definition.spec.tune or {})
        realizations = table.pop("realizations", _REALIZATIONS)
        if type(realizations) is not int or not 1 <= realizations <= _MOST_REALIZATIONS:
            raise StudyError(
                f"tune.realizations: should be a count up to {_MOST_REALIZATIONS:,}, not {realizations!r:.60}"
            )
        try:
            sweep = Sweep.from_table(table)
        except StudyError as error:
            raise StudyError(f"tune{str(error).removeprefix('sweep')}") from None
        if not sweep.axes or sweep.size > _MOST_CANDIDATES:
            raise StudyError(f"tune: should have keys with 1 to {_MOST_CANDIDATES:,} combinations of candidates")
        if definition.measured:
            raise StudyError(
                "tune: measured data has no realizations to keep apart; sweep the keys, and see the likelihood"
            )
        for key in sweep.swept:
            if key in definition.varied:
                raise StudyError(f'tune."{key}": this key is swept or drawn too; choose one')
            try:
                key.startswith("variants.") or check_told(key)
            except ValueError as error:
                raise StudyError(f"tune: {error}") from None
        return cls(sweep, realizations)


def combinations(axes: list[Axis]) -> list[dict[str, Any]]:
    """Every way to take one value from each axis, with the last axis fastest."""
    return [
        {
            key: column.tolist()[at]
            for axis, at in zip(axes, places, strict=True)
            for key, column in axis.columns.items()
        }
        for places in itertools.product(*(range(len(axis.values)) for axis in axes))
    ]
