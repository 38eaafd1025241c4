"""One channel of samples, as its source gave them."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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
