"""From the optima to a solution: chooses a criterion, leaves out spikes and refines the step, until nothing changes."""

import numpy as np

from mcstudy.estimators.fitting import choice, refinement
from mcstudy.estimators.fitting.optima import Optima
from mcstudy.estimators.fitting.records import Problem
from mcstudy.estimators.fitting.solution import LIKELIHOOD, Fit, Solution
from mcstudy.estimators.fitting.spikes import spikes_against

# How often a data set goes round again for other spikes, or for a fit that had not converged.
_MOST_REPEATS = 8


def solve(optima: Optima, wanted: str, finds_spikes: bool) -> list[Solution | None]:
    """Gives a solution for each data set, or None where nothing could be fitted. `wanted` is identify.fit."""
    problem = optima.problem
    solutions: list[Solution | None] = [None] * len(problem.sets)
    pending, repeats = problem.sets, np.zeros(len(problem.sets), int)
    while len(pending):
        fits = {each: found for each in pending.tolist() if (found := optima.fits(each))}
        chosen = {each: choice.choose(problem, each, found, wanted) for each, found in fits.items()}
        best = {each: fits[each][name] for each, (name, _) in chosen.items()}
        again = [
            each
            for each, fit in best.items()
            if repeats[each] < _MOST_REPEATS
            and ((finds_spikes and _changes_spikes(problem, each, fit)) or not fit.converged)
        ]
        repeats[again] += 1

        moves = np.zeros(len(problem.sets), bool)
        for name, criterion in optima.criteria.items():
            sets = np.array([each for each in fits if chosen[each][0] == name and each not in again], np.intp)
            std = np.array([best[each].std for each in sets])
            moves[sets] = refinement.moves_with_a_finer_step(criterion, sets, optima.best[name].x[sets], std)

        for each, (name, reason) in chosen.items():
            filtered = fits[each].get(LIKELIHOOD)
            solutions[each] = Solution(
                fits[each],
                name,
                reason,
                optima.starts(each, name, best[each]),
                {} if filtered is None else choice.incredible_noise(problem, each, filtered),
                [record.spikes(each) for record in problem.records],
                int(problem.refinement[each]),
                not moves[each],
            )
        finer = np.flatnonzero(moves & (problem.refinement < refinement.MOST_REFINEMENT))
        problem.refinement[finer] *= 2
        if len(pending := np.union1d(finer, again).astype(np.intp)):
            optima.follow(pending)
    return solutions


def _changes_spikes(problem: Problem, data_set: int, fit: Fit) -> bool:
    """Leaves out the spikes that this fit shows, and no others."""
    changed = False
    for record, states in zip(problem.records, fit.initial_states, strict=True):
        simulated = problem.simulate(record, data_set, record.start(data_set, fit.parameters, states))
        if np.all(np.abs(simulated) < 1e150):
            spikes = spikes_against(record, data_set, simulated)
            changed |= bool(np.any(spikes != record.spikes(data_set)))
            record.leave_out(data_set, spikes)
    return changed
