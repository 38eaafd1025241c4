"""Computes a stored run again, from the store alone, keeping every step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcstudy.engine import cpu
from mcstudy.engine.batch import Floats
from mcstudy.engine.history import Recorder, thinned
from mcstudy.engine.status import Status
from mcstudy.model.description import Model
from mcstudy.model.evaluation import Evaluator
from mcstudy.replay.selection import StoredRun
from mcstudy.scheduling.compute import as_filtered, filter_group
from mcstudy.store.store import Store
from mcstudy.study import generated
from mcstudy.study.runs import groups
from mcstudy.study.study import Study

_MOST_STOPS = 20_000
_STOPS_BEFORE_FAILURE = 200


@dataclass(frozen=True)
class Loop:
    estimated: tuple[Floats, Floats]  # deformation and force
    true: tuple[Floats, Floats] | None


@dataclass(frozen=True)
class Replay:
    """Of the run's last pass. Histories are by name, and NaN from a failure on."""

    status: Status
    failed_step: int
    passes: int
    samples: NDArray[np.intp]
    times: Floats
    estimate: dict[str, Floats]
    std: dict[str, Floats]
    truth: dict[str, Floats]
    branch: dict[str, NDArray[np.int8]]
    loops: dict[str, Loop]

    def table(self) -> pd.DataFrame:
        kinds: dict[str, dict[str, Any]] = {
            "estimate": self.estimate,
            "std": self.std,
            "truth": self.truth,
            "branch": self.branch,
        }
        columns = {f"{kind}.{name}": values for kind, each in kinds.items() for name, values in each.items()}
        return pd.DataFrame({"sample": self.samples, "time": self.times, **columns})


def study_in(store: Store) -> Study:
    equations = store.attributes["equations"].items()
    models = {int(cell): generated.from_equations(store.definition, int(cell), each) for cell, each in equations}
    return Study(store.attributes["name"], store.definition, models, store.data())


def recompute(study: Study, run: StoredRun) -> Replay:
    (group,) = groups(study, np.array([run.cell]), np.array([run.realization]))
    group, _ = as_filtered(study, cpu, run.filter_name, group)
    program, experiment, spec = group.batch.program, study.experiment_at(run.cell), study.definition.spec_at(run.cell)
    samples = thinned(group.batch.samples, 1 + group.batch.samples // _MOST_STOPS)
    samples = np.union1d(samples, np.arange(max(0, run.failed_step - _STOPS_BEFORE_FAILURE), run.failed_step + 1))
    if run.failed_step >= 0:
        # Little is to be seen after a failure.
        samples = samples[samples <= max(1.1 * run.failed_step, run.failed_step + 5)]
    stops = np.union1d(samples, group.batch.samples - 1)
    recorder = Recorder(cpu, spec.kind(run.filter_name), group.batch, stops.tolist())
    end = filter_group(study.definition, group, recorder)

    estimate = dict(zip(program.quantities, recorder.estimate[0, : len(samples)].T, strict=True))
    truth = {name: np.full(len(samples), spec.truth[name]) for name in program.estimated if name in spec.truth}
    if experiment.true_states is not None:
        truth = dict(zip(program.states, experiment.true_states[samples].T, strict=True)) | truth

    known = {name: spec.truth[name] for name in program.fixed} | dict(
        zip(program.inputs, experiment.signals[samples].T, strict=False)
    )
    believed, real = Evaluator(known | estimate), Evaluator(known | truth)
    loops = {
        name: Loop(
            (believed(deformation), believed(force)),
            None if spec.measured or spec.restoring_force else (real(deformation), real(force)),
        )
        for name, (deformation, force) in Model(**study.model_at(run.cell).equations)._system.loops.items()
    }
    return Replay(
        Status(end["status"][0]),
        int(end["failed_step"][0]),
        int(end["passes"][0]) if "passes" in end else 1,
        samples,
        experiment.grid.times[samples],
        estimate,
        dict(zip(program.quantities, recorder.std[0, : len(samples)].T, strict=True)),
        truth,
        dict(zip(program.switches, recorder.branch[0, : len(samples)].T, strict=True)),
        loops,
    )
