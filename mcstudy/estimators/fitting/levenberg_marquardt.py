"""Bounded Levenberg-Marquardt, for many candidates at once."""

from typing import Any, NamedTuple

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.estimators.fitting.criterion import Criterion
from mcstudy.estimators.fitting.damped_steps import damped_steps
from mcstudy.estimators.fitting.records import Flags, Indices

# Each iteration tries these multiples of the last damping side by side, and takes the best.
_LADDER = np.array([1 / 200, 1 / 14, 1, 14])
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-15  # of the largest curvature
# A step that gains less than this share of what an undamped one promises is taken to be in a curved valley.
_CRAWLING = 0.1
# A candidate's pace is its mean gain in so many iterations. It gives up if it needs too many more to catch the best.
_PACE_OVER, _PATIENCE = 4, 15


class Minima(NamedTuple):
    """Where the search ended, by candidate."""

    x: Floats
    cost: Floats
    converged: Flags  # or gave up: anything but running out of iterations

    def at(self, places: Any) -> "Minima":
        return Minima(*(each[places] for each in self))


def minimise(criterion: Criterion, sets: Indices, x: Floats, race: bool = False, iterations: int = 100) -> Minima:
    """Descends from each row of x. In a race, candidates merge with the best of their data set, or give up on it."""
    x = np.clip(x, criterion.unknowns.lower[sets], criterion.unknowns.upper[sets])
    at, tolerance = criterion.linearised(sets, x), 1e-4 + 1e-8 * criterion.counts[sets].sum(axis=(1, 2))
    damping, leader, refused = np.full(len(x), _FIRST_DAMPING), np.arange(len(x)), np.zeros(len(x), bool)
    active, history = np.flatnonzero(np.isfinite(at.cost) & bool(len(criterion.moving))), [at.cost.copy()]

    for iteration in range(iterations):
        if race:
            active = _still_racing(criterion, sets, x, at.information, history, active, leader)
        dampings = np.maximum(damping[active, None] * np.append(0, _LADDER), _LEAST_DAMPING)
        trials, promised = damped_steps(criterion, sets[active], x[active], at.take(active), dampings)
        # After a refusal, only steps more timid than the refused ones are left.
        going = np.where(refused[active], promised[:, 1], promised.max(axis=1)) > tolerance[active]
        if iteration >= _PACE_OVER:
            going &= refused[active] | (_pace(history, active) > 10 * tolerance[active])
        active, dampings, trials, promised = (each[going] for each in (active, dampings[:, 1:], trials, promised))
        if len(active) == 0:
            break

        costs = _costs(criterion, sets[active], trials[:, 1:])
        each, choice = np.arange(len(active)), costs.argmin(axis=1)
        ends, cost, taken = trials[each, 1 + choice], costs[each, choice], dampings[each, choice]
        gain = at.cost[active] - cost
        crawls = (gain > 0) & (gain < _CRAWLING * promised[:, 0]) & (choice > 0)
        if iteration >= _PACE_OVER and len(bold := np.flatnonzero(crawls)):
            bolder = choice[bold] - 1
            beyond, there = _around_the_bend(criterion, sets[active[bold]], trials[bold, 1 + bolder], taken[bold])
            won = there < cost[bold]
            ends[bold[won]], cost[bold[won]], taken[bold[won]] = beyond[won], there[won], dampings[bold, bolder][won]

        refused[active] = ~(better := cost < at.cost[active])
        damping[active] = np.where(better, taken, damping[active] * _LADDER[-1] ** 2 / _LADDER[0])
        if len(moved := active[better]):
            x[moved], found = ends[better], criterion.linearised(sets[moved], ends[better])
            at.cost[moved], at.gradient[moved], at.information[moved] = cost[better], *found[1:]
            active = np.setdiff1d(active, moved[~np.isfinite(found.cost)])
        history.append(at.cost.copy())

    while np.any(leader != leader[leader]):
        leader = leader[leader]
    return Minima(x[leader], at.cost[leader], ~np.isin(leader, active))


def _costs(criterion: Criterion, sets: Indices, trials: Floats) -> Floats:
    return criterion.cost(np.repeat(sets, trials.shape[1]), trials.reshape(-1, trials.shape[2])).reshape(len(sets), -1)


def _around_the_bend(criterion: Criterion, sets: Indices, x: Floats, damping: Floats) -> tuple[Floats, Floats]:
    """Steps back down from a bold step that ran up a valley's side. Gives the best end, and its cost."""
    at = criterion.linearised(sets, x)
    ends, cost, ok = x.copy(), at.cost.copy(), np.isfinite(at.cost)
    if ok.any():
        trials, _ = damped_steps(criterion, sets[ok], x[ok], at.take(ok), damping[ok, None] * _LADDER * _LADDER[-1])
        costs = _costs(criterion, sets[ok], trials)
        ends[ok], cost[ok] = trials[np.arange(len(trials)), costs.argmin(axis=1)], costs.min(axis=1)
    return ends, cost


def _pace(history: list[Floats], candidates: Indices) -> Floats:
    return (history[-1 - _PACE_OVER][candidates] - history[-1][candidates]) / _PACE_OVER


def _still_racing(
    criterion: Criterion,
    sets: Indices,
    x: Floats,
    information: Floats,
    history: list[Floats],
    active: Indices,
    leader: Indices,
) -> Indices:
    """Drops each candidate that has joined the best of its data set, noting that under `leader`, or that lags."""
    cost = history[-1]
    order = np.lexsort((cost, sets))
    best = order[np.searchsorted(sets[order], sets[active])]
    apart = (x[active] - x[best])[:, criterion.moving]
    # Half the squared difference of their residuals, which have a mean square of about 1.
    distance = 0.5 * (apart * (information[best] * apart[:, None]).sum(axis=-1)).sum(axis=-1)
    is_near = criterion.unknowns.near(sets[active], x[active], x[best], criterion.moving)
    joins = (best != active) & is_near & (distance < 0.01 * criterion.counts[sets[active]].sum(axis=(1, 2)))
    leader[active[joins]] = best[joins]
    lags = len(history) > _PACE_OVER and cost[active] - cost[best] > _PATIENCE * _pace(history, active)
    return np.asarray(active[~(joins | lags)])
