"""Simulates an identified model on data, with no help from the measurements after a short warm-up."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcstudy.engine import cpu, simulation
from mcstudy.engine.state import FilterState, Floats
from mcstudy.engine.status import Status
from mcstudy.errors import StudyError, naming
from mcstudy.estimators.kalman.filters import EKF
from mcstudy.experiment.noise import noise_keys
from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.experiment.runs import Runs, runs_at
from mcstudy.spec import keys
from mcstudy.spec.channels import SOURCES
from mcstudy.workflows import loading

_SPAN = ("start", "duration", "window")
_STDS = ("std", "std_column", "std_values")
_ABOUT_A_SOURCE = ("column", "time", "dt", "units")


@dataclass(frozen=True)
class Comparison:
    """Data beside its simulation, by sample and output. That is NaN before it starts, and throughout if it diverges."""

    times: Floats
    outputs: tuple[str, ...]
    data: Floats
    simulated: Floats
    state_sizes: Floats  # the largest magnitude of each state in the simulation

    def table(self) -> pd.DataFrame:
        kinds = {"data": self.data, "simulated": self.simulated}
        columns = {
            f"{kind}.{name}": values[:, index]
            for index, name in enumerate(self.outputs)
            for kind, values in kinds.items()
        }
        return pd.DataFrame(columns, index=pd.Index(self.times, name="time"))

    def scores(self) -> list[dict[str, Any]]:
        rows = []
        for name, data, simulated in zip(self.outputs, self.data.T, self.simulated.T, strict=True):
            scored = ~np.isnan(data - simulated)
            rmse = float(simulation.rms((data - simulated)[scored])) if scored.any() else np.inf
            spread = float(data[scored].std()) if scored.any() else 0.0
            rows.append(
                {
                    "output": name,
                    "samples": int(scored.sum()),
                    "rmse": rmse,
                    "relative_rmse": rmse / spread if spread else np.nan,
                }
            )
        return rows


def validation_studies(table: dict[str, Any], study: PreparedStudy, folder: Path) -> dict[str, PreparedStudy]:
    """For each validation set, the study with that set's tables laid over its own."""
    studies = {}
    for name, changes in table.get("validation", {}).items():
        other = {key: value for key, value in table.items() if key != "validation"}
        time = changes.get("time", {})
        # The span that was fitted says nothing about other measurements. A simulation has no span of its own.
        dropped = _SPAN if study.definition.spec.measured or time.keys() & set(_SPAN) else ()
        other["time"] = {key: value for key, value in other.get("time", {}).items() if key not in dropped} | time
        for section in ("inputs", "outputs"):
            for channel, entries in changes.get(section, {}).items():
                other = keys.with_value(
                    other, f"{section}.{channel}", _overlaid(keys.get(other, f"{section}.{channel}") or {}, entries)
                )
        with naming(f"validation.{name}"):
            studies[name] = loading.resolve(other, study.name, folder)
    return studies


def _overlaid(channel: dict[str, Any], entries: dict[str, Any]) -> dict[str, Any]:
    """Lays new keys over a channel's. They push out those that they exclude."""
    dropped: set[str] = set()
    for rivals in (SOURCES, ("time", "dt", "times"), ("scale", "peak"), _STDS):
        if entries.keys() & set(rivals):
            dropped.update(rivals)
    # These say nothing about another source.
    if entries.keys() & set(SOURCES):
        dropped.update(("rows", "times", "std_values"))
    if entries.keys() & set(SOURCES) - {"file"}:
        dropped.update(("stamps", "std_column"))
        dropped.update(_ABOUT_A_SOURCE[:2] if "values" in entries else _ABOUT_A_SOURCE)
    return {key: value for key, value in channel.items() if key not in dropped} | entries


def compare(
    study: PreparedStudy,
    parameters: Mapping[str, float],
    noise: Mapping[str, float],
    warm_up: int,
    state_sizes: Floats | None = None,
) -> Comparison:
    """Simulates from the state that a filter finds in `warm_up` samples. Periodic inputs get one more period.

    Given the sizes that the states reach, the filter also tries a start that is unknown within them.
    """
    spec, experiment = study.definition.spec, study.experiment_at()
    runs = runs_at(study).with_fixed_parameters(study.definition)
    batch, state, program = runs.batch, runs.prior, runs.plain
    for name, value in parameters.items():
        state.point[program.variables.index(name)] = value
    for row, key in enumerate(noise_keys(program)):
        batch.fields.assumed_noise[row] = noise.get(key, batch.fields.assumed_noise[row])
    for row, name in enumerate(program.states):
        batch.fields.drift[row] = noise.get(f"guess.{name}.drift", batch.fields.drift[row])

    data = experiment.signals[:, len(program.inputs) :]
    # An uneven grid stops between measurements too, and those stops teach the filter nothing.
    counted = np.flatnonzero(~np.isnan(data).all(axis=1)) if program.uneven else np.arange(batch.samples)
    first = int(counted[max(0, min(warm_up, len(counted) // 2) - 1)]) if warm_up and len(counted) else 0
    if warm_up:
        state = _warmed_up(runs, first + 1, state_sizes)
    excitation = experiment.excitation(program)
    periodic = (
        bool(spec.inputs)
        and not (program.has_time or program.uneven)
        and all(each.periodic or each.rate_of for each in spec.inputs.values())
    )
    driving = np.vstack([excitation[first:], excitation]) if periodic else excitation[first:]

    simulated, sizes = np.full(data.shape, np.nan), np.zeros(len(program.states))
    if state.status[0] == Status.OK:
        with suppress(StudyError):
            response = simulation.simulate(program, state.point[:, 0], driving, batch.dt, batch.substeps)
            simulated[0 if periodic else first :] = response.outputs[-batch.samples :]
            sizes = np.abs(response.states).max(axis=0)
    for name in program.wrapped:
        index = program.outputs.index(name)
        simulated[:, index] = _nearest_turn(simulated[:, index], data[:, index], batch.fields.period[index, 0])
    return Comparison(experiment.grid.times, program.outputs, data, simulated, sizes)


def _warmed_up(runs: Runs, samples: int, state_sizes: Floats | None) -> FilterState:
    """Filters the first samples from the likelier of two priors: other data need not begin as the fitted data did."""
    both = runs.take(np.zeros(2, np.intp))
    state = both.prior
    if state_sizes is not None:
        state.covariance[state.diagonal, 1] += np.square(state_sizes)
    cpu.advance(EKF, both.batch, state, 0, samples)
    likelier = int(np.argmax(np.where(state.status == Status.OK, state.log_likelihood, -np.inf)))
    return state.take(slice(likelier, likelier + 1))


def _nearest_turn(angles: Floats, measured: Floats, period: float) -> Floats:
    """Moves each angle by whole periods, to the turn nearest its measurement or else the one before it."""
    latest = np.maximum.accumulate(np.where(np.isnan(measured), 0, np.arange(len(measured))))
    return np.asarray(angles + period * np.nan_to_num(np.rint((measured[latest] - angles) / period)))
