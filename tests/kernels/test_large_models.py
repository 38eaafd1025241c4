"""A large covariance is predicted in place. A trace for the smoother takes the dense way, as small models do."""

import numpy as np
import pytest

from mcstudy.engine import cpu, tables
from mcstudy.engine.status import Status
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.experiment.runs import runs_at
from tests.support.studies import build, chain, changed


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_it_is_the_dense_prediction_with_substeps_input_noise_yielding_and_bounds(name):
    table = chain(["bouc_wen", "elastoplastic", "linear", "linear"])
    # A parameter on its bound, and a state that keeps meeting one.
    near = {"guess__c_1__min": table["guess"]["c_1"]["mean"], "guess__v_4": {"mean": 0, "std": 0.01, "max": 0.02}}
    table = changed(table, time__duration=2.5, time__substeps=2, noise__input=0.05, guess__Fy_2__mean=3, **near)
    runs = runs_at(build(table), 0, np.arange(4))
    state, quantities, seen = runs.prior.copy(), runs.batch.program.quantities, []
    trace = np.empty((1, tables.trace(runs.batch.program, smoothing=True).rows, len(runs)))
    cpu.advance(FILTERS[name], runs.batch, state, 0, 20)
    # A step at a time from the same belief, since rounding grows over a record.
    for sample in range(20, runs.batch.samples):
        dense = state.copy()
        cpu.advance(FILTERS[name], runs.batch, state, sample, sample + 1)
        cpu.advance(FILTERS[name], runs.batch, dense, sample, sample + 1, trace)
        std = np.sqrt(dense.covariance[dense.diagonal]).T + 1e-7 * np.abs(dense.mean.T)
        assert np.max(np.abs(state.mean - dense.mean).T / std) < 1e-9
        assert np.max(np.abs(state.full_covariance() - dense.full_covariance()) / std[:, None] / std[..., None]) < 1e-9
        seen.append(state.mean.copy())
    v, force, limit = (np.array(seen)[:, quantities.index(each)] for each in ("v_4", "f_2", "Fy_2"))
    assert np.any(v > 0.0199)
    assert np.any(np.abs(force) > 0.99 * limit)
    assert np.all(state.status == Status.OK)
    assert not np.array_equal(state.covariance, dense.covariance)
