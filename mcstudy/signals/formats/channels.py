"""A table whose channels each have a time axis of their own, as instruments record them."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals.signal import Signal
from mcstudy.signals.table import Column, Table

_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "\u00b5s": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9, "min": 60.0}


@dataclass(frozen=True, kw_only=True)
class Channel(Column):
    dt: float | None = None
    start: float = 0.0  # of the samples with `dt`; for a clock, what its values count from
    clock: Column | None = None  # in place of `dt`
    group: str = ""  # with which the heading begins, and which a study may leave out
    is_axis: bool = False  # an index or a clock, and so never the default choice
    doubt: str | None = None  # why it is not the clock, unless a study says so


@dataclass(frozen=True)
class Channels(Table):
    def signal(self, column: str | int | None = None, time: str | int | None = None, **options: Any) -> Signal:
        chosen = self.choose(column, time)
        assert isinstance(chosen, Channel)
        clock = chosen.clock if time is None else self.choose(time)
        if time is None and not options.get("find_time", True):
            clock = None
        if time is None and isinstance(clock, Channel) and clock.doubt:
            if not chosen.dt:
                raise StudyError(f"{self.source}, {clock.doubt}")
            clock = None
        steps = {"": chosen.dt} if chosen.dt else {}
        alone = Table(self.source, self.kind, [chosen] if clock is None else [chosen, clock], steps=steps)
        if clock is None:
            signal = alone.signal(0, **{**options, "find_time": False})
            return replace(signal, start=signal.start + chosen.start) if options.get("find_time", True) else signal
        signal = alone.signal(0, 1, **options)
        if time is None and chosen.dt and signal.dt and abs(signal.dt / chosen.dt - 1) > 0.01:
            raise StudyError(
                f"{self.source} states a step of {chosen.dt:g}, but {clock.heading!r} has one of {signal.dt:g}; "
                "give time or dt"
            )
        return replace(signal, start=signal.start + clock.start) if isinstance(clock, Channel) else signal

    def choose(self, column: str | int | None, time: str | int | None = None) -> Column:
        channels = [each for each in self.columns if isinstance(each, Channel)]
        if column is None:
            clock = None if time is None else self.choose(time)
            others = [each for each in channels if not each.is_axis and each is not clock]
            others = [each for each in others if len(each.values) > 1 and not np.isnan(each.values).all()] or others
            if len(others) == 1:
                return others[0]
            if all(each.problem for each in others) and others:
                raise StudyError(f"{self.source}, {others[0].problem}")
            shown = ", ".join(each.heading for each in self.columns[:30])
            raise StudyError(f"say which column of {self.source} to use: {shown}")
        if isinstance(column, str) and not column.isdecimal() and all(column != each.heading for each in channels):
            found = [each for each in channels if _plain(column) == _plain(each.heading[len(each.group) :])]
            if len(found) == 1:
                return found[0]
            if found and any(each.group for each in found):
                shown = ", ".join(each.heading for each in found[:30])
                raise StudyError(f"say which {column!r} of {self.source} to use: {shown}")
        return super().choose(column)


def channel_table(source: str, kind: str, channels: list[Channel]) -> Table:
    if not any(len(each.values) or each.problem for each in channels):
        raise StudyError(f"{source} is a {kind} file with no samples")
    return Channels(source, kind, list(channels))


def unusable(heading: str, why: str, group: str = "") -> Channel:
    """A channel that is listed, and refused if it is chosen."""
    return Channel(heading, np.empty(0), f"column {heading!r} {why}", group=group)


def seconds_in(units: str) -> float | None:
    """The length of a unit of time, or None for any other unit."""
    plain = re.sub(r"sec(ond)?s?$", "s", units.strip(" ()[]").lower())
    return _SECONDS.get(plain.replace("milli", "m").replace("micro", "u").replace("nano", "n"))


def _plain(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())
