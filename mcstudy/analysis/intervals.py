"""Confidence intervals, at 95 %."""

from statistics import NormalDist
from typing import Any

import numpy as np

from mcstudy.engine.batch import Floats

Z = NormalDist().inv_cdf(0.975)


def wilson(successes: Any, trials: Any) -> tuple[Floats, Floats]:
    """Wilson's score interval for a share. With no trials it is everything from 0 to 1."""
    successes, trials = np.asarray(successes, float), np.asarray(trials, float)
    centre = (successes + Z**2 / 2) / (trials + Z**2)
    half = Z * np.sqrt(successes * (trials - successes) / np.maximum(trials, 1) + Z**2 / 4) / (trials + Z**2)
    return np.clip(centre - half, 0, 1), np.clip(centre + half, 0, 1)
