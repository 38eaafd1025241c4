"""Chooses the column that times a channel, or else finds one that might."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.column import Column
from mcstudy.signals.headings import DATE_WORDS, TimeHeading, is_counter, is_unit, time_heading, words_of
from mcstudy.signals.signal import Doubt
from mcstudy.signals.time_units import seconds_in

_STEP_COLUMNS = {"dt": 1, "ts": 1, "fs": -1}  # the power that gives the step


class Rank(IntEnum):
    """How surely a column is a clock."""

    LETTER = 1  # t or T, which may be a temperature
    UNIT = 2  # only its unit speaks of time
    WORD = 3
    STAMPS = 4
    WORD_AND_UNIT = 5
    T = 6
    TIME = 7


class Clock(NamedTuple):
    column: Column
    place: int
    rank: Rank
    heading: TimeHeading
    group: str

    @property
    def is_plain(self) -> bool:
        return self.rank in (Rank.TIME, Rank.T, Rank.LETTER) and not self.column.stamps


def heading_of(column: Column) -> tuple[TimeHeading | None, str]:
    """What a heading says of time, and the column's group. In t/s the slash opens no group."""
    parts = column.name.split("/")
    if len(parts) > 1 and (found := time_heading(parts[-2])) and found.word and not time_heading(parts[-1] + " ?", "?"):
        return time_heading(parts[-2], column.units or parts[-1].strip()), "/".join(parts[:-2])
    if len(parts) > 1 and seconds_in(parts[-1]) and (found := time_heading(parts[-2])) and found.word:
        return time_heading(parts[-2], parts[-1].strip()), "/".join(parts[:-2])
    # A quotient such as mm/sec is no time.
    if len(parts) > 1 and seconds_in(parts[-1]) and (is_unit((words_of(parts[-2]) or ("",))[-1])):
        return None, column.group
    return time_heading(parts[-1], column.units), column.group


def find_clocks(columns: Sequence[Column]) -> list[Clock]:
    names = {word for column in columns for word in words_of(column.name) if not heading_of(column)[0]}
    clocks = []
    for place, column in enumerate(columns):
        heading, group = heading_of(column)
        heading = heading or (TimeHeading("", "s", (), "") if column.stamps else None)
        if heading and (rank := _rank(column, heading, place, names)):
            clocks.append(Clock(column, place, rank, heading, group))
    return clocks


def clock_for(chosen: Column, columns: Sequence[Column], is_ordered: bool) -> tuple[Clock | None, list[Clock]]:
    """A channel's clock, and the others that could have been meant. If `is_ordered`, neighbours belong together."""
    place = next(at for at, each in enumerate(columns) if each is chosen)
    clocks = [each for each in find_clocks(columns) if len(each.column.values) == len(chosen.values)]
    clocks = [each for each in clocks if each.column is not chosen or each.rank != Rank.UNIT]
    own = [each for each in clocks if each.group == chosen.group and (each.group or not is_ordered)]
    clocks = own or [each for each in clocks if is_ordered or not each.group]
    data = [each for each in columns if not any(each is clock.column for clock in clocks)]
    owners = {clock.place: [each for each in data if _shares_name(clock, each)] for clock in clocks}
    if named := [clock for clock in clocks if any(each is chosen for each in owners[clock.place])]:
        return max(named, key=lambda each: (len(each.heading.others), each.rank)), []
    free = [clock for clock in clocks if not owners[clock.place]]
    if not clocks or not (free or is_ordered):
        return None, []
    best = max(free or clocks, key=lambda each: (each.rank, not each.heading.others, not each.column.name.isupper()))

    def kin(clock: Clock) -> tuple[str, list[str]]:
        words = [] if owners[clock.place] else [each for each in clock.heading.others if not _is_tag(each)]
        return "time" if clock.column.name.startswith("t") and clock.heading.word == "t" else clock.heading.word, words

    peers = [each for each in clocks if kin(each) == kin(best) and (each.rank > Rank.LETTER or each is best)]
    rivals = [each for each in free if each.rank > Rank.LETTER and not any(each is peer for peer in peers)]
    places = [each.place for each in peers]
    if len(peers) == 1:
        return best, rivals
    if (is_ordered or len({each.column.heading for each in peers}) == 1) and places[-1] - places[0] >= len(peers):
        # Each clock stands before its channels, unless the table begins with a channel and ends with a clock.
        trails = places[0] > 0 and places[-1] == len(columns) - 1
        before, after = [each for each in peers if each.place <= place], [each for each in peers if each.place >= place]
        return (after[0] if trails or not before else before[-1]), rivals
    tags = [word for word in words_of(chosen.name) if _is_tag(word)][-1:]
    if tagged := [each for each in peers if tags and list(each.heading.others[-1:]) == tags]:
        return tagged[0], rivals
    return best, [each for each in peers if each is not best] + rivals


