"""Filters each data set from many starts, pass after pass, and keeps the most likely end."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine.backends import Backend
from mcstudy.engine.state import Arrays, FilterState, Floats
from mcstudy.engine.status import Status
from mcstudy.estimators.estimator import Estimator, Outcome
from mcstudy.estimators.multi_start.likelihood import Likelihood, NoiseRows
from mcstudy.experiment.runs import Runs
from mcstudy.spec.axes import space_filling
from mcstudy.spec.values import Values

# The first pass assumes this much noise, as a share of each signal's RMS. Too much is safer than too little.
_FIRST_NOISE = 0.1
# These many passes begin with the prior's width. Each later one begins with the last posterior, made this much wider:
# the data is then counted 9/8 times. Any wider, and the estimate wanders enough along a curved ridge for the filter to
# take its changing linearisation for information.
_WIDE_PASSES = 2
_WIDENING = 3.0
# The noise is chosen after these passes, by a search whose first step is this factor.
_NOISE_SEARCHES = {1: 10.0, 3: 2.0, 5: 1.5}
# Starts agree if no parameter differs by more than this many std, or by this share.
_AGREEING_STD, _AGREEING_SHARE = 3.0, 1e-3


class Search(NamedTuple):
    """How a search went. Arrays are by data set, then by start, then by parameter."""

    starts: Floats
    ends: Floats  # NaN for a start that failed
    log_likelihood: Floats
    noise: Floats  # by data set and chosen key

    def as_arrays(self) -> Arrays:
        """Names its fields for an outcome, from which `of` reads them back."""
        return {f"search_{name}": values for name, values in self._asdict().items()}

    @classmethod
    def of(cls, outcome: Outcome) -> "Search":
        return cls(*(outcome.arrays[f"search_{name}"] for name in cls._fields))


def search(
    estimator: Estimator, backend: Backend, runs: Runs, starts: int, passes: int, chosen_noise: Collection[str]
) -> tuple[Runs, Search]:
    """Takes each run as a data set, and gives it back with its best start as the prior, and with its chosen noise."""
    program = runs.batch.program
    states, sets, rows = len(program.states), np.arange(len(runs)), NoiseRows.of(program, chosen_noise)
    noise = rows.read(runs)
    noise[: len(rows.channels)] = _FIRST_NOISE * runs.rms[rows.channels]
    likelihood = Likelihood(backend, runs.with_fixed_parameters(estimator.values), program.estimated, rows)

    owner = np.repeat(sets, starts)
    prior = _scatter(estimator.values, runs.take(owner), starts)
    start, alive = prior, np.ones(len(owner), bool)
    for number in range(1, passes + 1):
        end = estimator.run(replace(rows.applied(runs, owner, noise[:, owner]), prior=start), backend).end
        alive &= end.status == Status.OK
        start = _next_start(prior, start, end, alive, wide=number < _WIDE_PASSES)
        if number in _NOISE_SEARCHES or number == passes:
            ends = np.where(alive, start.results()["estimate"].T, np.nan)[states:]
            fit = likelihood(owner, ends, noise[:, owner]).reshape(len(sets), starts)
            best = sets * starts + fit.argmax(axis=1)
            if number < passes or number == 1:
                noise = likelihood.best_noise(ends[:, best], noise, _NOISE_SEARCHES[number])

    began, ended = (each.reshape(len(sets), starts, -1) for each in (prior.results()["estimate"][:, states:], ends.T))
    return replace(rows.applied(runs, sets, noise), prior=start.take(best)), Search(began, ended, fit, noise.T)


def agree(ends: Floats, best: Floats, std: Floats) -> NDArray[np.bool_]:
    """Whether each start's end is the best estimate, as far as the data can tell. Parameters are on the last axis."""
    return np.asarray(
        np.all(np.abs(ends - best) <= np.maximum(_AGREEING_STD * std, _AGREEING_SHARE * np.abs(best)), axis=-1)
    )


def _scatter(values: Values, runs: Runs, starts: int) -> FilterState:
    """Spreads the starts evenly over each range, and as the prior says around each mean. The first is at that mean."""
    from scipy.special import ndtri

    prior, program, limits = runs.prior.copy(), runs.batch.program, runs.batch.fields
    unit = np.tile(space_filling(starts, len(program.estimated)).T, len(runs) // starts)
    for row, (name, share) in enumerate(zip(program.estimated, unit, strict=True), len(program.states)):
        lower, upper = limits.lower[row], limits.upper[row]
        if values.is_range(name):
            prior.mean[row] = lower + share * (upper - lower)
            # Each start answers for its own neighbourhood, not for the whole range.
            prior.covariance[prior.diagonal[row]] /= 4
        else:
            steps = np.where(np.arange(len(runs)) % starts == 0, 0, ndtri(share))
            prior.mean[row] = np.clip(
                prior.mean[row] + steps * np.sqrt(prior.covariance[prior.diagonal[row]]), lower, upper
            )
    return prior


def _next_start(
    prior: FilterState, start: FilterState, end: FilterState, alive: NDArray[np.bool_], wide: bool
) -> FilterState:
    """Gives the next pass's prior. The states go back to theirs, and a failed start stays as it was."""
    following, states = prior.copy(), len(prior.program.states)
    following.mean[states:] = end.mean[states:]
    if not wide:
        following.decouple_states()
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.sqrt(prior.covariance[prior.diagonal] / end.covariance[end.diagonal])
        # No parameter gets wider than its prior.
        widening = np.fmin(_WIDENING, room)
        rows, columns = np.tril_indices(len(prior.mean))
        with np.errstate(over="ignore", invalid="ignore"):
            following.covariance[columns >= states] = (end.covariance * widening[rows] * widening[columns])[
                columns >= states
            ]
    following.table[:, ~alive] = start.table[:, ~alive]
    return following
