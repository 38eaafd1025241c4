"""A filter under a name of its own, with its own tuning."""

from collections.abc import Sequence
from dataclasses import replace

from mcstudy.engine.backends import Backend
from mcstudy.estimators.estimator import Estimator, Outcome, Wrapper
from mcstudy.experiment.runs import Runs
from mcstudy.spec.values import Values


class Retuned(Wrapper):
    """Lays a variant's tuning over that of `filter`, so that every layer and kernel inside reads it from the batch."""

    @classmethod
    def is_asked_for(cls, values: Values) -> bool:
        return bool(values.names("variants"))

    def run(self, runs: Runs, backend: Backend, stops: Sequence[int] | None = None) -> Outcome:
        return self.inner.run(retuned(self, runs), backend, stops)

    def check_runs(self, runs: Runs) -> None:
        self.inner.check_runs(retuned(self, runs))


def retuned(estimator: Estimator, runs: Runs) -> Runs:
    """The runs with the estimator's own tuning, if it is a variant."""
    if not estimator.values.gives(f"variants.{estimator.name}"):
        return runs
    batch = runs.batch.copy()
    for key in batch.program.tuning:
        batch.tuning(key)[:] = estimator.values.tuning(estimator.name, key, runs.cells)
    return replace(runs, batch=batch)
