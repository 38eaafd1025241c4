"""Written filters against the built-in ones, filterpy, the Kalman filter, and their own Python."""

from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.kalman import CubatureKalmanFilter
from filterpy.kalman.CubatureKalmanFilter import spherical_radial_sigmas
from scipy.optimize import minimize_scalar

import mcstudy
from mcstudy.engine import cpu
from mcstudy.estimators.table import build_estimator
from mcstudy.experiment.runs import runs_at
from tests.kernels.test_full_noise import P0, TIMES, Q, R, U, Y, belief, linear_run
from tests.support import linear
from tests.support.own_filters import Ekf, Ukf
from tests.support.studies import assert_same_belief, build, changed, decay, results, shipped, short_bouc_wen

slow = pytest.mark.slow
UNSURE = {name: {"mean": 0, "std": std, "drift": std / 100} for name, std in (("x", 1e-4), ("v", 1e-3), ("r", 1e-4))}
BOUC_WEN = short_bouc_wen(
    realizations=1, guess=shipped("bouc-wen-noise")["guess"] | UNSURE, guess__nu={"mean": 2.2, "std": 0.1}
)


def last_beliefs(table, backend):
    study = build(table)
    ends = [
        build_estimator(study.definition, name).run(runs_at(study), backend).end for name in study.definition.filters
    ]
    assert all(each.status[0] == 1 for each in ends)
    return [
        SimpleNamespace(
            mean=each.mean[:, 0], covariance=each.full_covariance()[0], log_likelihood=each.log_likelihood[0]
        )
        for each in ends
    ]


@pytest.mark.parametrize("backend", ["cpu", pytest.param("cuda", marks=slow)], indirect=True)
@pytest.mark.parametrize(("own", "name"), [(Ekf, "ekf"), pytest.param(Ukf, "ukf", marks=slow)])
def test_the_textbook_filters_equal_the_built_in_ones(own, name, backend):
    assert_same_belief(*last_beliefs(changed(BOUC_WEN, filters=[own, name]), backend), 1e-9)


@slow
@pytest.mark.parametrize("study", ["bouc-wen-noise", "elastoplastic"])
def test_the_d_form_of_a_written_ukf_is_the_dukf(study):
    variants = {"own": {"filter": "iukf", "iterations": 1, "discontinuous": True}}
    table = shipped(study, time__duration=4, filters=["own", "dukf", "ukf"], variants=variants)
    table = changed(table, **{f"guess__{next(reversed(table['guess']))}__drift": 0.01})
    if study == "elastoplastic":
        # From the study's own prior, rounding sends a run elsewhere.
        near = {
            "k": {"mean": 1050, "std": 50},
            "c": {"mean": 3, "std": 0.5},
            "Fy": {"mean": 48, "std": 3, "drift": 0.1},
        }
        table = changed(table, guess=near)
    own, built_in, plain = last_beliefs(table, cpu)
    assert_same_belief(own, built_in, 1e-6)
    assert not np.allclose(own.mean, plain.mean, rtol=1e-5)


def exact(input_std=0.4):
    usual = np.median(np.diff(TIMES))
    return linear.kalman(TIMES, U, Y, P0, Q, R, input_std, lambda h: int(h / usual + 0.5) if h > 2.5 * usual else 1)


@pytest.mark.parametrize(
    "name", ["ckf", *(pytest.param(each, marks=slow) for each in ("iekf", "iukf", "gaussian_sum", Ekf, Ukf))]
)
def test_gaussian_filters_are_the_kalman_filter_with_gaps_and_correlations(name):
    assert_same_belief(belief(linear_run(filter=name)), exact(), 1e-9)


@slow
@pytest.mark.parametrize(("name", "members"), [("enkf", (50, 800)), ("particle", (1000, 16_000))])
def test_ensembles_approach_the_kalman_filter_as_one_over_the_root_of_their_size(name, members):
    variants = {f"of_{each}": {"filter": name, "members": each} for each in members}
    table = {
        "filters": ["ekf", *variants],
        "variants": variants,
        "realizations": 200,
        "model": {"ode": {"x": "v", "v": "-4*x - 0.3*v"}, "outputs": {"y": "x"}},
        "true_drift": {"v": 0.5},
        "guess": {"x": {"mean": 0, "std": 0.5}, "v": {"mean": 0, "std": 1, "drift": 0.5}},
        "outputs": {"y": {"std": 0.3}},
        "time": {"dt": 0.1, "duration": 3},
    }
    found = results(build(table))
    few, many = np.sqrt(np.mean(((found["estimate"][1:] - found["estimate"][0]) / found["std"][0]) ** 2, axis=(1, 2)))
    assert few / many == pytest.approx(4, rel=0.3)
    assert many < 3 / np.sqrt(members[1])
    np.testing.assert_allclose(found["std"][2].mean(axis=0), found["std"][0].mean(axis=0), rtol=0.02)
    assert np.abs(found["log_likelihood"][2] - found["log_likelihood"][0]).mean() < 0.3


CURVED = mcstudy.Model(step={"a": "a + 0.1*sin(b)", "b": "0.9*b + 0.1*a**2"}, outputs={"p": "a*b", "q": "a + exp(b/3)"})
READINGS = np.random.default_rng(1).normal([0.5, 2], 0.2, (25, 2))


def curved_run(name, **options):
    guess = {each: {"mean": 1, "std": 0.3} for each in "ab"}
    return mcstudy.run_filter(
        CURVED,
        filter=name,
        outputs={"p": READINGS[:, 0], "q": READINGS[:, 1]},
        R=0.04 * np.eye(2),
        guess=guess,
        **options,
    )


