"""The square-root and look-ahead filters, and bounds by truncation."""

from dataclasses import replace

import numpy as np
import pytest

from mcstudy.engine import cpu
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.experiment.runs import runs_at
from tests.kernels.test_against_references import DUFFING, DUFFING_SETUP, DUFFING_SYSTEM, duffing_data
from tests.support import lookahead_reference, reference
from tests.support.studies import assert_same_belief, build, changed, final, results

VARIANTS = ["srukf", "dsrukf", "lookahead_ukf"]


def duffing(u, y, setup=DUFFING_SETUP, **settings):
    table = reference.as_table(setup, ["x", "v", "k", "c", "b"], ["u"], ["y1", "y2"])
    table |= {"model": DUFFING | {"identifiable": {"k": "x >= 0.3"}}, "filters": ["ukf", "dukf", *VARIANTS]}
    table = changed(table, **{"filter__count": 4, "filter__window": 6, **settings})
    return build(table, setup.dt, {"u": u[:, 0]}, {"y1": y[:, 0], "y2": y[:, 1]})


@pytest.mark.parametrize(("root", "plain"), [("srukf", "ukf"), ("dsrukf", "dukf")])
@pytest.mark.parametrize("tuning", [{}, {"alpha": 0.05}, {"alpha": 1.0, "beta": 1.0}])
def test_a_square_root_filter_equals_its_plain_twin(root, plain, tuning):
    u, y = duffing_data()
    y[3::7, 0] = y[::5, 1] = np.nan
    study = duffing(u, y, replace(DUFFING_SETUP, input_std=np.array([0.3]), **tuning))
    assert_same_belief(final(study, root), final(study, plain), 1e-8)
    assert np.abs(final(study, "ukf").mean / final(study, "dukf").mean - 1).max() > 1e-3


def test_looking_ahead_with_a_count_of_one_is_the_ukf():
    study = duffing(*duffing_data(), realizations=1, sweep={"filter.count": [1, 4]})
    found = results(study)
    np.testing.assert_allclose(found["estimate"][-1, 0], found["estimate"][0, 0], rtol=1e-10)
    np.testing.assert_allclose(found["std"][-1, 0], found["std"][0, 0], rtol=1e-10)
    assert np.abs(found["std"][-1, 1] / found["std"][0, 1] - 1).max() > 0.1


def test_looking_ahead_matches_numpy():
    u, y = duffing_data(60)
    expected = lookahead_reference.run(DUFFING_SYSTEM, DUFFING_SETUP, u, y, window=6, count=4, seed=11)
    assert_same_belief(final(duffing(u, y, seed=11), "lookahead_ukf"), expected, 1e-8)


def test_so_it_does_at_fixed_positions(monkeypatch):
    u, y = duffing_data(30)
    monkeypatch.setattr(lookahead_reference, "samples_ahead", lambda *_: [0, 3, 5, 7])
    expected = lookahead_reference.run(DUFFING_SYSTEM, DUFFING_SETUP, u, y, window=7, count=4)
    assert_same_belief(final(duffing(u, y, filter__window=7, filter__evenly=True), "lookahead_ukf"), expected, 1e-8)


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.slow
def test_cuda_gives_the_cpus_results(name, gpu):
    study = duffing(*duffing_data(40))
    on_gpu, on_cpu = final(study, name, gpu), final(study, name)
    assert_same_belief(on_gpu, on_cpu, 1e-7)


@pytest.mark.parametrize("name", VARIANTS)
def test_stopping_and_going_on_changes_no_bit(name):
    study = duffing(*duffing_data(40))
    runs = runs_at(study)
    for first, end in ((0, 13), (13, 14), (14, 40)):
        cpu.advance(FILTERS[name], runs.batch, runs.prior, first, end)
    np.testing.assert_array_equal(runs.prior.mean[:, 0], final(study, name).mean)


@pytest.mark.parametrize("name", ["ekf", "srukf"])
def test_truncation_gives_the_moments_of_the_clipped_sigma_points(name):
    table = {
        "filters": ["ekf", "srukf"],
        "model": {"ode": {"a": 0, "b": 0}, "outputs": {"y": "a + b"}},
        "guess": {"a": {"mean": 0, "std": 1}, "b": {"mean": 2, "std": 1, "min": 0.5}},
        "outputs": {"y": {"std": 1}},
        "filter": {"bounds": "truncate"},
    }
    found = final(build(table, 1.0, outputs={"y": [np.nan, -1.0]}), name)
    mean, covariance = np.array([0, 2.0]) - 1, np.eye(2) - 1 / 3
    root = np.sqrt(2) * np.linalg.cholesky(covariance).T
    points = np.maximum(mean + np.vstack([root, -root]), [-np.inf, 0.5])
    np.testing.assert_allclose(found.mean, points.mean(axis=0), rtol=1e-10)
    np.testing.assert_allclose(found.covariance, np.cov(points.T, bias=True), rtol=1e-10)
