"""The data that runs filter, before their noise is added: simulated from the truth, or measured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcstudy.engine import simulation
from mcstudy.engine.program import Program
from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError
from mcstudy.experiment import sampling
from mcstudy.experiment.inputs import sample_input
from mcstudy.signals.signal import Signal
from mcstudy.spec.definition import Definition
from mcstudy.spec.schema import Spec


@dataclass(frozen=True)
class Experiment:
    grid: sampling.Grid
    table: Floats  # a row per sample, as the kernels read it: the inputs, the outputs, then any bends
    rms: Floats  # of each channel, which noise ratios refer to
    true_states: Floats | None = None  # sample, state
    simulation_change: float = 0.0  # see simulation.Response

    @property
    def signals(self) -> Floats:
        """The clean inputs and outputs, by sample and channel."""
        return self.table[:, : len(self.rms)]

    def excitation(self, inputs: int) -> Floats:
        """The inputs and their bends, as a simulation takes them."""
        return np.delete(self.table, slice(inputs, len(self.rms)), axis=1)


def shapes_experiment(definition: Definition, key: str) -> bool:
    """Whether cells that differ in this key filter different clean data."""
    section = key.split(".")[0]
    if section in ("inputs", "outputs"):
        return not key.endswith((".std", ".assumed_std"))
    is_truth = section == "truth" and not definition.measured
    return section == "time" or key == "noise.highpass" or is_truth or definition.is_model_key(key)


def prepare(spec: Spec, program: Program, data: Mapping[str, Signal]) -> Experiment:
    grid = sampling.time_grid(spec, data)
    sampled = [sample_input(spec, data, name, grid) for name in program.inputs]
    inputs = np.column_stack([np.empty((grid.samples, 0)), *(values for values, _ in sampled)])
    bends = np.column_stack([np.empty((grid.samples, 0)), *(each[:, : program.bend_terms] for _, each in sampled)])
    if spec.measured:
        signals = np.column_stack(
            [inputs, *(sampling.sample_output(spec, data, name, grid) for name in program.outputs)]
        )
        return Experiment(grid, np.hstack([signals, bends]), _noise_scale(spec, signals, grid))

    start = np.array([spec.truth.get(name, 0.0) for name in program.variables])
    response = simulation.simulate(program, start, np.hstack([inputs, bends]), grid.dt, spec.time.substeps)
    signals = np.hstack([inputs, response.outputs])
    return Experiment(
        grid, np.hstack([signals, bends]), _noise_scale(spec, signals, grid), response.states, response.change
    )


def _noise_scale(spec: Spec, signals: Floats, grid: sampling.Grid) -> Floats:
    """Each channel's RMS. A high-pass keeps an output's permanent drift from counting as signal."""
    if spec.noise.highpass is None:
        return _rms(signals)
    from scipy import signal

    if spec.noise.highpass >= 0.5 / grid.dt:
        raise StudyError(f"noise.highpass: should be below half the sampling rate, {0.5 / grid.dt:g}")
    sections = signal.butter(4, spec.noise.highpass, "highpass", fs=1 / grid.dt, output="sos")
    filtered = signals.copy()
    for column in filtered.T[len(spec.inputs) :]:
        if (present := ~np.isnan(column)).any():
            filled = np.interp(grid.times, grid.times[present], column[present])
            column[present] = signal.sosfiltfilt(sections, filled, padlen=grid.samples - 1)[present]
    return _rms(filtered)


def _rms(signals: Floats) -> Floats:
    """The RMS of each column, over the samples that are present."""
    present = np.maximum(np.count_nonzero(~np.isnan(signals), axis=0), 1)
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt(np.nansum(np.square(signals), axis=0) / present))
