"""Reads the data that a study names: files, bundled records, and samples given in place."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mcstudy.errors import StudyError, naming
from mcstudy.experiment import sampling
from mcstudy.signals import reading, records
from mcstudy.signals.signal import Signal
from mcstudy.signals.table import Column, Table
from mcstudy.spec import keys
from mcstudy.spec.channels import Input
from mcstudy.spec.definition import Definition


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


def sources_of(channel: str) -> Callable[[str], bool]:
    return lambda key: key.startswith(f"{channel}.") and sampling.is_source_key(key)


def data_key(channel: str, cell: int) -> str:
    """Names a channel's signal. A swept source has one for each value, under the first cell that uses it."""
    return f"{channel}@{cell}" if cell else channel


def read_data(definition: Definition, folder: Path, given: dict[str, Signal]) -> dict[str, Signal]:
    read_table = cache(reading.read_table)
    data = {}
    for key in sampling.channels(definition.spec):
        for cell in definition.sweep.distinct(sources_of(key)).tolist():
            channel = sampling.channels(definition.spec_at(cell))[key]
            if channel.values is not None:
                data[key] = given[key]
            elif channel.file is not None:
                with naming(key):
                    data[data_key(key, cell)] = read_table(folder / channel.file).signal(
                        channel.column,
                        channel.time,
                        find_time=channel.dt is None,
                        allow_missing=not isinstance(channel, Input),
                    )
            elif isinstance(channel, Input) and channel.record is not None:
                data[data_key(key, cell)] = records.read_record(channel.record)
    return data
