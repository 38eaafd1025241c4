"""One column of a table."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mcstudy.signals.stamps import Stamps


@dataclass(frozen=True)
class Column:
    heading: str
    values: NDArray[np.float64]
    problem: str | None = None  # why it cannot be used, which matters only if it is chosen
    stated_units: str = ""  # apart from the heading
    flaws: Mapping[int, str] | None = None  # the problem of each row, where the other rows are sound
    stamps: Stamps | None = None  # for dates and times of day, whose values are seconds
    aliases: tuple[str, ...] = ()  # its cells in other rows of the header
    labels: tuple[str, ...] = ()  # its first cells, if they are all text

    @property
    def name(self) -> str:
        return self._parts[0]

    @property
    def units(self) -> str:
        return self.stated_units or self._parts[1]

    @property
    def group(self) -> str:
        """The MATLAB struct, HDF5 group or sheet that holds it. A slash in a heading's units is none."""
        return re.split(r"[(\[]", self.heading)[0].rpartition("/")[0]

    def part(self, first: int, end: int) -> "Column":
        if self.flaws is None:
            return replace(self, values=self.values[first:end])
        flaws = {row - first: flaw for row, flaw in self.flaws.items() if first <= row < end}
        return replace(self, values=self.values[first:end], problem=next(iter(flaws.values()), None), flaws=flaws)

    def spread(self, places: NDArray[np.intp], size: int) -> "Column":
        """The column with its rows at these places, and missing samples between."""
        values = np.full(size, np.nan)
        values[places] = self.values
        flaws = self.flaws and {int(places[row]): flaw for row, flaw in self.flaws.items()}
        return replace(self, values=values, flaws=flaws)

    @cached_property
    def _parts(self) -> tuple[str, str]:
        match = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", unicodedata.normalize("NFKC", self.heading[:1000]), re.DOTALL)
        return (match[1], match[2].strip()) if match else (self.heading, "")
