"""Filters each data set from many starts, pass after pass, and keeps the most likely end."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Floats, Progress
from mcstudy.engine.status import Status
from mcstudy.identification.likelihood import Likelihood, NoiseRows
from mcstudy.study.axes import space_filling
from mcstudy.study.consistency import chosen_noise, noise_keys
from mcstudy.study.runs import Group, groups
from mcstudy.study.study import Study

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


@dataclass(frozen=True)
class Search:
    """Arrays are by data set, then by start, then by parameter or setting."""

    final: Group  # a last pass for each data set, from its best start and with its noise
    starts: Floats
    ends: Floats  # NaN for a start that failed
    log_likelihood: Floats
    noise: Floats

    def agreeing(self, estimate: Floats, std: Floats) -> NDArray[np.int16]:
        """How many starts of each data set ended on its estimate, which is by data set and quantity."""
        parameters = np.s_[:, None, -self.ends.shape[-1] :]
        return np.asarray(agree(self.ends, estimate[parameters], std[parameters]).sum(axis=1), np.int16)


def search(study: Study, backend: Backend, filter_name: str, group: Group) -> Search:
    """Each run of the group is a data set."""
    plan, program = study.definition.spec_at(int(group.cells[0])).identify, group.batch.program
    assert plan is not None
    states, sets = len(program.states), np.arange(group.batch.runs)
    rows, noise = _first_noise(study, group)
    (plain,) = groups(study, group.cells, group.batch.realization.astype(np.int64), plain=True)
    likelihood = Likelihood(backend, plain, program.estimated, rows)

    owner = np.repeat(sets, plan.starts)
    prior = _scatter(study, group, owner, plan.starts)
    start, alive = prior, np.ones(len(owner), bool)
    for number in range(1, plan.passes + 1):
        end = start.take(slice(None))
        backend.advance(filter_name, rows.applied(group.batch, owner, noise[:, owner]), end, 0, group.batch.samples)
        alive &= end.status == Status.OK
        start = _next_start(prior, start, end, alive, wide=number < _WIDE_PASSES)
        if number in _NOISE_SEARCHES or number == plan.passes:
            ends = np.where(alive, start.results()["estimate"].T, np.nan)[states:]
            fit = likelihood(owner, ends, noise[:, owner]).reshape(len(sets), plan.starts)
            best = sets * plan.starts + fit.argmax(axis=1)
            if number < plan.passes or number == 1:
                noise = likelihood.best_noise(ends[:, best], noise, _NOISE_SEARCHES[number])

    return Search(
        replace(group, batch=rows.applied(group.batch, sets, noise), prior=start.take(best)),
        starts=prior.results()["estimate"][:, states:].reshape(len(sets), plan.starts, -1),
        ends=ends.T.reshape(len(sets), plan.starts, -1),
        log_likelihood=fit,
        noise=noise.T,
    )


def agree(ends: Floats, best: Floats, std: Floats) -> NDArray[np.bool_]:
    """Whether each start's end is the best estimate, as far as the data can tell. Parameters are on the last axis."""
    return np.asarray(
        np.all(np.abs(ends - best) <= np.maximum(_AGREEING_STD * std, _AGREEING_SHARE * np.abs(best)), axis=-1)
    )


def setting_names(study: Study, cell: int = 0) -> list[str]:
    """The keys of the noise that is chosen, in the order of `Search.noise`."""
    program = study.program_at(cell)
    chosen = chosen_noise(study.definition, program)
    return [key for key in noise_keys(program) + [f"guess.{name}.drift" for name in program.states] if key in chosen]


def _first_noise(study: Study, group: Group) -> tuple[NoiseRows, Floats]:
    program, chosen = group.batch.program, setting_names(study, int(group.cells[0]))
    rows = NoiseRows(
        [index for index, key in enumerate(noise_keys(program)) if key in chosen],
        [index for index, name in enumerate(program.states) if f"guess.{name}.drift" in chosen],
    )
    noise = rows.read(group.batch)
    sizes = np.array([study.experiment_at(cell).rms for cell in group.cells.tolist()]).T
    noise[: len(rows.channels)] = _FIRST_NOISE * sizes[rows.channels]
    return rows, noise


def _scatter(study: Study, group: Group, owner: NDArray[np.intp], starts: int) -> Progress:
    """Spreads the starts evenly over each range, and as the prior says around each mean. The first is at that mean."""
    prior, program, limits = group.prior.take(owner), group.batch.program, group.batch.take(owner).fields
    unit = np.tile(space_filling(starts, len(program.estimated)).T, group.batch.runs)
    for row, (name, share) in enumerate(zip(program.estimated, unit, strict=True), len(program.states)):
        lower, upper = limits.lower[row], limits.upper[row]
        if study.definition.spec.guess[name].is_range:
            prior.mean[row] = lower + share * (upper - lower)
            # Each start answers for its own neighbourhood, not for the whole range.
            prior.covariance[prior.diagonal[row]] /= 4
        else:
            steps = np.where(np.arange(len(owner)) % starts == 0, 0, ndtri(share))
            prior.mean[row] = np.clip(
                prior.mean[row] + steps * np.sqrt(prior.covariance[prior.diagonal[row]]), lower, upper
            )
    return prior


def _next_start(prior: Progress, start: Progress, end: Progress, alive: NDArray[np.bool_], wide: bool) -> Progress:
    """The states go back to their prior. A start that has failed stays as it was, and fails again."""
    following, states = prior.take(slice(None)), len(prior.program.states)
    following.mean[states:] = end.mean[states:]
    if not wide:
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
