"""Uneven steps, full R, P0 and Q, a std for each sample, angles and discrete models, against other filters."""

from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.common import Q_discrete_white_noise
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

import mcstudy
from mcstudy import StudyError
from mcstudy.engine import cpu
from mcstudy.engine.readings import READINGS
from mcstudy.engine.trace import traces
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.experiment.runs import runs_at
from tests.support import linear, reference
from tests.support.studies import assert_same_belief, build, decay, final, results

RANDOM = np.random.default_rng(5)
TIMES = 3 + np.cumsum(RANDOM.uniform(0.04, 0.12, 60))
U, Y, STDS = RANDOM.normal(size=60), RANDOM.normal(size=(60, 3)), RANDOM.uniform(0.2, 2, 60)
Y[RANDOM.random(Y.shape) < 0.2] = np.nan
P0, Q = linear.covariance([1, 2, 3], 0.5, -0.3, 0.2), linear.covariance([0.1, 0.4, 0.2], 0.8, 0.1, -0.2)


def R(sample):
    return linear.covariance([0.5, STDS[sample], 0.3], 0.6, 0.2, -0.4)


def linear_run(times=TIMES, **options):
    return mcstudy.run_filter(
        mcstudy.Model(**linear.MODEL),
        times=times,
        inputs=U,
        outputs=dict(zip("xaw", Y.T, strict=True)),
        guess=dict(zip("xvb", linear.MEAN, strict=True)),
        **{"P0": P0, "Q": Q, "R": R(0), "std_values": {"a": STDS}, "input_std": 0.4, "count": 1} | options,
    )


def belief(found):
    return SimpleNamespace(mean=found.estimate, covariance=found.covariance, log_likelihood=found.log_likelihood)


@pytest.mark.parametrize("name", FILTERS)
def test_on_a_linear_model_every_filter_is_the_kalman_filter(name, backend):
    found = linear_run(filter=name, backend=backend.describe().split()[0])
    assert_same_belief(belief(found), linear.kalman(TIMES, U, Y, P0, Q, R, 0.4), 1e-10)


@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_so_they_are_in_float32_and_smoothed(name):
    expected = linear.kalman(TIMES, U, Y, P0, Q, R, 0.4)
    assert_same_belief(belief(linear_run(filter=name, precision="float32")), expected, 1e-3)
    np.testing.assert_allclose(linear_run(filter=name, smooth=True).smoothed, expected.smoothed, atol=1e-9)


def test_a_gap_is_crossed_in_steps_of_the_usual_length():
    times = TIMES + 5 * (np.arange(60) >= 30)
    usual = np.median(np.diff(times))
    expected = linear.kalman(times, U, Y, P0, Q, R, 0.4, lambda h: round(h / usual) if h > 1 else 1)
    assert_same_belief(belief(linear_run(times, filter="ekf")), expected, 1e-10)


def test_a_study_says_the_same_with_correlations():
    def coefficients(names, matrix):
        scaled = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
        return {f"{names[i]},{names[j]}": float(scaled[i, j]) for i, j in ((0, 1), (2, 0), (1, 2))}

    stds = {"x": {"std": 0.5}, "a": {"std_values": STDS}, "w": {"std": 0.3}}
    table = {
        "model": linear.MODEL,
        "inputs": {"u": {"values": U, "times": TIMES, "std": 0.4}},
        "outputs": {name: {"values": y, "times": TIMES} | stds[name] for name, y in zip("xaw", Y.T, strict=True)},
        "guess": {
            name: {"mean": float(mean), "std": float(np.sqrt(P0[i, i])), "drift": float(np.sqrt(Q[i, i]))}
            for i, (name, mean) in enumerate(zip("xvb", linear.MEAN, strict=True))
        },
        "correlation": {
            "outputs": coefficients("xaw", R(0)),
            "guess": coefficients("xvb", P0),
            "drift": coefficients("xvb", Q),
        },
    }
    assert_same_belief(final(build(table), "ukf"), linear.kalman(TIMES, U, Y, P0, Q, R, 0.4), 1e-10)


