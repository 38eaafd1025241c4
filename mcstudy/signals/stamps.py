"""Dates and times of day, as text, turned into seconds. Whether they are evenly spaced is judged elsewhere."""

import datetime
import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.patterns import Pattern
from mcstudy.signals.time_units import DAY, folded, seconds_in

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATE = (
    r"\d{4}-\d\d?-\d\d?|\d{4}/\d\d?/\d\d?|\d{4}\.\d\d?\.\d\d?|\d{4}年\d\d?月\d\d?日|"
    r"(?:\d\d?/\d\d?/|\d\d?\.\d\d?\.|\d\d?-\d\d?-)(?:\d\d){1,2}|"
    rf"\d\d?[- ]{_MONTH}[- ](?:\d\d){{1,2}}|{_MONTH} \d\d?,? \d{{4}}"
)
STAMP = Pattern(
    rf"\s*(?=\w)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:({_DATE})(?:T|_|,? +|\s*$)|(\d{{1,5}}) days?,? )?"
    r"(?:(\d{1,4}):([0-5]?\d)(?::([0-5]?\d))?([.,]\d{1,18}|:\d{3})? ?([AP]M)? ?"
    r"(Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?(?:(?<= )[A-Z]{1,3}T)?)?\s*",
    re.IGNORECASE | re.ASCII,
)
# The same inside a line, where a comma may be the separator.
STAMP_IN_LINE = Pattern(
    rf"(?:(?:{_DATE})(?:T| +))?\d+:\d\d(?::\d\d)?(?:\.\d+)?(?: ?[AP]M)?(?: ?(?:Z|UTC|[-+]\d\d:\d\d))?", re.IGNORECASE
)
# ISO 8601 without its dashes and colons.
_BASIC = Pattern(r"\s*(\d{4})(\d\d)(\d\d)[T_ -](\d\d):?(\d\d):?(\d\d)(?!\d)", re.ASCII)
_ISO_TIME = r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?"
_ISO = Pattern(rf"{_ISO_TIME}(Z|[-+]\d\d:\d\d)?", re.ASCII)
_NO_DATE = -1


@dataclass(frozen=True)
class Stamps:
    kind: Literal["date and time", "date", "time of day"]
    origin: float = 0.0  # the Unix time that the seconds count from, which keeps their digits for the step
    has_zone: bool = False


def is_stamp(cell: str) -> bool:
    # Plain numbers and words are told apart without the long pattern.
    is_plain = re.fullmatch(r"[-+]?\d*[.,]?\d*([eE][-+]?\d+)?|\D*", cell) is not None
    return not is_plain and _parts(cell) is not None


def _parts(cell: str) -> re.Match[str] | None:
    return STAMP.compiled.fullmatch(cell) or (
        _BASIC.compiled.match(cell) and STAMP.compiled.fullmatch(_BASIC.compiled.sub(r"\1-\2-\3T\4:\5:\6", cell))
    )