def test_the_cubature_filter_equals_filterpys():
    theirs = CubatureKalmanFilter(
        2,
        2,
        1,
        lambda x: np.array([x[0] * x[1], x[0] + np.exp(x[1] / 3)]),
        lambda x, _: np.array([x[0] + 0.1 * np.sin(x[1]), 0.9 * x[1] + 0.1 * x[0] ** 2]),
    )
    theirs.x, theirs.P, theirs.Q, theirs.R = np.ones((2, 1)), 0.09 * np.eye(2), 0.01 * np.eye(2), 0.04 * np.eye(2)
    for sample, reading in enumerate(READINGS):
        if sample:
            theirs.predict()
        # The paper draws new points for the update, from the covariance with Q in it. filterpy would keep the old.
        theirs.sigmas_f = spherical_radial_sigmas(theirs.x, theirs.P)
        theirs.update(reading[:, None])
    ours = curved_run("ckf", Q=0.01 * np.eye(2))
    np.testing.assert_allclose(ours.estimate, theirs.x.ravel(), rtol=1e-9)
    np.testing.assert_allclose(ours.covariance, theirs.P, rtol=1e-8)


def test_the_iterated_ekf_ends_on_the_posteriors_mode():
    model = mcstudy.Model(ode={"x": "0"}, outputs={"y": "exp(x)"})
    found = mcstudy.run_filter(
        model,
        dt=1,
        outputs=[4.0],
        output_std=0.3,
        guess={"x": {"mean": 0.5, "std": 1}},
        filter="iekf",
        tuning={"iterations": 10},
    )
    mode = minimize_scalar(lambda x: (x - 0.5) ** 2 + ((4 - np.exp(x)) / 0.3) ** 2, (0, 2), tol=1e-12).x
    assert found.estimate[0] == pytest.approx(mode, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "tuning"),
    [
        ("particle", {"members": 40, "gate": 3}),
        ("enkf", {"members": 9, "inflation": 1.05}),
        pytest.param("gaussian_sum", {"members": 6}, marks=slow),
        pytest.param("iukf", {"gate": 2, "inflation": 1.1, "discontinuous": True}, marks=slow),
    ],
)
def test_a_filters_own_python_and_a_gpu_give_its_compiled_results(name, tuning, gpu):
    options = {"tuning": tuning, "Q": 0.01 * np.eye(2), "history": True}
    compiled = curved_run(name, backend="cpu", **options)
    assert compiled.status == 1
    for other in (curved_run(name, backend=each, **options) for each in ("numpy", "cuda")):
        assert_same_belief(belief(other), belief(compiled), 1e-8)
        np.testing.assert_allclose(other.history, compiled.history, rtol=1e-7)


def test_an_angle_goes_the_short_way_round():
    model, turning = (
        mcstudy.Model(ode={"a": "1"}, outputs={"y": "a"}),
        (3 + 0.1 * np.arange(20) + np.pi) % (2 * np.pi) - np.pi,
    )
    problem = {
        "dt": 0.1,
        "outputs": turning,
        "output_std": 0.1,
        "wrap": 2 * np.pi,
        "guess": {"a": {"mean": 2.9, "std": 0.5}},
    }
    assert_same_belief(*(belief(mcstudy.run_filter(model, filter=each, **problem)) for each in (Ekf, "ekf")), 1e-9)


@pytest.mark.parametrize("name", ["ekf", Ekf, pytest.param("srukf", marks=slow), pytest.param("dukf", marks=slow)])
def test_gates_and_inflation_are_the_textbooks(name):
    y = np.array([0.1, 0.3, 9, np.nan, 0.2, -7, 0.4])
    x, P, log_likelihood = 0, 1, 0
    for sample in np.flatnonzero(~np.isnan(y)):
        P *= 1.2**2 if sample else 1
        squares = (y[sample] - x) ** 2 / (P + 0.25)
        log_likelihood -= 0.5 * (min(squares, 9) + np.log(2 * np.pi * (P + 0.25)))
        if squares <= 9:
            x, P = x + P / (P + 0.25) * (y[sample] - x), P * 0.25 / (P + 0.25)
    model, tuning = mcstudy.Model(ode={"x": "0"}, outputs={"y": "x"}), {"gate": 3, "inflation": 1.2}
    found = mcstudy.run_filter(
        model, dt=1, outputs=y, output_std=0.5, guess={"x": {"mean": 0, "std": 1}}, filter=name, tuning=tuning
    )
    np.testing.assert_allclose(
        [found.estimate[0], found.covariance[0, 0], found.log_likelihood], [x, P, log_likelihood], rtol=1e-12
    )


def test_a_gate_on_one_variant_changes_no_bit_of_another():
    both = results(build(decay(filters=["ekf", "gated"], variants={"gated": {"filter": "ekf", "gate": 1}})))["estimate"]
    np.testing.assert_array_equal(both[0], results(build(decay(filters=["ekf"])))["estimate"][0])
    assert not np.array_equal(*both)


@slow
def test_mle_is_the_fit_of_identify_and_leaves_the_others_alone():
    found = results(build(decay(filters=["ekf", "mle"], realizations=3, filter={"passes": 2})))["estimate"]
    np.testing.assert_array_equal(
        found[0], results(build(decay(filters=["ekf"], realizations=3, filter={"passes": 2})))["estimate"][0]
    )
    np.testing.assert_array_equal(
        found[1], results(build(decay(filters=["ukf"], realizations=3, identify={})))["estimate"][0]
    )


@slow
def test_ensembles_have_the_published_errors_on_lorenz_63():
    published = {"enkf_10": 0.65, "enkf_100": 0.56, "particle_100": 0.38, "particle_800": 0.28}
    errors = results(build(shipped("lorenz-63", filters=list(published))))["state_error"]
    np.testing.assert_allclose(np.mean(errors, axis=1), list(published.values()), rtol=0.15)
