"""Samples that a study holds in place, under `values`."""

from typing import Any

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals import arrays
from mcstudy.signals.array_times import clock_of, own_clock_doubt
from mcstudy.signals.signal import Provenance, Signal
from mcstudy.spec import keys


def _channels(table: dict[str, Any]) -> dict[str, dict[str, Any]]:
    sections = {section: table[section] for section in ("inputs", "outputs") if isinstance(table.get(section), dict)}
    return {
        f"{section}.{name}": channel
        for section, channels in sections.items()
        for name, channel in channels.items()
        if isinstance(channel, dict)
    }


def take_values(table: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Signal]]:
    """Takes each channel's arrays out of the table, leaving marks, and gives them as signals.

    Its `values` go under the channel's key, with any `times`, and its `std_values` under their own.
    """
    given = {}
    for key, channel in _channels(table).items():
        is_output = key.startswith("outputs.")
        if "values" in channel:
            given[key] = _signal(key, channel, is_output)
        if "std_values" in channel:
            given[f"{key}.std_values"] = Signal(_one_channel(f"{key}.std_values", channel["std_values"], True))
        for part in channel.keys() & {"values", "times", "std_values"}:
            table = keys.with_value(table, f"{key}.{part}", "given")
    return table, given


def _signal(key: str, channel: dict[str, Any], is_output: bool) -> Signal:
    values = _one_channel(f"{key}.values", channel["values"], is_output)
    if "times" not in channel:
        return Signal(values)
    clock = clock_of(f"{key}.times", channel["times"], len(values))
    provenance = Provenance(
        step_from="its times", clock="date" if clock.is_dated else "elapsed", is_plain=not clock.is_dated
    )
    return Signal(values, clock.step, clock.start, None, provenance, clock.uneven)


def _one_channel(key: str, value: Any, allow_missing: bool) -> arrays.Floats:
    values = np.atleast_1d(np.squeeze(arrays.samples(key, value, allow_missing)))
    if values.ndim != 1:
        raise StudyError(f"{key}: should be one channel's samples, not an array of shape {values.shape}")
    return values.copy()


def clock_doubts(table: dict[str, Any]) -> list[str]:
    """Lists the pandas indexes that contradict the steps of a checked table."""
    doubts = (
        own_clock_doubt(key, channel.get("values"), channel.get("dt") or keys.get(table, "time.dt"))
        for key, channel in _channels(table).items()
        if "times" not in channel
    )
    return [each for each in doubts if each]
