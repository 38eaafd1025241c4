"""The data that runs filter, before their noise is added: simulated from the truth, or measured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcstudy.engine import simulation
from mcstudy.engine.batch import Floats
from mcstudy.engine.program import Program
from mcstudy.signals.signal import Signal
from mcstudy.study import sampling
from mcstudy.study.schema import Spec


@dataclass(frozen=True)
class Experiment:
    grid: sampling.Grid
    signals: Floats  # sample, channel (inputs, then outputs)
    rms: Floats  # of each channel, which noise ratios refer to
    true_states: Floats | None = None  # sample, state
    simulation_change: float = 0.0  # see simulation.Response


def shapes_experiment(key: str, measured: bool) -> bool:
    """Whether cells that differ in this key filter different clean data."""
    section = key.split(".")[0]
    if section in ("inputs", "outputs"):
        return not key.endswith(".std")
    return section in ("time", "model") or (section == "truth" and not measured)


def prepare(spec: Spec, program: Program, data: Mapping[str, Signal]) -> Experiment:
    grid = sampling.time_grid(spec, data)
    inputs = np.empty((grid.samples, len(program.inputs)))
    for column, name in enumerate(program.inputs):
        inputs[:, column] = sampling.sample_input(spec, data, name, grid)
    if spec.measured:
        outputs = [sampling.sample_output(spec, data, name, grid) for name in program.outputs]
        signals = np.column_stack([inputs, *outputs])
        return Experiment(grid, signals, _rms(signals))

    start = np.array([spec.truth.get(name, 0.0) for name in program.variables])
    response = simulation.simulate(program, start, inputs, grid.dt, spec.time.substeps)
    signals = np.column_stack([inputs, response.outputs])
    return Experiment(grid, signals, _rms(signals), response.states, response.change)


def _rms(signals: Floats) -> Floats:
    """Of each column's samples that are present."""
    present = np.maximum(np.count_nonzero(~np.isnan(signals), axis=0), 1)
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt(np.nansum(np.square(signals), axis=0) / present))
