"""The seconds that a column of times stands for, whatever it counts in."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.clocks import heading_of, is_owner
from mcstudy.signals.column import Column
from mcstudy.signals.evenness import resolution_of
from mcstudy.signals.headings import DATE_WORDS, words_of
from mcstudy.signals.packed_times import unpacked
from mcstudy.signals.stamps import Stamps
from mcstudy.signals.time_units import DAY, seconds_in

PACKED = "as hhmmss"
# From 1990 to 2100.
UNIX_TIMES = (6.3e8, 4.1e9)
_UNIX_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
# The number of 1 January 1970 in spreadsheets and in MATLAB.
_SERIAL_DAYS = (25569.0, 719529.0)
_ROUND_STEPS = [mantissa * 10.0**power for power in range(-12, 1) for mantissa in (1, 2, 2.5, 4, 5)]
_ROUND_STEPS += [2.0**-power for power in range(3, 21)] + [10.0]
_LONG_STEPS = [15.0, 20.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0]


@dataclass(frozen=True)
class Times:
    seconds: NDArray[np.float64]
    origin: float  # what they count from, kept apart so that it costs the step no digits
    clock: Literal["elapsed", "time of day", "local date", "date"]
    resolution: float  # the last place that is written, in seconds
    noise: float  # from being held as floats, in seconds
    unit: str = ""  # in words, or empty if seconds are only assumed
    caution: str = ""
    problem: str = ""  # why they cannot be used
    factor: float = 1.0  # by which plain numbers were converted


def times_of(column: Column, channels: str) -> Times:
    """Reads a column that has no missing values as times. Its heading may hold a word from `channels`."""
    values = column.values
    noise = float(np.spacing(np.abs(values).max()))
    if stamps := column.stamps:
        resolution = 60.0 if not np.any(values % 60) else resolution_of(values)
        times = Times(values, stamps.origin, "time of day", resolution, noise, f"as {stamps.kind}")
        return (
            times if stamps.kind == "time of day" else replace(times, clock="date" if stamps.has_zone else "local date")
        )

    heading = heading_of(column)[0]
    unit = (heading.unit or heading.unknown) if heading else column.units
    unit = "" if heading and not heading.unit and is_owner(unit, words_of(channels)) else unit
    unit = unit or (column.name if seconds_in(column.name) else "")
    length, first, resolution = seconds_in(unit), float(values[0]), resolution_of(values)
    if length is None and (packed := unpacked(values, resolution)):
        seconds, size = packed
        times = Times(seconds, 0.0, "time of day", resolution * size, noise * size, PACKED)
        name = f"column {column.heading!r}"
        if resolution == size == 1 and values.max() < 2400:
            return replace(times, problem=f"{name} leaps as hhmm or mmss would; write it as hh:mm:ss, or give dt")
        return replace(
            times, caution=f"{name} leaps as each minute ends, and is taken as hhmmss; if not, head it with (s)"
        )
    for size, name in _UNIX_UNITS.items():
        if length in (None, size) and UNIX_TIMES[0] < first * size < UNIX_TIMES[1]:
            # A counter of milliseconds since a device started gets here too, after a week.
            is_counter = length is None and size == 1 and resolution == 1 and np.ptp(values) > 1.5 * len(values)
            is_assumed = bool(is_counter or (length is None and size < 1))
            caution = f"column {column.heading!r} states no unit, and is taken as Unix time in {name}" * is_assumed
            seconds, words = (values - first) * size, f"as Unix time in {name}"
            return Times(seconds, first * size, "date", resolution * size, noise * size, words, caution)

    serial = next((day for day in _SERIAL_DAYS if UNIX_TIMES[0] < (first - day) * DAY < UNIX_TIMES[1]), None)
    says_date = heading is not None and heading.word in ("datetime", *DATE_WORDS)
    if (serial and length == DAY) or (length is None and _counts_days(values, serial is not None, says_date)):
        caution = f"column {column.heading!r} states no unit, and is taken as a spreadsheet's days; if not, give dt"
        whole = math.floor(first)
        return Times(
            (values - whole) * DAY,
            (whole - serial) * DAY if serial else 0.0,
            "local date" if serial else "time of day",
            resolution * DAY,
            noise * DAY,
            "as serial days",
            "" if length or says_date else caution,
        )
    size = length or 1.0
    times = Times(values * size, 0.0, "elapsed", resolution * size, noise * size, f"in {unit}" if length else "")
    if length is None and unit:
        return replace(
            times, caution=f"{unit!r} is no known unit of time, so column {column.heading!r} is taken as seconds"
        )
    return replace(times, factor=size)


def with_date(times: Column, dates: Column) -> Column:
    """Joins a column of times of day with that of their dates."""
    assert times.stamps and dates.stamps
    # A date that never changes is that of the start.
    values = dates.values + times.values % DAY if np.ptp(dates.values) else dates.values + times.values
    return replace(times, values=values, stamps=Stamps("date and time", dates.stamps.origin, times.stamps.has_zone))


def _counts_days(values: NDArray[np.float64], is_serial: bool, says_date: bool) -> bool:
    """Whether numbers with no unit are days, which shows in a step that is round only once it is in seconds."""
    if is_serial and says_date:
        return True
    if len(values) < 3 or not (is_serial or 0 <= values[0] < 1):
        return False
    steps = np.diff(values)
    typical = steps[np.abs(steps - np.median(steps)) <= max(np.median(steps) / 2, 1.01 * resolution_of(values))]
    step = float(typical.mean()) if len(typical) else 0.0
    # No one samples so fast for so long.
    if is_serial and 0 < step < 1e-6:
        return True
    slack = (2 * float(np.ptp(typical)) / len(typical) if step else 0.0) + 1e-6 * step

    def is_among(choices: list[float], scale: float) -> bool:
        return any(abs(step - each / scale) <= slack for each in choices)

    is_round = is_among([each for each in _ROUND_STEPS if each >= 1e-5] + _LONG_STEPS * is_serial, DAY)
    return step > 50 * slack and is_round and not is_among(_ROUND_STEPS, 1.0)
