"""Named columns of numbers, and the choice of one as a signal."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError, suggest
from mcstudy.signals.signal import Signal, known_units

# How far a time stamp may lie from its place on an even grid, in steps.
_JITTER = 0.25
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0, "h": 3600.0}


@dataclass(frozen=True)
class Column:
    heading: str
    values: NDArray[np.float64]
    problem: str | None = None  # why it cannot be used, which matters only if it is chosen

    @property
    def name(self) -> str:
        return self._parts[0]

    @property
    def units(self) -> str:
        return self._parts[1]

    @property
    def _parts(self) -> tuple[str, str]:
        match = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", self.heading)
        return (match[1], match[2].strip()) if match else (self.heading, "")


@dataclass(frozen=True)
class Table:
    source: str  # for messages
    columns: list[Column]
    lines: NDArray[np.intp]  # where in the file each row stands

    def signal(
        self,
        column: str | int | None = None,
        time: str | int | None = None,
        *,
        find_time: bool = True,
        allow_missing: bool = False,
    ) -> Signal:
        """One column. Unless `find_time` is false, a column called t or time gives the step by default."""
        clock = self._named_time() if time is None else self._column(time)
        chosen = self._only_other(clock) if column is None else self._column(column)
        self._check(chosen, allow_missing)
        units = known_units(chosen.units)
        if clock is None or (time is None and not find_time):
            return Signal(chosen.values, units=units)
        self._check(clock, allow_missing=False)
        times = clock.values * _SECONDS.get(clock.units, 1.0)
        return Signal(chosen.values, self._step(times), float(times[0]), units)

    def _column(self, wanted: str | int) -> Column:
        if isinstance(wanted, int):
            if not 0 <= wanted < len(self.columns):
                raise StudyError(f"{self.source} has no column {wanted}; they count from 0 to {len(self.columns) - 1}")
            return self.columns[wanted]
        for matches in (
            lambda column: column.heading == wanted,
            lambda column: column.name == wanted,
            lambda column: wanted.casefold() in (column.heading.casefold(), column.name.casefold()),
        ):
            found = [column for column in self.columns if matches(column)]
            if len(found) > 1:
                raise StudyError(f"{self.source} has {len(found)} columns called {wanted!r}; give one's number")
            if found:
                return found[0]
        raise StudyError(f"{self.source} has no column {wanted!r}{suggest(wanted, self._headings())}")

    def _headings(self) -> list[str]:
        return [column.heading for column in self.columns]

    def _named_time(self) -> Column | None:
        return next((column for column in self.columns if column.name.casefold() in ("t", "time")), None)

    def _only_other(self, clock: Column | None) -> Column:
        others = [column for column in self.columns if column is not clock]
        if len(others) != 1:
            raise StudyError(f"say which column of {self.source} to use: {', '.join(self._headings())}")
        return others[0]

    def _check(self, column: Column, allow_missing: bool) -> None:
        if column.problem:
            raise StudyError(f"{self.source}, {column.problem}")
        bad = np.isinf(column.values) if allow_missing else ~np.isfinite(column.values)
        if bad.any():
            row = int(np.argmax(bad))
            what = "infinite" if np.isinf(column.values[row]) else "empty or NaN, which only an output may be"
            raise StudyError(f"{self.source}, line {self.lines[row]}: column {column.heading!r} is {what}")

    def _step(self, times: NDArray[np.float64]) -> float | None:
        if len(times) == 1:
            return None
        steps = np.diff(times)
        usual = float(np.quantile(steps, 0.5, method="lower"))
        dt = float(f"{(times[-1] - times[0]) / len(steps):.12g}")
        off_grid = np.abs(times - times[0] - dt * np.arange(len(times)))[1:] > _JITTER * dt
        for bad, what in (
            (steps <= 0, "time does not increase"),
            (steps > 1.5 * usual, f"there is a gap in time, whose usual step is {usual:g}"),
            (off_grid, f"time strays from an even step of {dt:g}"),
        ):
            if bad.any():
                row = int(np.argmax(bad)) + 1
                raise StudyError(
                    f"{self.source}, line {self.lines[row]}: {what} ({times[row - 1]:g}, then {times[row]:g})"
                )
        return dt