class StampReader:
    """Reads a column of stamps, some rows at a time. Its heading and units may say how they are written."""

    def __init__(self, hint: str) -> None:
        self._hint = hint
        self._dates: dict[str, int] = {}
        self._date_of, self._seconds = array("i"), array("d")
        self._forms: Counter[str] = Counter()

    def add(self, cells: Sequence[str]) -> list[int]:
        """Takes more cells, and gives the places of those that are no stamps."""
        if self._add_iso(cells):
            return []
        others, forms = [], []
        for place, match in enumerate(map(_parts, cells)):
            if match is None:
                others.append(place)
                self._date_of.append(_NO_DATE)
                self._seconds.append(math.nan)
                continue
            date, days, first, second, third, fraction, half, zone = match.groups()
            if first is None:
                form, seconds = "date", 0.0
            elif third is None and not (date or half):
                form, seconds = "mm:ss.f" if fraction else "pair", 60.0 * int(first) + int(second)
            else:
                hours = int(first) % 12 + 12 * (half[0] in "Pp") if half else int(first)
                form, seconds = "zoned" if zone else "time", 3600.0 * hours + 60 * int(second) + int(third or 0)
            seconds += (float("." + fraction[1:]) if fraction else 0.0) + (DAY * int(days) if days else 0.0)
            forms.append(form)
            self._date_of.append(self._dates.setdefault(date, len(self._dates)) if date else _NO_DATE)
            self._seconds.append(seconds - _zone_offset(zone) if zone else seconds)
        self._forms.update(forms)
        return others

    def _add_iso(self, cells: Sequence[str]) -> bool:
        """Takes cells that are all in ISO 8601's usual form, with one zone. NumPy reads those faster."""
        first = _ISO.compiled.fullmatch(cells[0]) if cells else None
        zone = (first and first[1]) or ""
        if not first or not re.fullmatch(f"(?:{_ISO_TIME}{re.escape(zone)}\n)*+", "\n".join(cells) + "\n", re.ASCII):
            return False
        try:
            moments = np.array([cell.removesuffix(zone) for cell in cells], "datetime64[ns]")
        except ValueError:
            return False
        days = moments.astype("datetime64[D]")
        changes = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
        dates = [self._dates.setdefault(str(day), len(self._dates)) for day in days[changes]]
        self._date_of.extend(np.repeat(dates, np.diff(changes, append=len(days))).tolist())
        self._seconds.extend(((moments - days) / np.timedelta64(1, "s") - _zone_offset(zone)).tolist())
        self._forms["zoned" if zone else "time"] += len(cells)
        return True

    def finish(self, rows: int) -> tuple[NDArray[np.float64], Stamps, str | None]:
        """The seconds of the first rows, what they count from, and any reason why they cannot be trusted."""
        seconds, date_of = np.array(self._seconds)[:rows], np.array(self._date_of)[:rows]
        has_zone, is_dated = "zoned" in self._forms, date_of != _NO_DATE
        if is_dated.sum() * 2 <= np.isfinite(seconds).sum():
            seconds[is_dated] = math.nan
            return self._times_of_day(seconds, has_zone)
        stamps = Stamps("date" if set(self._forms) == {"date"} else "date and time")
        seconds[~is_dated] = math.nan
        dates = list(self._dates)[: date_of.max() + 1]
        readings = {days for order in ("dmy", "mdy") if (days := _days(dates, order))}
        # A year of two digits seldom comes first, so that order must bring the dates closer together.
        if (by_year := _days(dates, "ymd")) and all(np.ptp(by_year) < np.ptp(each) for each in readings):
            readings.add(by_year)
        if not readings:
            return np.full(rows, math.nan), stamps, "holds a date that is not in the calendar"
        # Of day and month, the day is the one that moves on at midnight.
        days = min(readings, key=lambda each: (max(each) - min(each), each))
        problem = None
        if len(readings) > 1 and len(dates) > 1 and stamps.kind == "date":
            problem = f"has dates such as {dates[1]!r}, which do not show the day from the month; write them year first"
        seconds += DAY * (np.array(days)[date_of] - days[0])
        return seconds, Stamps(stamps.kind, DAY * days[0], has_zone), problem

    def _times_of_day(
        self, seconds: NDArray[np.float64], has_zone: bool
    ) -> tuple[NDArray[np.float64], Stamps, str | None]:
        period, problem, hint = DAY if {"time", "zoned"} & set(self._forms) else 3600.0, None, folded(self._hint)
        if set(self._forms) == {"pair"}:
            units = {seconds_in(word) for word in re.findall(r"\w+", hint)}
            if re.search(r"\bh+:m", hint) or (3600.0 in units and 1.0 not in units):
                seconds, period = 60 * seconds, DAY
            elif not re.search(r"\bm+(in)?:s", hint):
                problem = "could hold hours and minutes, or minutes and seconds; add (hh:mm) or (mm:ss) to its heading"
        present = np.flatnonzero(np.isfinite(seconds))
        # The clock starts again at midnight, or at the hour if it shows none.
        turns = np.cumsum(np.diff(seconds[present]) < -0.5 * period)
        seconds[present[1:]] += period * turns
        return seconds, Stamps("time of day", has_zone=has_zone), problem


def _zone_offset(zone: str) -> float:
    digits = zone.upper().lstrip("ZUTCGM").replace(":", "")
    return int(digits[0] + "1") * (3600.0 * int(digits[1:3]) + 60 * int(digits[3:] or 0)) if digits else 0.0


def _days(dates: list[str], order: str) -> tuple[int, ...] | None:
    """The days since 1970, or None if a date does not exist when read in this order."""
    days = []
    for text in dates:
        parts = re.findall(r"\d+", text)
        if name := re.search(_MONTH, text.lower()):
            year, month, day = int(parts[1]), _MONTHS.index(name[0][:3]) + 1, int(parts[0])
        elif len(parts[0]) == 4 or (order == "ymd" and len(parts[0]) == len(parts[2]) == 2):
            year, month, day = map(int, parts)
        else:
            day, month, year = map(int, parts)
            if order == "mdy" and "." not in text:
                day, month = month, day
        try:
            days.append((datetime.date(year + 2000 * (year < 100), month, day) - datetime.date(1970, 1, 1)).days)
        except ValueError:
            return None
    return tuple(days)
