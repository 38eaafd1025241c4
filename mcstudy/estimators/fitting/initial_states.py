"""Initial states: the prior of one that a study says nothing about, and their fit to the first samples."""

from functools import partial

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.engine.status import Status
from mcstudy.estimators.fitting.levenberg_marquardt import Minima, minimise
from mcstudy.estimators.fitting.records import Indices, Problem
from mcstudy.estimators.fitting.simulation_error import SimulationError

# The sizes that are tried for an initial state: every decade that any units make likely.
_DECADES = 10.0 ** np.arange(-15, 15)
# Initial states first suit so many samples, whose error is taken to be this share of each output's RMS.
FIRST_SAMPLES, FIRST_ERROR = 50, 0.1
# A state is judged by its effect on this share of the record, since a growing model would magnify any value later.
_EARLY = 0.1
# One that shows in the very first sample is judged by that, up to this many times the size that the early part gives.
_DIRECT = 30


def find_unstated(problem: Problem, parameters: Floats) -> None:
    """Gives each unstated state a prior, judged with these parameters, a row for each data set.

    Its mean suits the first samples. Its std is the change that would, alone, move an output by the data's RMS, which
    needs no units. A state may show only once another has left 0, so there are two rounds.
    """
    for _ in range(2):
        criterion = SimulationError(problem, stds=problem.output_sizes)
        x = np.hstack([parameters, criterion.unknowns.centre[:, criterion.parameters :]])
        for index, record in enumerate(problem.records):
            for data_set in problem.sets:
                if record.unstated:
                    _find_stds(criterion, index, data_set, x[data_set])
        x = _suit_first_samples(problem, parameters)
        for record, columns in zip(problem.records, criterion.state_columns, strict=True):
            for prior in (record.runs.prior, record.plain.prior):
                prior.mean[record.unstated] = x[:, columns[np.isin(record.free, record.unstated)]].T


def _suit_first_samples(problem: Problem, parameters: Floats) -> Floats:
    """Fits the initial states from their means, and from a std to either side: at rest a slope may mislead."""
    unknowns, count = SimulationError(problem).unknowns, parameters.shape[1]
    x = unknowns.centre[:, None] + np.array([0, 1, -1])[:, None] * unknowns.scale[:, None]
    x[..., :count], stds = parameters[:, None], FIRST_ERROR * problem.output_sizes
    found = fit_first_samples(problem, np.repeat(problem.sets, 3), x.reshape(-1, x.shape[2]), stds, FIRST_SAMPLES)
    return np.asarray(found.x[3 * problem.sets + found.cost.reshape(-1, 3).argmin(axis=1)])


def _find_stds(criterion: SimulationError, index: int, data_set: int, x: Floats) -> None:
    record = criterion.problem.records[index]
    rows, here = record.unstated, record.plain.prior.mean[record.unstated, data_set]
    errors = partial(_early_errors, criterion, index, data_set, x)
    if np.isnan(errors(here[None])).any():
        # The model is not defined at rest, as with a logarithm.
        misfits = np.nan_to_num(np.abs(errors(np.outer(_DECADES, np.ones(len(rows))))).max(axis=(1, 2)), nan=np.inf)
        if np.isinf(misfits.min()):
            return
        here = np.full(len(rows), _DECADES[misfits.argmin()])
    plain = errors(here[None])
    for row, value, unit in zip(rows, here, np.eye(len(rows)), strict=True):
        effects = np.nan_to_num(np.abs(errors(here + np.outer(_DECADES, unit)) - plain).max(axis=2), nan=np.inf)
        early, direct = _size(effects.max(axis=1)), _size(np.nan_to_num(effects[:, 0], posinf=0))
        can_be_negative = not np.isnan(errors(here - (value + _DECADES[0]) * unit[None])).any()
        for runs in (record.runs, record.plain):
            runs.prior.mean[row, data_set] = value
            runs.prior.covariance[runs.prior.diagonal[row], data_set] = max(early, min(direct, _DIRECT * early)) ** 2
            runs.batch.fields.lower[row, data_set] = -np.inf if can_be_negative else 0


def _early_errors(criterion: SimulationError, index: int, data_set: int, x: Floats, values: Floats) -> Floats:
    """Early simulation errors, by row of unstated states, measured sample and output. A failed simulation has NaN."""
    record, problem = criterion.problem.records[index], criterion.problem
    runs = problem.refined(
        criterion.runs(index, np.full(len(values), data_set), np.tile(x, (len(values), 1))), data_set
    )
    runs.prior.mean[record.unstated] = values.T
    measured = np.flatnonzero(criterion.present[index][data_set].any(axis=1))
    measured = measured[: min(max(int(_EARLY * len(measured)), 2 * len(problem.program.states)), 2000)]
    table = np.zeros((1 + measured.max(initial=0), len(problem.program.outputs), len(values)))
    problem.backend.advance(criterion.code, runs.batch, runs.prior, 0, len(table), table)
    return np.where(runs.prior.status == Status.OK, table[measured if len(measured) else [0]], np.nan).transpose(
        2, 0, 1
    )


def _size(effects: Floats) -> float:
    """The size whose effect is 1, or half of the most that any has. It is 0 if none has any."""
    if (wanted := min(1, effects.max() / 2)) < 1e-9:
        return 0.0
    first = int(np.argmax(effects >= wanted))
    # Effects are mostly in proportion, so the last one below tells the rest of the way.
    return float(_DECADES[first] / max(1, 10 * effects[first - 1] / wanted if first else 1))


def fit_first_samples(problem: Problem, sets: Indices, x: Floats, stds: Floats, measurements: int) -> Minima:
    """Moves the initial states of candidates of the simulation error to suit the first so many measured samples."""
    samples = 1
    for record in problem.records:
        # An uneven grid stops between measurements too.
        measured = np.flatnonzero(~np.isnan(record.measured[0]).all(axis=1))
        samples = max(samples, 1 + int(measured[:measurements].max(initial=0)))
    return minimise(SimulationError(problem, states_only=True, samples=samples, stds=stds), sets, x, iterations=10)