def test_looking_ahead_stacks_each_samples_own_noise():
    # Every draw from a window of 1 is the next sample, so each but the first counts twice.
    y, stds = RANDOM.normal(size=(8, 2)), RANDOM.uniform(0.5, 2, 8)
    found = mcstudy.run_filter(
        mcstudy.Model(ode={"x": 0}, outputs={"a": "x", "b": "x"}),
        dt=1,
        outputs={"a": y[:, 0], "b": y[:, 1]},
        R=[[1, 0.6], [0.6, 1]],
        std_values={"b": stds},
        guess={"x": {"mean": 0, "std": 2}},
        filter="lookahead_ukf",
        window=1,
        count=2,
    )
    weights = np.array([np.linalg.solve([[1, 0.6 * s], [0.6 * s, s**2]], [1, 1]) for s in stds])
    weights[1:] *= 2
    np.testing.assert_allclose(found.estimate, np.sum(weights * y) / (weights.sum() + 1 / 4), rtol=1e-10)


def test_simulated_noise_has_its_correlation_and_a_sweep_of_it():
    outputs = {"y": {"std": 2}, "z": {"std": 0.5}}
    table = decay(model__outputs__z="x", outputs=outputs, time__duration=50, realizations=20)
    study = build(table | {"sweep": {'correlation.outputs."y, z"': [-0.7, 0, 1]}})
    for cell, coefficient in enumerate((-0.7, 0, 1)):
        runs = runs_at(study, cell, np.arange(20))
        seen = np.concatenate([each.measured for each in traces(cpu, READINGS, runs.batch, runs.prior, 1001)])
        noise = (seen - study.experiment_at().signals[:, None]).reshape(-1, 2) / [2, 0.5]
        np.testing.assert_allclose(np.cov(noise.T), [[1, coefficient], [coefficient, 1]], atol=0.03)


def test_a_correlated_prior_outlasts_passes_that_carry_their_covariance():
    guess = {"x": {"mean": 1, "std": 0.5}, "a": {"mean": 3, "std": 1}}
    table = decay(guess=guess, correlation={"guess": {"x, a": 0.95}}, filter={"passes": 3, "covariance": "carry"})
    assert (results(build(table))["status"] == 1).all()


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ({"R": linear.covariance([1, 1, 1], 0.9, 0.9, -0.9)}, "^R: is not positive semi-definite"),
        ({"Q": np.diag([1, -1, 1])}, "^Q: is not positive semi-definite"),
        ({"P0": [[0, 1, 0], [1, 1, 0], [0, 0, 1]]}, "^P0: is not positive semi-definite"),
        ({"P0": np.triu(P0)}, "^P0: should be symmetric"),
        ({"Q": np.eye(4)}, "^Q: should be 3 by 3, for x, v, b, or 2 by 2, for x, v"),
        ({"output_std": {"x": 1}}, "^R: gives outputs.x.std"),
        ({"std_values": {"a": -STDS}}, "std of sample 0 is missing or negative"),
        ({"std_values": {"a": STDS[1:]}}, "60 samples, but 59 stds"),
        ({"times": TIMES[::-1]}, "^times: should rise"),
    ],
)
def test_run_filter_refuses_by_name(matrices, message):
    with pytest.raises(StudyError, match=message):
        linear_run(**matrices)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({"outputs": {"y, z": 0.9, "y, w": 0.9, "z, w": -0.9}}, "R is not positive semi-definite"),
        ({"outputs": {"y, z": 1.1}}, "less than or equal to 1"),
        ({"outputs": {"y, z": 0.1, "z, y": 0.1}}, "given twice"),
        ({"outputs": {"y": 0.1}}, "should name two"),
        ({"drift": {"x, a": 0.1}}, "'x' is not under guess"),
    ],
)
def test_and_so_does_a_study(correlation, message):
    with pytest.raises(StudyError, match=message):
        build(decay(model__outputs__z="x", model__outputs__w="x", correlation=correlation))


def short_way(a, b):
    return np.array([a[0] - b[0], (a[1] - b[1] + np.pi) % (2 * np.pi) - np.pi])


