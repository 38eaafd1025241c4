"""What holds an added estimator to its word."""

import numpy as np
import pytest

from mcstudy import RunError, StudyError
from mcstudy.engine import cpu
from mcstudy.estimators.estimator import Estimator, Outcome
from mcstudy.estimators.results import run_checked
from mcstudy.estimators.table import ESTIMATORS
from mcstudy.estimators.variant import Retuned
from mcstudy.experiment.runs import runs_at
from mcstudy.report.looks import line_style
from mcstudy.spec.extension import Extension, Key, extended
from mcstudy.store.layout import Variable
from tests.support.studies import build, decay


class Idle(Estimator):
    cost = kernels = None

    def run(self, runs, backend, stops=None):
        return Outcome(runs.prior, {"alpha": runs.batch.tuning("alpha")})

    def variables(self, program):
        return {"alpah": Variable("misspelt")}


@pytest.mark.parametrize(
    "taken", [Extension(names=("ukf",)), Extension(tuning={"window": Key(int)}), Extension(tables={"time": Key(int)})]
)
def test_a_name_or_key_that_is_taken_is_refused(taken):
    with pytest.raises(TypeError, match="is taken"):
        extended([*(each.extension for each in ESTIMATORS), taken], __name__)


def test_a_missing_variable_or_history_is_an_error():
    study = build(decay())
    with pytest.raises(RunError, match="declares the variable 'alpah'"):
        run_checked(Idle(study.definition, "idle"), runs_at(study), cpu)
    with pytest.raises(StudyError, match="idle keeps no history"):
        run_checked(Idle(study.definition, "idle"), runs_at(study), cpu, [0])


def test_any_estimator_finds_its_variants_tuning_in_the_batch():
    study = build(decay(filters=["wide"], variants={"wide": {"filter": "ukf", "alpha": 1.5}}))
    outcome = Retuned(Idle(study.definition, "wide")).run(runs_at(study), cpu)
    np.testing.assert_array_equal(outcome.arrays["alpha"], [1.5])


def test_any_name_has_a_line():
    assert line_style("idle")["label"] == "IDLE"
