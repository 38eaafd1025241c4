"""The two criteria and their optimiser, against SciPy and a plain NumPy Kalman filter."""

from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, optimize

from mcstudy.engine import backends, cpu
from mcstudy.engine.products import add_products
from mcstudy.estimators.fitting.levenberg_marquardt import minimise
from mcstudy.estimators.fitting.likelihood import Likelihood
from mcstudy.estimators.fitting.simulation_error import SimulationError
from mcstudy.estimators.lineup import estimators_of
from mcstudy.experiment.runs import runs_at
from mcstudy.workflows import loading
from tests.support import oscillator
from tests.support.oscillator import DT, FORCE, noise, response

Y = response(start=(0.1, 0), force=FORCE + noise(0.2, seed=1)) + noise(0.002)
Y[100:120] = np.nan
ONE = np.zeros(1, np.intp)


def problem(backend=cpu, **settings):
    known = {"filters": ["ekf"], "identify": {}, "truth": {"x": 0.1, "v": 0}, "time__substeps": 4}
    study = loading.resolve(oscillator.table(Y, **known | settings), "test", Path())
    (method,) = estimators_of(study.definition)
    record = method.record(runs_at(study), backend)
    # So wide that it does not count.
    record.runs.prior.covariance[record.runs.prior.diagonal[2:]] = 1e8
    return method.problem([record], backend)


def errors(x):
    return np.nan_to_num(Y - response(*np.exp(x), start=(0.1, 0)))


def innovations(x):
    """Each with its variance. The input's noise is an offset over the step."""
    k, c, input_std, output_std = np.exp(x)
    whole = linalg.expm(DT * np.array([[0, 1, 0, 0], [-k, -c, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]]))
    F, B, ramp = whole[:2, :2], whole[:2, 2], whole[:2, 3]
    mean, P, found = np.array([0.1, 0]), np.zeros((2, 2)), []
    for i, y in enumerate(Y):
        if i:
            mean = F @ mean + B * FORCE[i - 1] + ramp * (FORCE[i] - FORCE[i - 1]) / DT
            P = F @ P @ F.T + input_std**2 * np.outer(B, B)
        if not np.isnan(y):
            found.append((e := y - mean[0], S := P[0, 0] + output_std**2))
            mean, P = mean + P[0] / S * e, P - np.outer(P[0], P[0]) / S
    return np.array(found).T


def negative_log_likelihood(x):
    e, S = innovations(x)
    return np.sum(e**2 / S + np.log(2 * np.pi * S)) / 2


def slopes(function, x):
    return np.array([(function(x + 1e-5 * each) - function(x - 1e-5 * each)) / 2e-5 for each in np.eye(len(x))])


def test_the_simulation_error_has_the_normal_equations_of_least_squares():
    x = np.log([48, 0.9])
    (cost,), (gradient,), (information,) = SimulationError(problem(outputs__y__std=0.01)).linearised(ONE, x[None])
    r, J = errors(x) / 0.01, slopes(errors, x) / 0.01
    assert cost == pytest.approx(r @ r / 2, rel=1e-6)
    np.testing.assert_allclose(gradient, J @ r, rtol=1e-3)
    np.testing.assert_allclose(information, J @ J.T, rtol=2e-3)


def test_the_likelihood_has_its_gradient_and_fishers_information(backend):
    x = np.log([48, 0.9, 0.3, 0.003])
    (cost,), (gradient,), (information,) = Likelihood(problem(backend)).linearised(ONE, x[None])
    (_, S), (de, dS) = innovations(x), slopes(innovations, x).transpose(1, 0, 2)
    assert cost == pytest.approx(negative_log_likelihood(x), rel=1e-8)
    np.testing.assert_allclose(gradient, slopes(negative_log_likelihood, x), rtol=2e-3)
    np.testing.assert_allclose(information, de / S @ de.T + dS / S**2 @ dS.T / 2, rtol=2e-3)


@pytest.mark.parametrize("most_damping", [5, 0.5])
def test_the_optimiser_ends_where_scipys_does_within_bounds(most_damping):
    found = minimise(SimulationError(problem(guess__c__max=most_damping)), ONE, np.log([[45, 0.3]]))
    bounds = np.log([[10, 0.05], [200, most_damping]])
    expected = optimize.least_squares(errors, np.log([45, 0.3]), bounds=bounds, ftol=1e-12).x
    np.testing.assert_allclose(found.x[0], expected, atol=1e-4)
    assert found.converged[0]
    assert (found.x[0, 1] == bounds[1, 1]) == (most_damping == 0.5)


def test_the_likelihood_is_maximised_over_the_noise_too():
    found = minimise(Likelihood(problem()), ONE, np.log([[40, 2, 1e-3, 0.1]]))
    x = found.x[0]
    assert np.abs(x - np.log([50, 0.7, 0.2, 0.002])).max() < 0.3
    for step in np.vstack([np.eye(4), -np.eye(4)]) * [1e-3, 3e-3, 1e-2, 3e-3]:
        assert negative_log_likelihood(x + step) > found.cost[0]


def test_a_candidates_bits_depend_on_no_other_and_not_on_the_cores():
    x = np.log(np.random.default_rng(0).uniform([20, 0.1], [100, 3], (37, 2)))
    together = SimulationError(problem(backends.AllCores())).linearised(np.zeros(37, np.intp), x)
    for whole, alone in zip(together, SimulationError(problem()).linearised(ONE, x[[29]]), strict=True):
        np.testing.assert_array_equal(whole[29], alone[0])


def test_products_are_summed_over_several_outputs_and_a_ragged_block():
    table, sums = np.random.default_rng(0).normal(size=(300, 2, 16)), np.zeros((3, 2, 5, 5))
    kept = add_products(table, sums, keep=True)
    rows = table[..., :15].reshape(300, 2, 3, 5).transpose(2, 1, 3, 0).copy()
    rows[:, :, 1:] -= rows[:, :, :1]
    np.testing.assert_array_equal(kept, rows)
    np.testing.assert_allclose(sums, np.tril(rows @ rows.swapaxes(2, 3)), rtol=1e-11)
