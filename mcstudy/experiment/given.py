"""Samples that a study holds in place, under `values`."""

from typing import Any

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals.signal import Signal
from mcstudy.signals.table import Column, Table
from mcstudy.spec import keys


def take_values(table: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Signal]]:
    """Takes each channel's `values` out of the table, leaving a mark, and gives them as signals."""
    given = {}
    for section in ("inputs", "outputs"):
        for name, channel in table[section].items() if isinstance(table.get(section), dict) else ():
            if isinstance(channel, dict) and "values" in channel:
                key = f"{section}.{name}"
                try:
                    values = np.atleast_1d(np.squeeze(np.array(channel["values"], float)))
                except (TypeError, ValueError):
                    raise StudyError(f"{key}.values: should be a sequence of numbers") from None
                if values.ndim != 1 or len(values) == 0:
                    raise StudyError(
                        f"{key}.values: should have one dimension and some samples, not the shape {values.shape}"
                    )
                given[key] = Table(key, "array", [Column("values", values)]).signal(allow_missing=section == "outputs")
                table = keys.with_value(table, f"{key}.values", "given")
    return table, given
