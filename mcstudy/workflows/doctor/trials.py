"""A small problem for each kind of kernel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mcstudy.engine.backends import Backend
from mcstudy.engine.history import thinned
from mcstudy.engine.state import Floats
from mcstudy.estimators.kalman.estimator import Kalman
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.experiment.runs import Runs, runs_at
from mcstudy.workflows import loading

_SHARED = {
    "filters": list(FILTERS),
    "noise": {"input": 0.02, "output": 0.05},
    "time": {"dt": 0.02, "duration": 8},
    "inputs": {"u": {"sines": [{"amplitude": 5, "frequency": 0.4}]}},
}
_PROBLEMS: dict[str, dict[str, Any]] = {
    # It has a branch, a power and a parameter to freeze. Short of the gap, and with k known, it is linear.
    "spring": {
        "model": {
            "ode": {"x": "v", "v": "u - k*x - c*v - b*where(x > gap, abs(x - gap)**n, 0)"},
            "outputs": {"y": "x"},
            "identifiable": {"k": "x < gap"},
        },
        "truth": {"k": 9, "c": 0.5, "b": 4, "n": 2.5, "gap": 0.2},
        "guess": {
            "x": {"mean": 0, "std": 0.1},
            "v": {"mean": 0, "std": 0.1, "drift": 0.1},
            "k": {"mean": 10, "std": 1},
        },
    },
    "yielding": {
        "model": {
            "ode": {"x": "v", "v": "u - f - 0.5*v", "f": "9*v"},
            "outputs": {"y": "x"},
            "constraints": {"plastic": {"state": "f", "min": "-Fy", "max": "Fy", "velocity": "v"}},
        },
        "truth": {"Fy": 6},
        "guess": {"v": {"mean": 0, "std": 0.1, "drift": 0.1}, "Fy": {"mean": 5, "std": 1}},
    },
    "bouncing": {
        "model": {
            "ode": {"x": "v", "v": "u - 9*x - 2"},
            "outputs": {"y": "x"},
            "events": {"bounce": {"when": "x < -0.5 and v < 0", "set": {"v": "-e*v"}}},
        },
        "truth": {"e": 0.8},
        "guess": {"v": {"mean": 0, "std": 0.1, "drift": 0.1}, "e": {"mean": 0.7, "std": 0.1}},
    },
}
_EVERY = 20  # samples, in a history


@dataclass(frozen=True)
class Trial:
    filter_name: str
    precision: str = "float64"
    problem: str = "spring"
    keeps: str = "end"  # or "history", or "smoothed"

    @property
    def label(self) -> str:
        extras = [each for each in (self.problem, self.keeps) if each not in ("spring", "end")]
        return ", ".join([self.filter_name, self.precision, *extras])

    def runs(self, count: int) -> Runs:
        return runs_at(_study(self.problem, self.precision), 0, np.arange(count))

    def kept_samples(self, samples: int) -> list[int]:
        return [samples - 1] if self.keeps == "end" else thinned(samples, _EVERY).tolist()

    def compute(self, backend: Backend, runs: Runs) -> tuple[Floats, Floats]:
        """Gives the mean and std, by run, kept sample and quantity."""
        kalman = Kalman(_study(self.problem, self.precision).definition, self.filter_name)
        kept = self.kept_samples(runs.batch.samples)
        if self.keeps == "smoothed":
            mean, variance = kalman.smooth(runs, backend)
            return mean[:, kept], np.sqrt(variance[:, kept])
        if self.keeps == "history":
            history = kalman.run(runs, backend, kept).arrays
            return history["history_estimate"], history["history_std"]
        results = kalman.run(runs, backend).end.results()
        return results["estimate"][:, None], results["std"][:, None]


def trials() -> Iterator[Trial]:
    yield from (Trial(name) for name in FILTERS)
    # In float32 the square-root filters are the plain ones.
    yield from (Trial(name, "float32") for name, each in FILTERS.items() if not each.square_root)
    yield from (Trial("ukf", keeps="history"), Trial("ekf", keeps="smoothed"))
    yield from (Trial("dukf", problem="yielding"), Trial("dekf", problem="yielding"), Trial("dekf", problem="bouncing"))


@cache
def _study(problem: str, precision: str) -> PreparedStudy:
    tuning = {"filter": {"precision": precision, "count": 2, "window": 3}}
    return loading.resolve(_SHARED | _PROBLEMS[problem] | tuning, problem, Path())
