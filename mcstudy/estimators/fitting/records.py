"""The data that is fitted: a record for each experiment, with a run for each data set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mcstudy.engine import simulation, tables
from mcstudy.engine.backends import Backend
from mcstudy.engine.program import Program
from mcstudy.engine.readings import readings
from mcstudy.engine.state import Floats, natural
from mcstudy.experiment.experiment import excitation_in
from mcstudy.experiment.noise import choosable_noise, noise_keys
from mcstudy.experiment.runs import Runs
from mcstudy.spec.values import Values

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def unstated_states(values: Values, program: Program) -> list[str]:
    """The states of a measured system that the study says nothing about, and that a fit therefore estimates."""
    stated = {*values.names("guess"), *values.names("truth")}
    return [name for name in program.states if values.measured and name not in stated]


@dataclass(frozen=True)
class Record:
    """One experiment. It owns its arrays, in which a fit leaves out spikes and fills in the priors of states."""

    runs: Runs  # with the parameters to estimate
    plain: Runs  # with the states alone, on the same signals
    measured: Floats  # by data set, sample and output, with any spikes
    ranged: Flags  # by quantity: whether its prior is two bounds alone
    free: list[int]  # the states whose initial values are estimated
    unstated: list[int]  # those of them that the study says nothing about
    open_noise: tuple[str, ...]  # the keys to find from the data

    @classmethod
    def of(cls, values: Values, runs: Runs, open_noise: Sequence[str], backend: Backend) -> Self:
        program, plain = runs.batch.program, runs.with_fixed_parameters(values)
        signals = runs.batch.signals[runs.batch.data_set]
        if not values.measured:
            _add_noise(signals, plain, backend)

        def on_signals(each: Runs) -> Runs:
            batch = replace(each.batch.without_noise(), signals=signals, data_set=np.arange(len(runs)))
            return replace(each, batch=batch, prior=each.prior.copy())

        unstated = [program.states.index(name) for name in unstated_states(values, program)]
        free = [
            row
            for row, name in enumerate(program.states)
            if row in unstated or values.is_range(name) or values.extent(f"guess.{name}.std", 0)[1] > 0
        ]
        measured = signals[..., tables.sample(program).slices["outputs"]].copy()
        ranged = np.array([values.is_range(name) for name in program.quantities])
        return cls(on_signals(runs), on_signals(plain), measured, ranged, free, unstated, tuple(open_noise))

    def columns(self, name: str) -> Floats:
        """A view of some columns of the signals, such as "inputs" or "outputs", by data set and sample."""
        return self.runs.batch.signals[..., tables.sample(self.runs.batch.program).slices[name]]

    def spikes(self, data_set: int) -> Flags:
        """Which measurements are left out, by sample and output."""
        return np.asarray(np.isnan(self.columns("outputs")[data_set]) & ~np.isnan(self.measured[data_set]))

    def leave_out(self, data_set: int, spikes: Flags) -> None:
        self.columns("outputs")[data_set] = np.where(spikes, np.nan, self.measured[data_set])

    def excitation(self, data_set: int) -> Floats:
        return excitation_in(self.runs.batch.signals[data_set], self.runs.batch.program)

    def place(self, point: Floats, parameters: Floats) -> None:
        """Writes parameters, a row a run and in logs where they are carried so, into points of the plain model."""
        program = self.runs.batch.program
        padded = np.pad(parameters, ((0, 0), (len(program.states), 0)))
        values = natural(program, padded, np.zeros_like(padded))[0][:, len(program.states) :]
        point[[self.plain.batch.program.variables.index(name) for name in program.estimated]] = values.T

    def start(self, data_set: int, parameters: Floats, states: Floats) -> Floats:
        """The first point of a simulation."""
        point = self.plain.prior.point[:, [data_set]]
        self.place(point, parameters[None])
        point[: len(states), 0] = states
        return np.asarray(point[:, 0])


def _add_noise(signals: Floats, plain: Runs, backend: Backend) -> None:
    """Gives each run its own noisy data once, so that no evaluation has to draw it again."""
    program, found = plain.batch.program, readings(backend, plain.batch, plain.prior)
    signals[..., : found.shape[2]] = found
    if "gain" in program.faults:
        gains = np.repeat(plain.batch.fault("gain")[: len(program.inputs)], program.bend_terms, axis=0)
        signals[..., tables.sample(program).slices["bends"]] *= gains.T[:, None]


@dataclass(frozen=True)
class Problem:
    """Experiments that share their parameters and any noise that is open. Each data set is fitted on its own."""

    records: tuple[Record, ...]
    backend: Backend
    refinement: Indices  # by data set: the factor on time.substeps
    weighs_states: bool = True  # whether the priors of the initial states count in a fit

    @property
    def program(self) -> Program:
        return self.records[0].runs.batch.program

    @property
    def sets(self) -> Indices:
        return np.arange(len(self.refinement))

    @cached_property
    def noise_keys(self) -> list[str]:
        return [key for key in choosable_noise(self.program) if any(key in each.open_noise for each in self.records)]

    @cached_property
    def sizes(self) -> Floats:
        """The largest RMS of each input and output in any record, by data set. It is never 0."""
        channels = len(noise_keys(self.program))
        squares = [np.square(each.runs.batch.signals[..., :channels]) for each in self.records]
        means = [np.nansum(each, axis=1) / np.maximum((~np.isnan(each)).sum(axis=1), 1) for each in squares]
        return np.asarray(np.sqrt(np.maximum(np.max(means, axis=0), 1e-200)))

    @property
    def output_sizes(self) -> Floats:
        return self.sizes[:, len(self.program.inputs) :]

    def refined(self, runs: Runs, data_set: int) -> Runs:
        """The runs with that data set's integration step."""
        return replace(runs, batch=replace(runs.batch, substeps=runs.batch.substeps * int(self.refinement[data_set])))

    def simulate(self, record: Record, data_set: int, start: Floats, excitation: Floats | None = None) -> Floats:
        """The outputs of one free simulation, by sample."""
        batch = self.refined(record.plain, data_set).batch
        excitation = record.excitation(data_set) if excitation is None else excitation
        response = simulation.integrate(batch.program, start, excitation, batch.dt, batch.substeps)
        return response[:, len(batch.program.states) :]
