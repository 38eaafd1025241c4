"""Shipped studies, changed just enough that every contestant can run the same algorithm on them.

The peers know only additive process noise, so the input's noise becomes drift. They have no bounds, and need a regular
covariance. dynamax adds 1e-9 to the outputs' variances, which is harmless once the outputs are in micrometres.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from mcstudy.engine.batch import Batch
from mcstudy.engine.state import FilterState
from mcstudy.experiment.runs import runs_at
from mcstudy.workflows.loading import load_study

MICROMETRES = 1e6
ALPHA, BETA, KAPPA = 0.5, 2.0, 0.0

# Filters the first so many runs, and gives their last means by run and quantity.
Runner = Callable[[int], ndarray]


@dataclass(frozen=True)
class Case:
    equations: str
    batch: Batch  # run i filters data set i, to which the kernel adds no noise
    prior: FilterState

    @property
    def states(self) -> int:
        return len(self.batch.program.states)

    @property
    def sensors(self) -> ndarray:
        """The state that each output reads."""
        return np.array([self.batch.program.states.index(name) for name in self.batch.program.outputs])

    @property
    def ground(self) -> ndarray:
        return self.batch.signals[0, :, 0].copy()

    @property
    def measured(self) -> ndarray:
        """By run, sample and output."""
        return self.batch.signals[:, :, 1:].copy()

    def moments(self) -> tuple[ndarray, ndarray, ndarray, ndarray]:
        """The prior's mean and covariance, and the covariances of the process noise and of the sensors."""
        fields = self.batch.fields
        Q, R = np.diag(fields.drift[:, 0] ** 2 * self.batch.dt), np.diag(fields.assumed_noise[1:, 0] ** 2)
        return self.prior.mean[:, 0].copy(), self.prior.full_covariance()[0], Q, R


def _storeys(*suffixes: str) -> list[str]:
    changes = ["model.outputs={" + ", ".join(f"x{each}='{MICROMETRES}*x{each}'" for each in suffixes) + "}"]
    for each in suffixes:
        changes += [
            f"guess.nu{each}={{mean=2.5, std=0.3}}",
            f"guess.x{each}={{mean=0, std=1e-4, drift=1e-6}}",
            f"guess.v{each}={{mean=0, std=1e-3, drift=5e-3}}",
            f"guess.r{each}={{mean=0, std=1e-4, drift=1e-6}}",
        ]
    return changes


_IMPACT = [
    f"model.outputs={{x='{MICROMETRES}*x'}}",
    "outputs.x.std=160",
    "sweep={}",
    "guess.x={mean=-0.05, std=1e-3, drift=1e-4}",
    "guess.v={mean=-0.5, std=0.1, drift=0.1}",
    "guess.k={mean=1200, std=200}",
    "guess.c={mean=12, std=3}",
]

# The study, its equations, the changes, and the runs.
CASES = {
    "impact": ("impact", "impact", [*_IMPACT, "time.duration=4"], 512),
    "Bouc-Wen": ("bouc-wen-noise", "chain", [*_storeys(""), "time.duration=10"], 512),
    "chain": ("bouc-wen-chain", "chain", [*_storeys("_1", "_2", "_3", "_4"), "time.duration=3"], 64),
}


def prepare(label: str) -> Case:
    name, equations, changes, runs = CASES[label]
    tuning = f"filter={{alpha={ALPHA}, beta={BETA}, kappa={KAPPA}}}"
    chosen = runs_at(load_study(name, [*changes, "noise.input=0", tuning]), 0, np.arange(runs))
    clean, std = chosen.batch.signals[0], chosen.batch.fields.added_noise[:, 0]
    signals = clean + std * np.random.default_rng(0).normal(size=(runs, *clean.shape))
    batch = replace(chosen.batch, settings=chosen.batch.settings.copy(), signals=signals, data_set=np.arange(runs))
    batch.fields.added_noise[:] = 0
    return Case(equations, batch, chosen.prior)
