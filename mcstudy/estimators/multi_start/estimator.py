"""The estimator that identifies: it searches from many starts with the inner one, and ends with the fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mcstudy.engine.backends import Backend
from mcstudy.engine.cuda.kernels import Kernel
from mcstudy.engine.program import Features, Program
from mcstudy.errors import StudyError, suggest
from mcstudy.estimators.estimator import Cost, Outcome, Traits, Wrapper
from mcstudy.estimators.fitting import initial_states, kernels, refinement, solving, spikes
from mcstudy.estimators.fitting.optima import Optima
from mcstudy.estimators.fitting.records import Problem, Record
from mcstudy.estimators.fitting.solution import Solution
from mcstudy.estimators.multi_start.last_pass import last_pass
from mcstudy.estimators.multi_start.search import scatter, search
from mcstudy.estimators.passes import most_passes
from mcstudy.experiment.generated import Generated
from mcstudy.experiment.noise import assumed_key, choosable_noise, noise_keys, settled_noise
from mcstudy.experiment.runs import Runs
from mcstudy.spec.extension import Extension, Key
from mcstudy.spec.section import Count, Section
from mcstudy.spec.values import Values
from mcstudy.store.layout import Variable

# The fits take about as long as so many more passes would, and the host is busy for so long with each data set.
_PASSES_FOR_THE_FITS, _HOST_SECONDS = 8, 0.05


class Identify(Section):
    starts: Annotated[Count, Field(le=4096)] = 16
    passes: Annotated[Count, Field(le=100)] = 8
    noise: list[str] | None = None
    fit: Literal["auto", "simulation", "likelihood"] = "auto"
    spikes: Literal["drop", "keep"] = "drop"


class MultiStart(Wrapper):
    """Identifies each run as a data set of its own."""

    extension = Extension(tables={"identify": Key(Identify | None)}, batch_keys=("identify.",))

    @classmethod
    def is_asked_for(cls, values: Values) -> bool:
        return values.gives("identify")

    def run(self, runs: Runs, backend: Backend, stops: Sequence[int] | None = None) -> Outcome:
        problem = self.problem([self.record(runs, backend)], backend)
        return last_pass(self.inner, problem, self.solve(problem), stops)

    def record(self, runs: Runs, backend: Backend) -> Record:
        return Record.of(self.values, runs, self.chosen_noise(runs.batch.program), backend)

    def problem(self, records: Sequence[Record], backend: Backend) -> Problem:
        # That key asks for initial states from the data alone.
        weighs_states = not self.values.gives("filter.initial_state")
        return Problem(tuple(records), backend, np.ones(len(records[0].runs), np.intp), weighs_states)

    def solve(self, problem: Problem) -> list[Solution | None]:
        """Gives a solution for each data set, or None for one on which every start failed."""
        starts, passes, wanted, with_spikes = (
            self.values.numbers(f"identify.{key}", problem.records[0].runs.cells)[0].item()
            for key in ("starts", "passes", "fit", "spikes")
        )
        if with_spikes == "drop":
            spikes.leave_out_gross_spikes(problem)
        began = scatter(problem.records[0], int(starts))
        costs = refinement.refine_for_starts(problem, began)
        if any(each.unstated for each in problem.records):
            initial_states.find_unstated(problem, began[problem.sets, costs.argmin(axis=1)])
            # A model that stayed at rest showed nothing of its stability.
            refinement.refine_for_starts(problem, began)
        passed, noise = search(self.core, problem, began, int(passes))
        return solving.solve(Optima(problem, began, passed, noise), wanted, with_spikes == "drop")

    def variables(self, program: Program) -> dict[str, Variable]:
        agreeing = Variable("starts that ended on the estimate", dtype="int16", fill=0)
        return super().variables(program) | {"starts_agreeing": agreeing}

    def features(self) -> Features:
        return super().features() | Features(logged=tuple(filter(self._suits_logs, self.values.names("guess"))))

    def _suits_logs(self, name: str) -> bool:
        """Whether the study leaves it open, and the quantity is positive in every cell."""
        key = f"guess.{name}"
        cells = self.values.distinct(lambda axis: axis in (f"{key}.min", f"{key}.mean"))
        lower, mean = self.values.numbers(f"{key}.min", cells, -np.inf), self.values.numbers(f"{key}.mean", cells, 0)
        return not self.values.gives(f"{key}.log") and bool(np.all((lower > 0) | ((lower == 0) & (mean > 0))))

    def chosen_noise(self, program: Program) -> list[str]:
        """The keys under `identify.noise`, or else those that the study leaves open, in the order of the search."""
        listed, gives = self.values.get("identify.noise"), self.values.gives
        if listed is not None:
            return [key for key in choosable_noise(program) if key in listed]
        ratios = {"inputs": "noise.assumed_input", "outputs": "noise.assumed_output"}
        return [
            key
            for key in self._open_noise(program)
            if key in noise_keys(program) and not any(map(gives, (key, assumed_key(key), ratios[key.split(".")[0]])))
        ]

    def _open_noise(self, program: Program) -> list[str]:
        return [key for key in choosable_noise(program) if key not in settled_noise(program)]

    def kernels(self, model: Generated, history: bool) -> list[Kernel]:
        fitting = kernels.kernels(model.plain, self.values.measured)
        return [*self.core.kernels(model, False), *super().kernels(model, history), *fitting]

    def cost(self, program: Program, samples: int) -> Cost:
        once = super().cost(program, samples)
        starts, passes = (int(self.values.extent(f"identify.{key}", 1)[1]) for key in ("starts", "passes"))
        seconds = once.kernel_seconds * starts * (passes + _PASSES_FOR_THE_FITS)
        return replace(once, kernel_seconds=seconds, host_seconds=_HOST_SECONDS, threads=once.threads * starts)

    def check(self, program: Program) -> None:
        self.require_float64("identify")
        super().check(program)
        if not program.estimated:
            raise StudyError("identify: there is no parameter to identify; list some under guess")
        if most_passes(self.values) > 1:
            raise StudyError("filter.passes: an identification has its own; set identify.passes")
        for key in self.values.get("identify.noise") or ():
            if key not in (allowed := self._open_noise(program)):
                raise StudyError(f"identify.noise: {key!r} is not a noise setting{suggest(key, allowed)}")
            if key.endswith(".drift") and self.values.extent(key, 0)[0] == 0:
                raise StudyError(f"identify.noise: give {key} a value above 0 for the search to start from")

    @property
    def traits(self) -> Traits:
        return replace(super().traits, takes_ranges=True)
