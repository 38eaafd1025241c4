"""Reads the data that a study names: files, bundled records, and samples given in place."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from mcstudy.errors import naming
from mcstudy.experiment import sampling
from mcstudy.signals import reading, records
from mcstudy.signals.signal import Signal
from mcstudy.spec.channels import Input
from mcstudy.spec.definition import Definition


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
