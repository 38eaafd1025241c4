"""One channel of samples, as its source gave them."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# To m/s^2, with standard gravity.
UNIT_FACTORS = {"g": 9.80665, "cm/s2": 0.01, "m/s2": 1.0}


def known_units(text: str) -> str | None:
    """The key in UNIT_FACTORS that `text` spells, if any."""
    plain = text.strip().lower().replace("²", "2").replace("sec", "s")
    plain = plain.replace(" ", "").replace("^", "").replace("**", "").replace("/s/s", "/s2")
    plain = "cm/s2" if plain == "gal" else plain
    return plain if plain in UNIT_FACTORS else None


@dataclass(frozen=True)
class Signal:
    values: NDArray[np.float64]  # NaN where a sample is missing
    dt: float | None = None  # None where the source does not say
    start: float = 0.0
    units: str | None = None  # a key of UNIT_FACTORS, where the source states one

    def digest(self) -> str:
        """Changes with what was read, and not with how the file was laid out."""
        values = np.where(np.isnan(self.values), np.nan, self.values).astype("<f8")
        return hashlib.sha256(values.tobytes() + repr((self.dt, self.start, self.units)).encode()).hexdigest()
