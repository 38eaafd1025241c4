"""The times at which a study's filters stop."""

from dataclasses import dataclass

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.signals.signal import Signal

MAX_SAMPLES = 10**7

# A time within this many steps of a sample is that sample.
SAME_TIME = 1e-3


@dataclass(frozen=True)
class Grid:
    start: float
    dt: float  # where it is uneven, the usual step
    samples: int
    uneven: Floats | None = None  # the times since the start

    @property
    def places(self) -> Floats:
        """Each time, counted in steps from the start."""
        return np.arange(self.samples, dtype=float) if self.uneven is None else self.uneven / self.dt

    @property
    def times(self) -> Floats:
        return self.start + (self.dt * np.arange(self.samples) if self.uneven is None else self.uneven)

    @property
    def steps(self) -> Floats:
        """The step that ends at each sample; for the first, the usual one."""
        return np.full(self.samples, self.dt) if self.uneven is None else np.append(self.dt, np.diff(self.uneven))

    def stride_in(self, signal: Signal) -> float:
        """How many of the signal's steps make one of the grid's."""
        return self.dt / (signal.dt or self.dt)

    def positions_in(self, signal: Signal, places: Floats | None = None) -> Floats:
        """Each time, or each of some places, as a fractional index into the signal."""
        places = self.places if places is None else places
        if signal.times is not None:
            return np.interp(self.start - signal.start + self.dt * places, signal.times, np.arange(len(signal.times)))
        return (self.start - signal.start) / (signal.dt or self.dt) + self.stride_in(signal) * places
