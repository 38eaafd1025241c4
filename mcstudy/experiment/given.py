"""Samples that a study holds in place, under `values`."""

from typing import Any

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals import arrays
from mcstudy.signals.signal import Signal
from mcstudy.signals.table import Column, Table
from mcstudy.spec import keys


def _held(table: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The channels that have `values`, by key."""
    sections = {section: table[section] for section in ("inputs", "outputs") if isinstance(table.get(section), dict)}
    return {
        f"{section}.{name}": channel
        for section, channels in sections.items()
        for name, channel in channels.items()
        if isinstance(channel, dict) and "values" in channel
    }


def take_values(table: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Signal]]:
    """Takes each channel's `values` out of the table, leaving a mark, and gives them as signals."""
    given = {}
    for key, channel in _held(table).items():
        is_output = key.startswith("outputs.")
        values = np.atleast_1d(np.squeeze(arrays.samples(f"{key}.values", channel["values"], is_output)))
        if values.ndim != 1:
            raise StudyError(f"{key}.values: should be one channel's samples, not an array of shape {values.shape}")
        given[key] = Table(key, "array", [Column("values", values.copy())]).signal(allow_missing=is_output)
        table = keys.with_value(table, f"{key}.values", "given")
    return table, given


def clock_doubts(table: dict[str, Any]) -> list[str]:
    """Lists the pandas indexes that contradict the steps of a checked table."""
    doubts = (
        arrays.clock_doubt(key, channel["values"], channel.get("dt") or keys.get(table, "time.dt"))
        for key, channel in _held(table).items()
    )
    return [each for each in doubts if each]
