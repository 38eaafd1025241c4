"""Named columns of numbers, from any kind of file, and the choice of one as a signal."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError, suggest
from mcstudy.signals.signal import Signal
from mcstudy.units import known_units

# How far a time stamp may lie from its place on an even grid, in steps.
_JITTER = 0.25
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_TIME_NAMES = ("t", "time", "times")


@dataclass(frozen=True)
class Column:
    heading: str
    values: NDArray[np.float64]
    problem: str | None = None  # why it cannot be used, which matters only if it is chosen
    stated_units: str = ""  # apart from the heading

    @property
    def name(self) -> str:
        return self._parts[0]

    @property
    def units(self) -> str:
        return self.stated_units or self._parts[1]

    @property
    def _parts(self) -> tuple[str, str]:
        match = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", unicodedata.normalize("NFKC", self.heading))
        return (match[1], match[2].strip()) if match else (self.heading, "")


@dataclass(frozen=True)
class Table:
    source: str  # for messages
    kind: str  # of file, in words
    columns: list[Column]
    lines: NDArray[np.intp] | None = None  # where in a text file each row stands
    steps: dict[str, float] = field(default_factory=dict)  # stated in the file, by the group that they apply to
    first_is_time: bool = False  # though it has no such name

    def signal(
        self,
        column: str | int | None = None,
        time: str | int | None = None,
        *,
        find_time: bool = True,
        allow_missing: bool = False,
    ) -> Signal:
        """One column. Unless `find_time` is false, a column called t or time gives the step by default."""
        chosen = self.choose(column, time)
        self._check(chosen, allow_missing)
        units, group = known_units(chosen.units), _group(chosen.heading)
        clock = self._clock_for(chosen) if time is None else self._column(time)
        if clock is None or (time is None and not find_time):
            return Signal(chosen.values, self.steps.get(group, self.steps.get("")), units=units)
        if len(clock.values) != len(chosen.values):
            raise StudyError(
                f"{self.source}: {clock.heading!r} has {len(clock.values):,} values "
                f"and {chosen.heading!r} {len(chosen.values):,}"
            )
        self._check(clock, allow_missing=False)
        times = clock.values * _SECONDS.get(clock.units.casefold(), 1.0)
        return Signal(chosen.values, self._step(times), float(times[0]), units)

    def choose(self, column: str | int | None, time: str | int | None = None) -> Column:
        """Chooses a column: by default the only one that is not the time, a scalar or text."""
        if column is not None:
            return self._column(column)
        clocks = self._clocks() if time is None else [self._column(time)]
        others = [each for each in self.columns if not any(each is clock for clock in clocks)]
        others = [each for each in others if len(each.values) > 1 and not np.isnan(each.values).all()] or others
        if len(others) != 1:
            shown = ", ".join(each.heading for each in self.columns[:30])
            raise StudyError(f"say which column of {self.source} to use: {shown}")
        return others[0]

    def _column(self, wanted: str | int) -> Column:
        if isinstance(wanted, str):
            for matches in (
                lambda column: wanted == column.heading,
                lambda column: wanted == column.name,
                lambda column: _plain(wanted) in (_plain(column.heading), _plain(column.name)),
            ):
                found = [column for column in self.columns if matches(column)]
                if len(found) > 1:
                    raise StudyError(f"{self.source} has {len(found)} columns called {wanted!r}; give one's number")
                if found:
                    return found[0]
            if not wanted.isdecimal():
                raise StudyError(
                    f"{self.source} has no column {wanted!r}{suggest(wanted, [each.heading for each in self.columns])}"
                )
        if not 0 <= int(wanted) < len(self.columns):
            raise StudyError(f"{self.source} has no column {wanted}; they count from 0 to {len(self.columns) - 1}")
        return self.columns[int(wanted)]

    def _clocks(self) -> list[Column]:
        named = [
            each
            for each in self.columns
            if each.name.rpartition("/")[2].casefold() in _TIME_NAMES
            and each.units.casefold() in ("", "s", "sec", "secs", "second", "seconds", *_SECONDS)
        ]
        # Beside a column called time, T is a temperature or a torque.
        named.sort(key=lambda each: (-len(each.name.rpartition("/")[2]), each.name.isupper()))
        return (
            list({_group(each.heading): each for each in reversed(named)}.values())
            or self.columns[: self.first_is_time]
        )

    def _clock_for(self, chosen: Column) -> Column | None:
        clocks = {_group(each.heading): each for each in self._clocks() if len(each.values) == len(chosen.values)}
        return clocks.get(_group(chosen.heading), clocks.get(""))

    def _where(self, row: int) -> str:
        return f"{self.source}, {f'row {row + 1}' if self.lines is None else f'line {self.lines[row]}'}"

    def _check(self, column: Column, allow_missing: bool) -> None:
        if column.problem:
            raise StudyError(f"{self.source}, {column.problem}")
        bad = np.isinf(column.values) if allow_missing else ~np.isfinite(column.values)
        if bad.any():
            row = int(np.argmax(bad))
            what = "infinite" if np.isinf(column.values[row]) else "empty or NaN, which only an output may be"
            raise StudyError(f"{self._where(row)}: column {column.heading!r} is {what}")

    def _step(self, times: NDArray[np.float64]) -> float | None:
        if len(times) == 1:
            return None
        steps = np.diff(times)
        usual = float(np.quantile(steps, 0.5, method="lower"))
        dt = float(f"{(times[-1] - times[0]) / len(steps):.12g}")
        off_grid = np.abs(times - times[0] - dt * np.arange(len(times)))[1:] > _JITTER * dt
        is_last = np.arange(len(steps)) == len(steps) - 1
        for bad, what in (
            (steps <= 0, "time does not increase"),
            ((steps > 10 * usual) & is_last, "the last sample lies far past the end; if it is padding, remove it"),
            (steps > 1.6 * usual, f"there is a gap in time, whose usual step is {usual:g}"),
            (off_grid, f"time strays from an even step of {dt:g}; if it is only rounded, give dt instead"),
        ):
            if bad.any():
                row = int(np.argmax(bad)) + 1
                raise StudyError(f"{self._where(row)}: {what} ({times[row - 1]:g}, then {times[row]:g})")
        # Jitter in the last stamp should not make 0.001 into 0.00099999997.
        rounded = float(f"{dt:.3g}")
        return rounded if abs(rounded - dt) * len(steps) <= np.abs(steps - dt).max() else dt


def _group(heading: str) -> str:
    """The MATLAB struct or HDF5 group that holds a variable. A slash in a heading's units is none."""
    return re.split(r"[(\[]", heading)[0].rpartition("/")[0]


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