@pytest.mark.parametrize("name", ["ekf", "ukf", "srukf"])
def test_a_nonlinear_discrete_model_with_a_bearing_that_crosses_pi_is_filterpys(name, backend):
    def step(q, _=None, k=0):
        x, vx, y, vy, drag = q
        return np.array([x + vx, vx - drag * vx**3, y + vy, vy + 0.01 * np.cos(0.3 * k) + push[k], drag])

    def sense(q):
        return np.array([np.hypot(q[0], q[2]), np.arctan2(q[2], q[0])])

    def tangent(q):
        r = np.hypot(q[0], q[2])
        return np.array([[q[0] / r, 0, q[2] / r, 0, 0], [-q[2] / r**2, 0, q[0] / r**2, 0, 0]])

    random, R = np.random.default_rng(8), np.array([[0.04, 0.002], [0.002, 4e-4]])
    # It is singular, as filterpy's own usually is.
    Q = np.pad(Q_discrete_white_noise(2, 1, 1e-3, block_size=2), (0, 1))
    push, truth = 0.01 * random.normal(size=40), [np.array([-30, 0.3, 2, -0.1, 0.1])]
    for k in range(39):
        truth.append(step(truth[-1], k=k))
    z = np.array([short_way(sense(q) + random.multivariate_normal([0, 0], R), [0, 0]) for q in truth])
    assert np.abs(np.diff(z[:, 1])).max() > 6

    points = MerweScaledSigmaPoints(5, 0.5, 2, 0)
    kf = ExtendedKalmanFilter(5, 2) if name == "ekf" else UnscentedKalmanFilter(5, 2, 1, sense, step, points)
    kf.residual_z, kf.z_mean = short_way, lambda zs, weights: zs[0] + weights @ [short_way(each, zs[0]) for each in zs]
    mean, P0 = np.array([-29, 0.2, 1, 0, 0.15]), np.diag([4, 0.01, 4, 0.01, 0.001])
    P0[0, 2] = P0[2, 0] = 1
    kf.x, kf.P, kf.Q, kf.R, log_likelihood = mean, P0, Q, R, 0
    for k in range(40):
        if k and name == "ekf":
            F = reference.jacobian(lambda q, k=k: step(q, k=k - 1), kf.x)
            kf.x, kf.P = step(kf.x, k=k - 1), F @ kf.P @ F.T + Q
        elif k:
            kf.predict(k=k - 1)
        if name == "ekf":
            kf.update(z[k], tangent, sense, residual=short_way)
        else:
            kf.sigmas_f = points.sigma_points(kf.x, kf.P)
            kf.update(z[k])
        log_likelihood += kf.log_likelihood

    model = mcstudy.Model(
        step={"x": "x + vx", "vx": "vx - drag*vx**3", "y": "y + vy", "vy": "vy + 0.01*cos(0.3*t) + push"},
        outputs={"range": "sqrt(x**2 + y**2)", "bearing": "atan2(y, x)"},
        inputs=["push"],
    )
    found = mcstudy.run_filter(
        model,
        inputs=push,
        outputs={"range": z[:, 0], "bearing": z[:, 1]},
        guess=dict(zip(["x", "vx", "y", "vy", "drag"], mean, strict=True)),
        P0=P0,
        Q=Q,
        R=R,
        wrap={"bearing": 2 * np.pi},
        filter=name,
        backend=backend.describe().split()[0],
    )
    expected = SimpleNamespace(mean=kf.x, covariance=kf.P, log_likelihood=log_likelihood)
    assert_same_belief(belief(found), expected, 1e-9)


@pytest.mark.parametrize("name", ["ekf", "ukf", "lookahead_ukf"])
def test_whole_turns_in_a_measured_angle_change_nothing(name):
    def estimate(degrees, output):
        model = mcstudy.Model(ode={"x": "w"}, outputs={"y": output})
        guess = {"x": {"mean": 359, "std": 5}, "w": {"mean": 8, "std": 3}}
        options = {"filter": name, "window": 4, "wrap": 360 if "mod" in output else None}
        return mcstudy.run_filter(model, dt=1, outputs=degrees, output_std=2, guess=guess, **options).estimate

    angles = 358 + 10 * np.arange(100) + 2 * np.random.default_rng(1).normal(size=100)
    np.testing.assert_allclose(estimate(angles % 360 - 360, "mod(x, 360)"), estimate(angles, "x"), rtol=1e-9)


@pytest.mark.parametrize("name", ["dekf", "dukf"])
def test_a_discrete_d_filter_updates_the_parameter_of_the_branch_that_the_step_took(name):
    found = mcstudy.run_filter(
        mcstudy.Model(step={"x": "where(x > 0, -a*x, -b*x)"}, outputs={"y": "x"}),
        outputs=[np.nan, -2],
        output_std=1,
        guess={"a": {"mean": 1, "std": 1}, "b": {"mean": 1, "std": 1}},
        known={"x": 1},
        filter=name,
    )
    np.testing.assert_allclose(found.estimate, [-1.5, 1.5, 1])