def doubt_among(columns: Sequence[Column], chosen: Column) -> Doubt | None:
    """Finds a column that may hold the times or the step of a channel, though it is not taken as its clock."""
    remedy = "if it is the clock, name it with time, and if not, give dt"
    for place, column in enumerate(columns):
        if column is chosen or len(column.values) != len(chosen.values) or len(column.values) < 2:
            continue
        heading, values = heading_of(column)[0], column.values[np.isfinite(column.values)]
        step, name = usual_step(values), f"column {column.heading!r}"
        if (power := _STEP_COLUMNS.get(column.name.lower())) and len(values) and values.min() == values.max() > 0:
            step = float(values[0]) ** power * (seconds_in(column.units) or 1.0)
            return Doubt(f"{name} may state a step of {step:g}; give dt", step)
        if (column.stamps and len(values) and np.ptp(values) > 0) or re.search(r"\d:\d\d", column.problem or ""):
            return Doubt(f"{name} holds stamps that do not rise, or whose form is not known; give dt")
        is_named = heading is not None and heading.word not in ("", "t", "ts", *DATE_WORDS)
        unit = (heading.unit or heading.unknown) if heading else column.units
        if heading and heading.word and unit and not seconds_in(unit) and rises(values):
            if is_named or not is_unit(unit):
                return Doubt(f"the unit {unit!r} of {name} is not known; head it with one such as (s), or give dt")
        elif is_named and not rises(values) and not (heading and heading.others) and not is_unit(unit or "?"):
            return Doubt(f"{name} is not taken as the clock, since it holds no rising times; give dt")
        elif (unit and is_unit(unit) and not seconds_in(unit)) or (step == 1 and is_counter(column.name)):
            continue
        elif step:
            return Doubt(f"{name} rises evenly by {step:g}; {remedy}", step)
        elif (heading or place == 0) and len(values) > 9 and np.all(np.diff(values) > 0):
            return Doubt(f"{name} rises throughout; {remedy}")
    return None


def rises(values: NDArray[np.float64]) -> bool:
    """Whether these could be times, with a few faults."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.sum(steps < 0) <= (len(steps) + 12) // 20 and np.sum(steps > 0) > np.sum(steps < 0))


def usual_step(values: NDArray[np.float64]) -> float | None:
    """The step of values that rise evenly, but for rounding and a few faults."""
    if len(values) < 3 or not rises(values):
        return None
    steps = np.diff(values)
    median, mean = float(np.median(steps)), float(steps.mean())
    if median > 0 and np.mean(np.abs(steps - median) < 0.3 * median) > 0.8:
        return mean if abs(mean - median) < 0.3 * median else median
    is_straight = np.ptp(values - mean * np.arange(len(values))) < 1.1 * steps.max()
    return mean if mean > 0 and is_straight and np.count_nonzero(steps) > 5 and steps.min() >= 0 else None


def _rank(column: Column, heading: TimeHeading, place: int, names: set[str]) -> Rank | None:
    values, name = column.values, column.name.rpartition("/")[2]
    if column.stamps:
        is_daily = column.stamps.kind == "date"
        if column.problem and heading.word and not is_daily:
            return Rank.STAMPS
        if is_daily:
            return Rank.UNIT if np.all(np.diff(values) > 0) else None
        return Rank.STAMPS if rises(values) or name.casefold() == "time" else None
    if (heading.unit and not seconds_in(heading.unit)) or (heading.unknown and not is_owner(heading.unknown, names)):
        return None
    if name.casefold() in ("time", "times"):
        return Rank.TIME
    starts_at_zero = len(values) < 2 or not abs(values[0]) > 1.5 * abs(values[1] - values[0])
    if name == "t":
        if heading.unit or (starts_at_zero and rises(values)):
            return Rank.T
        return Rank.LETTER if place == 0 or rises(values) else None
    if not rises(values) or (heading.word in DATE_WORDS and not heading.unit and values[0] < 1e4):
        return None
    if not heading.word or (heading.word == "t" and re.match(r"T(?![a-z])", name)):
        if name == "T" and not heading.unit:
            is_even = usual_step(values) is not None or len(values) == 2
            return Rank.LETTER if starts_at_zero or (place == 0 and is_even) else None
        if name == "T":
            return Rank.T if starts_at_zero or place == 0 else Rank.LETTER
        # Under a name of its own, a length of time may be a channel.
        is_placed = heading.word or not heading.others or place == 0 or values[0] > 1e8
        is_only_unit = not (heading.others or column.units)
        return Rank.UNIT if heading.unit and is_placed and (is_only_unit or usual_step(values)) else None
    if heading.others and not heading.unit and not usual_step(values):
        return None
    return Rank.WORD_AND_UNIT if heading.unit else Rank.WORD


def _is_tag(word: str) -> bool:
    """Whether a word only numbers a column, as in time 2 or time B."""
    return word.isdecimal() or len(word) == 1


def is_owner(word: str, names: Collection[str]) -> bool:
    """Whether the last word of a clock's heading says whose clock it is, and so is no unit."""
    return word in names or word in ("a", "b", "c")


def _shares_name(clock: Clock, column: Column) -> bool:
    """Whether the clock is headed with this channel's name, as "time force" is."""
    others, words = set(clock.heading.others), set(words_of(column.name.rpartition("/")[2]))
    if all(word.isdecimal() for word in others):
        return False
    return others <= words or (bool(words) and {each for each in words if not is_unit(each)} == others)
