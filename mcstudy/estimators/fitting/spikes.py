"""Finds spikes: a few samples that stand far from their neighbours, where the model has nothing of the kind."""

import numpy as np
from scipy import ndimage

from mcstudy.engine.state import Floats
from mcstudy.estimators.fitting.records import Flags, Problem, Record

_WINDOW = 11  # of the running median, which outvotes up to 5 bad samples
_NEIGHBOURS = 30  # on each side, whose scatter is the measure
_THRESHOLD = 7  # in std of that scatter
_LARGEST_SHARE = 0.05  # any more, and they are the signal's nature
_NEGLIGIBLE = 1e-4  # of the signal's spread


def leave_out_gross_spikes(problem: Problem) -> None:
    """Before there is a model: those as large as the signal itself, which would lead any search astray."""
    for record in problem.records:
        for data_set, measured in enumerate(record.measured):
            spikes = np.zeros(measured.shape, bool)
            for name, values, found in zip(problem.program.outputs, measured.T, spikes.T, strict=True):
                if (present := ~np.isnan(values)).any() and name not in record.runs.batch.program.wrapped:
                    found[present] = _standing_out(values[present], _spread(values[present]))
            record.leave_out(data_set, spikes)


def spikes_against(record: Record, data_set: int, simulated: Floats) -> Flags:
    """By sample and output, the spikes in the error of a simulation. A peak that the model has too is none."""
    batch, measured = record.plain.batch, record.measured[data_set]
    program, spikes = batch.program, np.zeros(measured.shape, bool)
    for index, name in enumerate(program.outputs):
        weights = np.ones(len(measured))
        if name in program.varying_stds:
            std = record.columns("stds")[data_set, :, program.varying_stds.index(name)]
            weights = np.divide(1, std, out=np.zeros_like(std), where=std > 0)
        if (present := ~np.isnan(measured[:, index]) & (weights > 0)).sum() < _WINDOW:
            continue
        data, model = measured[present, index], simulated[present, index]
        error = data - model
        if name in program.wrapped:
            period = batch.fields.period[index, data_set]
            error -= period * np.rint(error / period)
        # A sensor may flicker by a step of its resolution, and an impact may be predicted a little late.
        levels = np.diff(np.unique(data))
        resolution = levels.min() if len(levels) > 3 else 0
        bends = np.abs(np.diff(model, 2, prepend=2 * model[0] - model[1], append=2 * model[-1] - model[-2]))
        kinks = ndimage.maximum_filter1d(bends, _WINDOW) - 3 * ndimage.percentile_filter(bends, 80, 2 * _NEIGHBOURS + 1)
        least = np.maximum(2 * kinks, max(2.5 * resolution, _NEGLIGIBLE * _spread(data)))
        spikes[present, index] = _standing_out(error * weights[present], least * weights[present])
    return spikes


def _standing_out(values: Floats, least: Floats | float) -> Flags:
    """Hampel's test: which values are further from the running median than `least`, and than their scatter allows."""
    if len(values) < _WINDOW:
        return np.zeros(len(values), bool)
    distance = np.abs(values - ndimage.median_filter(values, _WINDOW, mode="mirror"))
    changes = np.abs(np.diff(values))
    found = np.asarray(distance > np.maximum(least, _THRESHOLD * _scatter(changes)))
    places = np.flatnonzero(found)
    first = np.clip(places - _NEIGHBOURS, 0, max(0, len(changes) - 2 * _NEIGHBOURS))
    around = changes[first[:, None] + np.arange(min(2 * _NEIGHBOURS, len(changes)))]
    found[places] = distance[places] > _THRESHOLD * _scatter(around)
    return np.asarray(found & (found.mean() <= _LARGEST_SHARE))


def _scatter(changes: Floats) -> Floats:
    """The std of white noise that would change so much from sample to sample, along the last axis."""
    return np.asarray(np.quantile(changes, 0.8, axis=-1) / 1.812)


def _spread(values: Floats) -> float:
    """Half the range of the bulk of the values."""
    return float(np.ptp(np.quantile(values, [0.03, 0.97]))) / 2
