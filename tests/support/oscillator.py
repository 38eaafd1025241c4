"""A driven linear oscillator, simulated exactly by SciPy, and the study that identifies it."""

import numpy as np
from scipy import signal

import mcstudy
from tests.support.studies import changed

DT, K, C = 0.01, 50.0, 0.7
TIMES = np.arange(1000) * DT
FORCE = 2 * np.sin(2 * np.pi * (0.3 + 0.1 * TIMES) * TIMES)


def response(k=K, c=C, start=(0, 0), force=FORCE):
    return signal.lsim(([[0.0, 1], [-k, -c]], [[0], [1]], [[1, 0]], [[0]]), force, TIMES[: len(force)], start)[1]


def noise(std, seed=0, pole=0.0):
    """White, or of first order."""
    white = np.random.default_rng(seed).normal(size=len(TIMES) + 500)
    return std * signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)[500:]


def table(y, **settings):
    study = {
        "model": {"ode": {"x": "v", "v": "u - k*x - c*v"}, "outputs": {"y": "x"}},
        "inputs": {"u": {"values": FORCE}},
        "outputs": {"y": {"values": y}},
        "time": {"dt": DT},
        "guess": {"k": {"min": 10, "max": 200}, "c": {"min": 0.05, "max": 5}},
    }
    return changed(study, **settings)


def identify(y, **settings):
    return mcstudy.Study(**table(y, **settings)).identify(backend="cpu")


def assert_near(found, expected, stds=3):
    errors = (found.parameters["estimate"] - expected) / found.parameters["std"]
    assert np.abs(errors).max() < stds, found


def warns(found, text):
    return any(text in each for each in found.warnings)
