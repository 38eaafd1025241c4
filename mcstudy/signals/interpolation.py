"""A signal between its samples. Positions count in samples from its first."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Interpolation = Literal["linear", "hold", "band-limited"]

# Between two samples the kernels draw a line plus s (1 - s) times a cubic in s. Its coefficients follow from the signal
# at these fractions s of the interval, which make the error smallest (Chebyshev-Lobatto).
BEND_TERMS = 4
FRACTIONS = (1 - np.cos(np.pi * np.arange(1, BEND_TERMS + 1) / (BEND_TERMS + 1))) / 2

_UPSAMPLING, _HALF_WIDTH = 4, 64


def interpolate(
    values: Floats, positions: Floats, kind: Interpolation, stride: float = 1.0, periodic: bool = False
) -> Floats:
    """Interpolates for a grid whose step is `stride`. Band-limiting removes what that grid cannot carry."""
    if kind == "hold":
        return values[np.clip(np.floor(positions + 1e-6).astype(np.intp), 0, len(values) - 1)]
    if kind == "linear" or len(values) < 3:
        return np.asarray(np.interp(positions, np.arange(len(values)), values))

    from scipy import ndimage, signal

    widest = max(stride, 1.0)
    margin = int(_HALF_WIDTH * widest) + 16
    padded = np.pad(values, margin, "wrap") if periodic else np.pad(values, margin, "reflect", reflect_type="odd")
    # A windowed sinc brings the signal to a rate at which a spline is as good as exact.
    taps = signal.firwin(
        2 * int(_HALF_WIDTH * widest) * _UPSAMPLING + 1, 1 / (_UPSAMPLING * widest), window=("kaiser", 12)
    )
    fine = signal.resample_poly(padded, _UPSAMPLING, 1, window=taps)
    return np.asarray(ndimage.map_coordinates(fine, [(positions + margin) * _UPSAMPLING], order=5, mode="nearest"))


def bends(at_samples: Floats, between: Floats) -> Floats:
    """Fits the cubic of the interval that ends at each sample. `between` is by interval and fraction."""
    line = at_samples[:-1, None] + np.diff(at_samples)[:, None] * FRACTIONS
    basis = (FRACTIONS * (1 - FRACTIONS))[:, None] * FRACTIONS[:, None] ** np.arange(BEND_TERMS)
    return np.vstack([np.zeros(BEND_TERMS), np.linalg.solve(basis, (between - line).T).T])


def slopes(values: Floats, steps: Floats) -> Floats:
    """The slope of the line from each sample to the next, along the last axis. The last keeps the one before it."""
    found = np.diff(values) / steps
    return np.concatenate([found, found[..., -1:]], axis=-1) if len(steps) else np.zeros_like(values)
