"""A coarse search for the most likely noise, with the parameters held."""

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.estimators.fitting.likelihood import Likelihood
from mcstudy.estimators.fitting.records import Indices

# The search ends once its step is down to this factor.
_FINEST_STEP = np.log(1.2)
_MOST_ROUNDS = 30


def best_noise(likelihood: Likelihood, sets: Indices, x: Floats, factor: float) -> Floats:
    """A pattern search from each candidate, whose first step is by this factor. Gives the noise, in logs."""
    noise, x = slice(likelihood.parameters, None), x.copy()
    if (count := x[:, noise].shape[1]) == 0:
        return x[:, noise]
    # Each setting alone and all together, up and down.
    directions = np.unique(np.vstack([np.eye(count), np.ones(count)]), axis=0)
    directions = np.pad(np.vstack([directions, -directions]), ((0, 0), (likelihood.parameters, 0)))
    best, step = likelihood.cost(sets, x), np.full(len(sets), np.log(factor))
    lower, upper = likelihood.unknowns.lower[sets, None], likelihood.unknowns.upper[sets, None]
    for _ in range(_MOST_ROUNDS):
        if len(searching := np.flatnonzero((step >= _FINEST_STEP) & np.isfinite(best))) == 0:
            break
        trials = np.clip(
            x[searching, None] + step[searching, None, None] * directions, lower[searching], upper[searching]
        )
        found = likelihood.cost(np.repeat(sets[searching], len(directions)), trials.reshape(-1, x.shape[1]))
        found = found.reshape(len(searching), -1)
        # A gain under a half is no evidence, and would walk a setting that does not matter toward 0.
        choice, gains = found.argmin(axis=1), found.min(axis=1) < best[searching] - 0.5
        x[searching[gains]], best[searching[gains]] = trials[gains, choice[gains]], found.min(axis=1)[gains]
        step[searching[~gains]] /= 3
    return x[:, noise]
