"""What each run's sensors read, which otherwise exists only inside a kernel."""

import numpy as np

from mcstudy.engine.backends import Backend
from mcstudy.engine.batch import Batch
from mcstudy.engine.filter_code import FilterCode
from mcstudy.engine.state import FilterState, Floats
from mcstudy.engine.trace import traces

READINGS = FilterCode(name="readings", header="readings.hpp", struct="Readings")


def readings(backend: Backend, batch: Batch, prior: FilterState) -> Floats:
    """The inputs and then the outputs, with their noise and faults, by run, sample and channel."""
    inputs = slice(len(batch.program.quantities), len(batch.program.quantities) + len(batch.program.inputs))
    stretches = traces(backend, READINGS, batch, prior.copy(), batch.samples)
    channels = [np.concatenate([each.predicted[..., inputs], each.measured], axis=-1) for each in stretches]
    return np.concatenate(channels).swapaxes(0, 1)
