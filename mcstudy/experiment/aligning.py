"""Puts the clocks of a study's files on one time axis."""

from collections.abc import Mapping
from dataclasses import replace

from mcstudy.signals.signal import Signal
from mcstudy.signals.time_units import DAY
from mcstudy.signals.timing import UNIX_TIMES

_DATED = ("local date", "date")
_HOUR = 3600.0


def aligned(signals: Mapping[str, Signal], start: float | None) -> tuple[dict[str, Signal], list[str]]:
    """Counts dates and times of day from the first of them, and says where the alignment is only assumed.

    The signals are those of one cell, by channel, and `start` is the study's.
    """
    signals, cautions = _on_one_day({key: _with_clock(each) for key, each in signals.items()}), []
    by_clock = {key: each.provenance.clock for key, each in signals.items()}
    stamped = [key for key, clock in by_clock.items() if clock not in ("none", "elapsed")]
    elapsed = [key for key, clock in by_clock.items() if clock == "elapsed"]
    unclocked = [key for key, clock in by_clock.items() if clock == "none"]

    first = min((signals[key].start for key in stamped), default=0.0)
    # Stamps that begin near 00:00:00 are a stopwatch's. Numbers under a plain heading always keep their zero.
    is_in_step = any(_overlap(signals[one], signals[other]) for one in stamped for other in elapsed)
    if abs(first) >= _HOUR and not is_in_step and not all(signals[key].provenance.is_plain for key in stamped):
        signals |= {key: _moved(signals[key], first) for key in stamped}
        if others := elapsed + unclocked:
            cautions.append(
                f"{others[0]} has no date or time of day, so its t = 0 is taken as the first stamp of {stamped[0]}"
            )
    elif clocked := stamped + elapsed:
        first = min(signals[key].start for key in clocked)
        if first and not any(signals[key].provenance.is_plain for key in clocked):
            # Such a study cannot mean the file's own zero.
            if unclocked or (start is not None and start < first - 1e-3 * (signals[clocked[0]].dt or 0)):
                signals |= {key: _moved(signals[key], first) for key in clocked}
                cautions.append(f"the clock of {clocked[0]} begins at {first:g}, which is taken as t = 0")
            elif start is not None:
                cautions.append(f"time.start counts on the clock of {clocked[0]}, which begins at t = {first:g}")
        elif unclocked and (late := next((key for key in clocked if signals[key].start), None)):
            cautions.append(
                f"{unclocked[0]} has no clock, so it begins at t = 0, while {late} begins at "
                f"t = {signals[late].start:g}; if they were recorded together, give both a dt"
            )
    return signals, cautions + _disagreements(signals)


def _with_clock(signal: Signal) -> Signal:
    """Names the clock of a format that states its start, which may be a date."""
    provenance = signal.provenance
    if provenance.clock in ("none", "elapsed") and UNIX_TIMES[0] < signal.start < UNIX_TIMES[1]:
        return replace(signal, provenance=replace(provenance, clock="date", is_plain=False))
    if provenance.clock == "none" and signal.start:
        return replace(signal, provenance=replace(provenance, clock="elapsed"))
    return signal


def _on_one_day(signals: Mapping[str, Signal]) -> dict[str, Signal]:
    """Gives each time of day the date that brings it nearest to the other stamps."""
    anchors = [each for each in signals.values() if each.provenance.clock in _DATED]
    anchors += [each for each in signals.values() if each.provenance.clock == "time of day"]
    placed = dict(signals)
    for key, each in signals.items():
        if each.provenance.clock == "time of day" and not _overlap(each, anchors[0]):
            placed[key] = replace(each, start=each.start + DAY * round((anchors[0].start - each.start) / DAY))
    return placed


def _disagreements(signals: Mapping[str, Signal]) -> list[str]:
    found = []
    first_with = {each.provenance.clock: key for key, each in reversed(list(signals.items()))}
    if all(clock in first_with for clock in _DATED):
        found.append(f"the stamps of {first_with['local date']} name no time zone, and are taken as UTC")
    lags = {
        key: each.provenance.wall_start - each.start
        for key, each in signals.items()
        if each.provenance.wall_start is not None
    }
    if lags:
        early, late = min(lags, key=lags.__getitem__), max(lags, key=lags.__getitem__)
        if (lag := lags[late] - lags[early]) > (signals[late].dt or 0):
            found.append(
                f"{early} and {late} are aligned by their elapsed times, which their stamps put {lag:g} s apart; "
                "to align them by the stamps, name those with time"
            )
    return found


def _overlap(one: Signal, other: Signal) -> bool:
    ends = [each.start + each.span for each in (one, other)]
    return max(one.start, other.start) <= min(ends)


def _moved(signal: Signal, zero: float) -> Signal:
    # A float holds a Unix time only to a fraction of a microsecond.
    return replace(signal, start=round(signal.start - zero, 6 if abs(zero) > 1e6 else 10))
