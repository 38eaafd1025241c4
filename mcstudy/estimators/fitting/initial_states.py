"""Initial states: the prior of one that a study says nothing about, and their fit to the first samples."""

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.engine.status import Status
from mcstudy.estimators.fitting.levenberg_marquardt import Minima, minimise
from mcstudy.estimators.fitting.records import Indices, Problem
from mcstudy.estimators.fitting.simulation_error import SimulationError

# The initial values that are tried: rest, just below it, and then every decade that any units make likely.
_DECADES = np.arange(-15.0, 15.0)
_TRIED = np.array([0, -1e-300, *10**_DECADES])


def widen_unstated(problem: Problem, parameters: Floats) -> None:
    """Gives each unstated state the prior 0 +- the value that would, alone, move an output by the data's RMS.

    That needs no units. It is judged with these parameters, a row for each data set. A state that moves no output
    stays at 0, and one that the model cannot take below 0 is bounded there.
    """
    criterion = SimulationError(problem, stds=problem.sizes[:, len(problem.program.inputs) :])
    for index, record in enumerate(problem.records):
        for data_set in problem.sets if record.unstated else ():
            x = np.append(parameters[data_set], criterion.unknowns.centre[data_set, criterion.parameters :])
            lanes = len(_TRIED) * len(record.unstated)
            runs = criterion.runs(index, np.full(lanes, data_set), np.tile(x, (lanes, 1)))
            runs.prior.mean[np.repeat(record.unstated, len(_TRIED)), np.arange(lanes)] = np.resize(_TRIED, lanes)
            effect = np.zeros(lanes)
            with np.errstate(all="ignore"):
                for table in criterion.stretches(problem.backend, runs, data_set):
                    effect = np.maximum(effect, np.abs(table - table[..., :1]).max(axis=(0, 1)))
            effect[runs.prior.status != Status.OK] = np.inf
            for row, own in zip(record.unstated, effect.reshape(-1, len(_TRIED)), strict=True):
                for each in (record.runs, record.plain) if own[0] == 0 else ():
                    each.prior.covariance[each.prior.diagonal[row], data_set] = _size(own[2:]) ** 2
                    each.batch.fields.lower[row, data_set] = -np.inf if np.isfinite(own[1]) else 0


def _size(effects: Floats) -> float:
    """The value whose effect is 1, or half of the most that any has."""
    if (wanted := min(1, effects.max() / 2)) < 1e-9:
        return 0.0
    first = int(np.argmax(effects >= wanted))
    # Effects are mostly in proportion, so the last one below tells the rest of the way.
    return float(10 ** _DECADES[first] / max(1, 10 * effects[first - 1] / wanted if first else 1))


def fit_first_samples(problem: Problem, sets: Indices, x: Floats, stds: Floats, measurements: int) -> Minima:
    """Moves the initial states of candidates of the simulation error to suit the first so many measured samples."""
    samples = 1
    for record in problem.records:
        # An uneven grid stops between measurements too.
        measured = np.flatnonzero(~np.isnan(record.measured[0]).all(axis=1))
        samples = max(samples, 1 + int(measured[:measurements].max(initial=0)))
    return minimise(SimulationError(problem, states_only=True, samples=samples, stds=stds), sets, x, iterations=10)
