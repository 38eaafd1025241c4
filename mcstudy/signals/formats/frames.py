"""What data frames have in common, whichever file holds them: stamps, an index, and a step or units in metadata."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError
from mcstudy.signals.clocks import find_clocks
from mcstudy.signals.formats.channels import Channel, unusable
from mcstudy.signals.formats.fields import NUMBER
from mcstudy.signals.stamps import Stamps
from mcstudy.signals.time_units import hertz_in, seconds_in

UTC, LOCAL = Stamps("date and time", has_zone=True), Stamps("date and time")
_STEP = re.compile(r"(?:dt|deltat|timestep|sampl(?:e|ing)(?:interval|period|time))(s|sec|seconds|ms|us)?")
_RATE = re.compile(r"(?:fs|sampl(?:e|ing)(?:rate|freq|frequency))(hz|khz)?")
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?")
_ISO_DURATION = re.compile(r"P\d+DT\d+H\d+M[\d.]+S")


def clock_units(channel: Channel) -> str | None:
    """The units of a channel that seems to be a clock, as `time_ms` does. For any other, None."""
    clocks = find_clocks([channel.bare])
    return clocks[0].heading.unit if clocks else None


def from_ticks(
    heading: str,
    ticks: NDArray[np.int64],
    per_second: int,
    known: NDArray[np.bool_] | bool = True,
    prefix: str = "",
    kind: Stamps | None = UTC,
) -> Channel:
    """A clock from whole ticks since 1970, or with no `kind` from durations."""
    # Seconds since 1970 would round the step.
    origin = int(ticks[np.argmax(known)]) // per_second if kind and len(ticks) else 0
    seconds = np.where(known, (ticks - origin * per_second) / per_second, np.nan)
    stamps = kind and replace(kind, origin=float(origin))
    return Channel(heading, seconds, stated_units="s", stamps=stamps, prefix=prefix, is_axis=True)


def from_cells(heading: str, cells: Sequence[Any], prefix: str = "") -> Channel:
    """A channel from numbers, nulls and strings, which may spell numbers, stamps or durations."""
    first = next((cell for cell in cells if cell is not None and cell != ""), None)
    if isinstance(first, str) and (_ISO_STAMP.fullmatch(first) or _ISO_DURATION.fullmatch(first)):
        return _from_iso(heading, cells, first, prefix)
    values, problem = np.full(len(cells), np.nan), None
    for row, cell in enumerate(cells):
        try:
            if cell is not None and cell != "":
                values[row] = float(cell.replace("_", "?") if isinstance(cell, str) else cell)
        except (ValueError, TypeError, OverflowError):
            problem = problem or f"row {row + 1}: {str(cell)[:40]!r} in column {heading!r} is not a number"
    return Channel(heading, values, problem, prefix=prefix)


def _from_iso(heading: str, cells: Sequence[Any], first: str, prefix: str) -> Channel:
    import pandas as pd

    try:
        if not all(cell is None or isinstance(cell, str) for cell in cells):
            raise ValueError(heading)
        is_span = first.startswith("P")
        index = pd.to_timedelta(list(cells)) if is_span else pd.to_datetime(list(cells), format="ISO8601", utc=True)
        ticks = index.as_unit("ns").to_numpy("m8[ns]" if is_span else "M8[ns]").view(np.int64)
    except (ValueError, OverflowError):
        channel = unusable(heading, "has a time that is not in ISO 8601 form; correct it, or give dt", prefix)
        return replace(channel, values=np.full(len(cells), np.nan), stated_units="s", is_axis=True)
    kind = None if is_span else UTC if re.search(r"(Z|[-+]\d\d:?\d\d)$", first[11:]) else LOCAL
    return from_ticks(heading, ticks, 10**9, ~np.asarray(index.isna()), prefix, kind)


def from_integers(channel: Channel, ticks: Sequence[int] | NDArray[np.int64]) -> Channel:
    """Makes a clock of whole numbers with no units, which are seldom seconds.

    Their size shows the unit of a time since 1970. Any other could be in any unit, unless it counts 0, 1, 2.
    """
    step = float(np.median(np.diff(channel.values))) if len(ticks) > 1 else 1
    for per_second in (1, 10**3, 10**6, 10**9):
        if 0.9e9 < min(ticks) / per_second <= max(ticks) / per_second < 4.2e9 and step <= max(60 * per_second, 86400):
            return from_ticks(channel.heading, np.asarray(ticks, np.int64), per_second, prefix=channel.prefix)
    if step <= 1:
        return channel
    problem = (
        f"column {channel.heading!r} counts time in steps of {step:g} and states no unit; "
        "give dt, or name it as the time if the unit is the model's"
    )
    return replace(channel, is_axis=True, doubt=problem)


def as_index(channel: Channel) -> Channel:
    """Marks a frame's unnamed index. One of fractions is the time; whole numbers only count rows."""
    is_time = channel.stated_units == "s" or bool(np.any(channel.values % 1 > 0))
    return replace(channel, is_axis=True, stated_units="s" if is_time else "")


def stated_step(metadata: Mapping[str, Any], source: str) -> float | None:
    """The step in seconds that a key such as `dt`, `fs` or `sample_rate_hz` states, or NaN if it is not understood."""
    steps = {}
    for key, value in metadata.items():
        plain = "dt" if key == "Ts" else re.sub(r"[^a-z0-9]", "", key.lower())
        step, rate = _STEP.fullmatch(plain), _RATE.fullmatch(plain)
        is_column = isinstance(value, list) or (isinstance(value, dict) and "value" not in value)
        if (match := step or rate) and value is not None and not is_column:
            number, units = _quantity(value)
            units = units or match[1] or units_of(key, metadata)
            size = seconds_in(units or units_of("time", metadata) or "s") if step else hertz_in(units or "Hz")
            is_sound = 1e-30 < number < (1e8 if step else 1e30)
            steps[key] = math.nan if not (size and is_sound) else number * size if step else 1 / (number * size)
    found = [step for step in steps.values() if step > 0]
    if found and max(found) > 1.01 * min(found):
        raise StudyError(f"{source} states different steps in {' and '.join(map(repr, steps))}; remove the wrong one")
    return next(iter(found or steps.values()), None)


def _quantity(value: Any) -> tuple[float, str]:
    """The number and the units in 200, "200 Hz" or {"value": 200, "unit": "Hz"}."""
    if isinstance(value, dict):
        value = f"{value['value']} {value.get('units') or value.get('unit') or ''}"
    match = re.fullmatch(rf"\s*({NUMBER})\s*(\D*?)\s*", str(value)[:100])
    return (float(match[1].lower().replace("d", "e")), match[2]) if match else (math.nan, "")


def units_of(name: str, metadata: Mapping[str, Any]) -> str:
    """The units that metadata gives a name, as in `"units": {"x": "mm"}` or `"x_units": "mm"`."""
    by_name = metadata.get("units", metadata.get("unit"))
    found = [by_name.get(name)] if isinstance(by_name, Mapping) else []
    found += [metadata.get(f"{name}{gap}unit{end}") for gap in "_ " for end in ("s", "")]
    return next((units for units in found if isinstance(units, str)), "")
