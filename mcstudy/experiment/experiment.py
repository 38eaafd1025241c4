"""The data that runs filter, before their noise is added: simulated from the truth, or measured."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from mcstudy.engine import simulation, tables
from mcstudy.engine.program import Program
from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError
from mcstudy.experiment import sampling
from mcstudy.experiment.grid import Grid
from mcstudy.experiment.inputs import sample_input
from mcstudy.signals.signal import Signal
from mcstudy.spec.definition import Definition
from mcstudy.spec.schema import Spec


@dataclass(frozen=True)
class Experiment:
    grid: Grid
    table: Floats  # a row per sample, as engine.tables.sample lays it out
    rms: Floats  # of each channel, which noise ratios refer to
    true_states: Floats | None = None  # sample, state
    simulation_change: float = 0.0  # see simulation.Response

    @property
    def signals(self) -> Floats:
        """The clean inputs and outputs, by sample and channel."""
        return self.table[:, : len(self.rms)]

    def excitation(self, program: Program) -> Floats:
        """The table without what is measured, as a simulation takes it."""
        columns = tables.sample(program).slices
        return np.delete(self.table, slice(columns["outputs"].start, columns["stds"].stop), axis=1)


def shapes_experiment(definition: Definition, key: str) -> bool:
    """Whether cells that differ in this key filter different clean data."""
    section = key.split(".")[0]
    if section in ("inputs", "outputs"):
        return not key.endswith((".std", ".assumed_std", ".wrap"))
    is_truth = section == "truth" and not definition.measured
    return section == "time" or key == "noise.highpass" or is_truth or definition.is_model_key(key)


def prepare(spec: Spec, program: Program, data: Mapping[str, Signal]) -> Experiment:
    grid = sampling.time_grid(spec, data)
    sampled = [sample_input(spec, data, name, grid) for name in program.given_inputs]
    if program.has_time:
        sampled.append((grid.times, np.zeros((grid.samples, program.bend_terms))))

    def stacked(columns: Iterable[Floats]) -> Floats:
        return np.column_stack([np.empty((grid.samples, 0)), *columns])

    inputs = stacked(values for values, _ in sampled)
    between = stacked([*(bends[:, : program.bend_terms] for _, bends in sampled), *[grid.steps] * program.uneven])
    if spec.measured:
        outputs = [sampling.sample_output(spec, data, name, grid) for name in program.outputs]
        signals = stacked([inputs, *(values for values, _ in outputs)])
        table = stacked([signals, *(std for _, std in outputs if std is not None), between])
        return Experiment(grid, table, _noise_scale(spec, program, signals, grid))

    start = np.array([spec.truth.get(name, 0.0) for name in program.variables])
    response = simulation.simulate(program, start, np.hstack([inputs, between]), grid.dt, spec.time.substeps)
    signals = np.hstack([inputs, response.outputs])
    rms = _noise_scale(spec, program, signals, grid)
    return Experiment(grid, np.hstack([signals, between]), rms, response.states, response.change)


def _noise_scale(spec: Spec, program: Program, signals: Floats, grid: Grid) -> Floats:
    """Each channel's RMS. A high-pass keeps an output's permanent drift from counting as signal."""
    if spec.noise.highpass is None:
        return _rms(signals)
    from scipy import signal

    filtered = signals.copy()
    for column in filtered.T[len(program.inputs) :]:
        if (present := ~np.isnan(column)).any():
            # On an uneven grid, the output's own samples stand in for even ones.
            times = grid.times if grid.uneven is None or present.sum() < 2 else grid.times[present]
            rate = 1 / (grid.dt if grid.uneven is None else np.median(np.diff(times)))
            if spec.noise.highpass >= 0.5 * rate:
                raise StudyError(f"noise.highpass: should be below half the sampling rate, {0.5 * rate:g}")
            sections = signal.butter(4, spec.noise.highpass, "highpass", fs=rate, output="sos")
            filled = np.interp(times, grid.times[present], column[present])
            passed = signal.sosfiltfilt(sections, filled, padlen=len(times) - 1)
            column[present] = passed[np.searchsorted(times, grid.times[present])]
    return _rms(filtered)


def _rms(signals: Floats) -> Floats:
    """The RMS of each column, over the samples that are present."""
    present = np.maximum(np.count_nonzero(~np.isnan(signals), axis=0), 1)
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt(np.nansum(np.square(signals), axis=0) / present))
