"""The estimator that searches from many starts, and runs the inner one once more from the most likely."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from mcstudy.engine.backends import Backend
from mcstudy.engine.cuda.kernels import Kernel
from mcstudy.engine.program import Features, Program
from mcstudy.errors import StudyError, suggest
from mcstudy.estimators.estimator import Cost, Outcome, Traits, Wrapper
from mcstudy.estimators.kalman.filters import EKF
from mcstudy.estimators.multi_start.likelihood import choosable_noise
from mcstudy.estimators.multi_start.search import agree, search
from mcstudy.estimators.passes import most_passes
from mcstudy.experiment.generated import Generated
from mcstudy.experiment.noise import assumed_key, noise_keys, settled_noise
from mcstudy.experiment.runs import Runs
from mcstudy.spec.extension import Extension, Key
from mcstudy.spec.section import Count, Section
from mcstudy.spec.values import Values
from mcstudy.store.layout import Variable


class Identify(Section):
    starts: Annotated[Count, Field(le=4096)] = 16
    passes: Annotated[Count, Field(le=100)] = 8
    noise: list[str] | None = None


class MultiStart(Wrapper):
    """Multi-start identification. Its outcomes also carry the Search, which a store does not keep."""

    extension = Extension(tables={"identify": Key(Identify | None)}, batch_keys=("identify.",))

    @classmethod
    def is_asked_for(cls, values: Values) -> bool:
        return values.gives("identify")

    def run(self, runs: Runs, backend: Backend, stops: Sequence[int] | None = None) -> Outcome:
        starts, passes = (int(self.values.numbers(f"identify.{key}", runs.cells)[0]) for key in ("starts", "passes"))
        best, found = search(self.core, backend, runs, starts, passes, self.chosen_noise(runs.batch.program))
        outcome = self.inner.run(best, backend, stops)
        results, parameters = outcome.end.results(), np.s_[:, None, len(runs.batch.program.states) :]
        agreeing = agree(found.ends, results["estimate"][parameters], results["std"][parameters])
        arrays = outcome.arrays | found.as_arrays() | {"starts_agreeing": agreeing.sum(axis=1)}
        return replace(outcome, arrays=arrays)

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
        return [*self.core.kernels(model, False), *super().kernels(model, history), Kernel(model.plain, EKF)]

    def cost(self, program: Program, samples: int) -> Cost:
        once = super().cost(program, samples)
        starts, passes = (int(self.values.extent(f"identify.{key}", 1)[1]) for key in ("starts", "passes"))
        return replace(once, kernel_seconds=once.kernel_seconds * starts * passes, threads=once.threads * starts)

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
