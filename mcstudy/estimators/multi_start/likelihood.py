"""The likelihood of given parameters, and the noise settings that make it largest."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.backends import Backend
from mcstudy.engine.program import Program
from mcstudy.engine.state import Floats
from mcstudy.engine.status import Status
from mcstudy.estimators.kalman.filters import EKF
from mcstudy.experiment.noise import noise_keys
from mcstudy.experiment.runs import Runs

# The search ends once its step is down to this factor.
_FINEST_STEP = np.log(1.2)
_MOST_ROUNDS = 30


def choosable_noise(program: Program) -> list[str]:
    """The keys that can be chosen by likelihood: each channel's noise, then each state's process noise."""
    return noise_keys(program) + [f"guess.{name}.drift" for name in program.states]


@dataclass(frozen=True)
class NoiseRows:
    """The rows of a batch whose noise is being chosen: these channels, then the process noise of these states."""

    channels: list[int]
    states: list[int]

    @classmethod
    def of(cls, program: Program, keys: Collection[str]) -> Self:
        places, channels = np.flatnonzero([key in keys for key in choosable_noise(program)]), len(noise_keys(program))
        return cls(places[places < channels].tolist(), (places[places >= channels] - channels).tolist())

    def __len__(self) -> int:
        return len(self.channels) + len(self.states)

    def read(self, runs: Runs) -> Floats:
        return np.vstack([runs.batch.fields.assumed_noise[self.channels], runs.batch.fields.drift[self.states]])

    def applied(self, runs: Runs, data_sets: NDArray[np.intp], noise: Floats) -> Runs:
        """A run for each of `data_sets`, with the settings in that column of `noise`."""
        runs = runs.take(data_sets)
        fields = runs.batch.fields
        fields.assumed_noise[self.channels], fields.drift[self.states] = np.split(noise, [len(self.channels)])
        return runs


@dataclass(frozen=True)
class Likelihood:
    """The likelihood from an EKF of the states alone. Little is uncertain then, so linearising costs little."""

    backend: Backend
    plain: Runs  # a run for each data set
    estimated: tuple[str, ...]
    rows: NoiseRows

    def __call__(self, data_sets: NDArray[np.intp], parameters: Floats, noise: Floats) -> Floats:
        """Gives the log-likelihood for each column of the parameters and the noise, or -inf where the filter fails."""
        runs = self.rows.applied(self.plain, data_sets, noise)
        batch, state = runs.batch, runs.prior
        state.point[[batch.program.variables.index(name) for name in self.estimated]] = parameters
        self.backend.advance(EKF, batch, state, 0, batch.samples)
        return np.where(state.status == Status.OK, state.log_likelihood, -np.inf)

    def best_noise(self, parameters: Floats, noise: Floats, factor: float) -> Floats:
        """A pattern search in logs for each data set, whose first step is by this factor."""
        if len(self.rows) == 0:
            return noise
        # Each setting alone and all together, up and down.
        directions = np.unique(np.vstack([np.eye(len(self.rows)), np.ones(len(self.rows))]), axis=0)
        directions = np.vstack([directions, -directions]).T
        searching = np.arange(noise.shape[1])
        noise, best = noise.copy(), self(searching, parameters, noise)
        step = np.full(len(searching), np.log(factor))
        for _ in range(_MOST_ROUNDS):
            trials = noise[:, searching, None] * np.exp(step[searching, None] * directions[:, None, :])
            repeated = np.repeat(searching, directions.shape[1])
            found = self(repeated, parameters[:, repeated], trials.reshape(len(noise), -1)).reshape(len(searching), -1)
            # A gain under a half is no evidence, and would walk a setting that does not matter toward 0.
            choice, gains = found.argmax(axis=1), found.max(axis=1) > best[searching] + 0.5
            moved = searching[gains]
            noise[:, moved], best[moved] = trials[:, gains, choice[gains]], found.max(axis=1)[gains]
            step[searching[~gains]] /= 3
            if len(searching := searching[step[searching] >= _FINEST_STEP]) == 0:
                break
        return noise
