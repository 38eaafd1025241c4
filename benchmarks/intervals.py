"""Counts how often the 95 % intervals of `identify` hold the truth, under white noise and coloured.

python benchmarks/intervals.py [REALIZATIONS]

A Duffing oscillator is simulated by SciPy, away from rest. Its displacement gets noise of 5 % of its RMS: white, or of
first order with a correlation time of 20 samples. The identification is told only ranges.
"""

import sys
from collections import Counter

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import mcstudy

TRUTH, DT = {"k": 40.0, "c": 0.8, "b": 300.0}, 0.01
TIMES = np.arange(2000) * DT
FORCE = 3 * np.sin(2 * np.pi * (0.3 + 0.04 * TIMES) * TIMES)


def response() -> np.ndarray:
    k, c, b = TRUTH.values()

    def rates(time: float, state: np.ndarray) -> list[float]:
        x, v = state
        return [v, np.interp(time, TIMES, FORCE) - k * x - c * v - b * x**3]

    return solve_ivp(rates, TIMES[[0, -1]], [0.1, -0.3], t_eval=TIMES, max_step=DT / 4, rtol=1e-9, atol=1e-12).y[0]


def noise(seed: int, correlation_samples: float) -> np.ndarray:
    """Stationary, with a std of 1."""
    pole = np.exp(-1 / correlation_samples) if correlation_samples else 0
    white = np.random.default_rng(seed).normal(size=len(TIMES) + 1000)
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)[1000:]


def identify(y: np.ndarray) -> "mcstudy.Identification":
    return mcstudy.Study(
        model={"ode": {"x": "v", "v": "u - k*x - c*v - b*x**3"}, "outputs": {"y": "x"}},
        inputs={"u": FORCE},
        outputs={"y": y},
        time={"dt": DT},
        guess={"k": {"min": 5, "max": 500}, "c": {"min": 0.05, "max": 10}, "b": {"min": 10, "max": 5000}},
    ).identify(backend="cpu")


if __name__ == "__main__":
    realizations, clean = int(sys.argv[1]) if len(sys.argv) > 1 else 200, response()
    for name, correlation_samples in (("white", 0), ("coloured", 20)):
        covered, chosen = 0, Counter()
        for seed in range(realizations):
            found = identify(clean + 0.05 * np.sqrt(np.mean(clean**2)) * noise(seed, correlation_samples))
            covered += (found.parameters["estimate"] - list(TRUTH.values())).abs() <= 1.96 * found.parameters["std"]
            chosen[found.fits["chosen"].idxmax()] += 1
        shares = ", ".join(f"{each} {100 * share / realizations:.1f} %" for each, share in covered.items())
        print(f"{name}: {shares}; fits chosen: {dict(chosen)}", flush=True)
