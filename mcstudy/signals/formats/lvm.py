"""LabVIEW measurement files (.lvm). A channel's segments are joined, and its times show whether they follow on."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.formats.channels import Channel, unusable
from mcstudy.signals.formats.fields import Damaged, real
from mcstudy.signals.formats.lvm_segments import Segment, split
from mcstudy.signals.time_units import seconds_in

_Numbers = NDArray[np.float64]
# LabVIEW writes six decimals.
_ROUNDING = 6e-7


@dataclass(frozen=True)
class _Part:
    """What one segment holds of one channel."""

    values: _Numbers
    times: _Numbers
    dt: float | None  # Delta_X, unless it is the 1 that stands for none
    has_times: bool  # from a column, not only from X0 and Delta_X
    stamp: datetime | None
    units: str
    problem: str | None


def recognises(head: list[str], source: str) -> bool:
    return head[0].startswith("LabVIEW Measurement")


def read(lines: list[str], source: str) -> list[Channel]:
    """Reads every column, so that they are numbered as in the file, with X_Value first."""
    parts: dict[tuple[str, int], list[_Part]] = {}
    for segment in split(lines, source):
        paired = segment.is_paired
        seen: Counter[str] = Counter()
        for column in range(1, segment.width, 1 + paired):
            axis = column - 1 if paired else 0
            part = _part(segment, column, axis)
            found = [(segment.tag("X_Value", column) or str(column), part)]
            if axis == column - 1:
                shown = part.times if part.has_times else np.empty(0)
                found.insert(0, ("X_Value", replace(part, values=shown, units="s")))
            for name, each in found:
                seen[name] += 1
                parts.setdefault((name, seen[name]), []).append(each)
    return [_joined(name, each) for (name, _), each in parts.items()]


def _part(segment: Segment, column: int, axis: int) -> _Part:
    name, size = segment.tag("X_Value", column), int(segment.tag("Samples", column))
    values, filled, problem = _cells(segment, column)
    lead = axis + 1
    block = max(int(cell) for cell in segment.tags["Samples"][1:] if cell.strip())
    # Each write adds a block of rows, in which a shorter channel leaves cells empty.
    end = int(np.max(np.flatnonzero(filled), initial=-1)) + 1
    rows = np.flatnonzero(filled) if size < block else np.arange(end)
    # A write of a round number of samples is a setting, and so the same each time.
    is_partial = size > 0 and len(rows) % size and (size % 50 == 0 or size % 64 == 0)
    if len(rows) < size or is_partial:
        raise Damaged(
            f"announces {'blocks of ' if len(rows) > size else ''}{size:,} samples of {name!r}, but has {len(rows):,} "
            "(if it was shortened on purpose, correct its line Samples)"
        )
    x0, dx = _axis(segment, column)
    x, has_x, _ = _cells(segment, axis)
    has_times = bool(has_x.any())
    if has_times and _axis(segment, lead) == (x0, dx):
        times = x[rows]
    elif has_times or size < block:
        # A shared X_Value is the first channel's, and tells only when each block began.
        first, within = _axis(segment, lead), rows % max(block, 1)
        began = x[rows - within] - first[0] if has_times else (rows - within) * first[1]
        times = x0 + began + within * dx
    else:
        times = x0 + rows * dx
    dimension = segment.tag("X_Dimension", column) or "Time"
    scale = seconds_in(segment.tag("X_Unit_Label", column) or "s")
    if dimension.lower() != "time" or scale is None:
        what = dimension if scale else segment.tag("X_Unit_Label", column)
        problem = f"column {name!r} is a function of {what.lower()}, not of time; use a file of time histories"
    is_stated = dx > 0 and not (dx == 1 and size == 1)
    return _Part(
        values[rows],
        times * (scale or 1),
        dx * (scale or 1) if is_stated else None,
        has_times,
        _stamp(segment, column),
        segment.tag("Y_Unit_Label", column),
        problem,
    )


def _axis(segment: Segment, column: int) -> tuple[float, float]:
    x0, dx = (real(segment.tag(name, column).replace(",", ".") or "0") for name in ("X0", "Delta_X"))
    return x0, dx


def _cells(segment: Segment, column: int) -> tuple[_Numbers, NDArray[np.bool_], str | None]:
    """A column's numbers, which of its cells hold anything, and the first that holds something else."""
    cells = [row[column].strip() if column < len(row) else "" for row in segment.rows]
    values, problem = np.full(len(cells), np.nan), None
    for index, cell in enumerate(cells):
        try:
            values[index] = float(cell.replace("_", "?") or "nan")
        except ValueError:
            problem = problem or f"line {segment.lines[index]}: {cell[:40]!r} is not a number"
    return values, np.array([bool(cell) for cell in cells], bool), problem


def _stamp(segment: Segment, column: int) -> datetime | None:
    day, time = segment.tag("Date", column).replace("/", "-"), segment.tag("Time", column)
    try:
        return datetime.fromisoformat(f"{day}T{time}").replace(tzinfo=None)
    except ValueError:
        return None


def _joined(name: str, parts: list[_Part]) -> Channel:
    is_axis, parts = name == "X_Value", [each for each in parts if len(each.values)] or parts[:1]
    first = parts[0]
    if any(each.units != first.units for each in parts):
        return unusable(name, "changes its units between segments; save the segments as separate files")
    problem = next((each.problem for each in parts if each.problem), None)
    values = np.concatenate([each.values for each in parts])
    channel = Channel(name, values, problem, first.units, is_axis=is_axis)
    if not len(values):
        return channel
    times = np.concatenate([each.times + shift for each, shift in zip(parts, _shifts(parts), strict=True)])
    if is_axis:
        return replace(channel, values=times)
    if first.dt and all(each.dt == first.dt for each in parts):
        error = np.abs(times - times[0] - first.dt * np.arange(len(times)))
        if error.max() <= min(_ROUNDING, first.dt / 4):
            return replace(channel, dt=first.dt, start=float(times[0]))
    if not first.has_times and len(parts) > 1:
        times = _spread(times, [len(each.values) for each in parts], first.dt)
    if first.has_times or first.dt or len(parts) > 1:
        return replace(channel, clock=Channel("X_Value", times, stated_units="s"))
    return channel


def _shifts(parts: list[_Part]) -> list[float]:
    """How much later each segment is than its X values say. Where those start over, its date and time tell."""
    shifts, first = [0.0], parts[0]
    for before, part in pairwise(parts):
        if part.times[0] > before.times[0] or not (part.stamp and first.stamp):
            shifts.append(shifts[-1])
        else:
            shifts.append((part.stamp - first.stamp).total_seconds() + first.times[0] - part.times[0])
    return shifts


def _spread(times: _Numbers, sizes: list[int], dt: float | None) -> _Numbers:
    """Mends times that were built on a rounded Delta_X, if the segments' starts show one step that rounds to it."""
    firsts = np.cumsum([0, *sizes[:-1]])
    step = (times[firsts[-1]] - times[0]) / firsts[-1]
    even = times[0] + step * np.arange(len(times))
    fits = dt and abs(step - dt) <= _ROUNDING and np.abs(even - times)[firsts].max() < step / 4
    return np.asarray(even if fits else times, float)
