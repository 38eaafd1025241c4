"""Each filter against something independent: filterpy, the Kalman filter, and plain NumPy."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from tests.support import reference
from tests.support.reference import Setup, System, magnitude
from tests.support.studies import assert_same_belief, build, final, short_bouc_wen

DUFFING = {
    "ode": {"x": "v", "v": "-k*x - c*v - b*x**3 + u"},
    "outputs": {"y1": "x + 0.3*sin(x)", "y2": "v + 0.02*k*x**2 + 0.5*u"},
}
DUFFING_SYSTEM = System(
    rates=lambda q, u, side: [q[1], -q[2] * q[0] - q[3] * q[1] - q[4] * q[0] ** 3 + u[0]],
    observe=lambda q, u: [q[0] + 0.3 * np.sin(q[0]), q[1] + 0.02 * q[2] * q[0] ** 2 + 0.5 * u[0]],
)
DUFFING_SETUP = Setup(
    dt=0.05,
    mean=np.array([0.1, 0, 7, 0.6, 3]),
    std=np.array([0.2, 0.3, 2, 0.2, 1]),
    drift=np.array([0.01, 0.05, 0.02, 0, 0]),
    output_std=np.array([0.03, 0.1]),
)


def duffing_data(samples=150):
    random, dt = np.random.default_rng(1), DUFFING_SETUP.dt
    u = 4 * np.sin(2.1 * dt * np.arange(samples))[:, None]
    q, y = np.array([0.2, 0, 9, 0.4, 2]), []
    for sample in range(samples):
        if sample:
            q = reference.rk4(DUFFING_SYSTEM, q, u[sample - 1], (u[sample] - u[sample - 1]) / dt, dt)
        y.append(DUFFING_SYSTEM.observe(q, u[sample]) + DUFFING_SETUP.output_std * random.normal(size=2))
    return u, np.array(y)


def duffing_study(setup, u, y, **model):
    table = reference.as_table(setup, ["x", "v", "k", "c", "b"], ["u"], ["y1", "y2"])
    return build({"model": DUFFING | model, **table}, setup.dt, {"u": u[:, 0]}, {"y1": y[:, 0], "y2": y[:, 1]})


def with_filterpy(name, setup, u, y):
    def step(q, dt, sample):
        slope = (u[sample] - u[sample - 1]) / dt
        return reference.follow(DUFFING_SYSTEM, q, u[sample - 1], slope, [(dt / setup.substeps, None)] * setup.substeps)

    def observe(q, sample):
        return np.array(DUFFING_SYSTEM.observe(q, u[sample]))

    points = MerweScaledSigmaPoints(5, setup.alpha, setup.beta, setup.kappa)
    kf = UnscentedKalmanFilter(5, 2, setup.dt, observe, step, points) if name == "ukf" else ExtendedKalmanFilter(5, 2)
    kf.x, kf.P = setup.mean.astype(float), np.diag(setup.std**2)
    kf.Q, kf.R = np.diag(setup.drift**2 * setup.dt), np.diag(setup.output_std**2)
    kf.sigmas_f, log_likelihood = points.sigma_points(kf.x, kf.P), 0
    for sample in range(len(y)):
        if name == "ukf":
            if sample:
                kf.predict(sample=sample)
            kf.update(y[sample], sample=sample)
        else:
            if sample:
                kf.F = reference.jacobian(lambda q, sample=sample: step(q, setup.dt, sample), kf.x)
                ahead = step(kf.x, setup.dt, sample)
                kf.predict()
                kf.x = ahead
            H = reference.jacobian(lambda q, sample=sample: observe(q, sample), kf.x)
            kf.update(y[sample], lambda q, H=H: H, observe, hx_args=sample)
        log_likelihood += kf.log_likelihood
    return SimpleNamespace(mean=kf.x, covariance=kf.P, log_likelihood=log_likelihood)


@pytest.mark.parametrize("name", ["ekf", "ukf"])
@pytest.mark.parametrize("tuning", [{}, {"substeps": 3, "alpha": 0.9, "beta": 1.5, "kappa": 1.0}, {"alpha": 0.05}])
def test_ekf_and_ukf_match_filterpy_on_a_nonlinear_model_with_two_sensors(name, tuning, backend):
    setup, (u, y) = replace(DUFFING_SETUP, **tuning), duffing_data()
    assert_same_belief(final(duffing_study(setup, u, y), name, backend), with_filterpy(name, setup, u, y), 1e-8)


def test_input_noise_feed_through_gaps_and_bounds_match_numpy(filter_name):
    lower = np.array([-np.inf, -np.inf, -np.inf, 0.45, -np.inf])
    setup, (u, y) = replace(DUFFING_SETUP, input_std=np.array([0.3]), lower=lower), duffing_data()
    y[3::7, 0] = y[::5, 1] = np.nan
    system = replace(DUFFING_SYSTEM, borders=lambda q: [q[0] - 0.3], frozen=lambda side: [] if side[0] else [2, 4])
    study = duffing_study(setup, u, y, identifiable={"k": "x >= 0.3", "b": "x >= 0.3"})
    # The two locate an event on different fourth-order curves.
    tolerance = 1e-6 if filter_name == "dekf" else 1e-8
    assert_same_belief(final(study, filter_name), reference.run(filter_name, system, setup, u, y), tolerance)


def bouc_wen_rates(q, u, side):
    _, v, r, k, c, nu, delta1, delta2 = q
    slope = 1 + (-delta1 if side[0] else delta2) * magnitude(r) ** nu
    return [v, -k * r - c * v - u[0], v * (slope if -1 < slope.real < 10 else np.clip(slope.real, -1, 10))]


def test_bouc_wen_matches_numpy(filter_name, backend):
    system = System(bouc_wen_rates, lambda q, u: [q[0]], lambda q: [q[1] * q[2]], lambda side: [7] if side[0] else [6])
    setup = Setup(
        dt=0.005,
        mean=np.array([1e-4, 1e-3, 1e-4, 1050, 3, 2.2, 5000, 3000]),
        std=np.array([1e-4, 1e-3, 1e-4, 100, 0.3, 0.1, 1000, 1000]),
        drift=np.array([0, 0, 0, 0, 0, 0, 50, 50]),
        input_std=np.array([0.05]),
        output_std=np.array([2e-4]),
    )
    clean = build(short_bouc_wen()).experiment_at().signals
    u, y = np.hsplit(clean + [0.05, 2e-4] * np.random.default_rng(2).normal(size=clean.shape), 2)
    table = reference.as_table(setup, ["x", "v", "r", "k", "c", "nu", "delta1", "delta2"], ["ag"], ["x"])
    study = build({"model": {"name": "bouc_wen"}, **table}, setup.dt, {"ag": u[:, 0]}, {"x": y[:, 0]})
    expected = reference.run(filter_name, system, setup, u, y)
    assert_same_belief(final(study, filter_name, backend), expected, 1e-5 if filter_name == "dekf" else 1e-8)

    # The comparison could tell this filter from its plain or discontinuous twin.
    twin = filter_name[1:] if filter_name.startswith("d") else f"d{filter_name}"
    assert np.abs(final(study, twin).mean / expected.mean - 1).max() > 1e-2


def test_on_a_linear_model_every_filter_is_the_kalman_filter(filter_name, backend):
    dt, input_std, random = 0.1, 0.4, np.random.default_rng(3)
    u, y = random.normal(size=60), random.normal(size=(60, 2))
    # The states are x, v, a constant force b, and for the discretisation the input and its slope.
    A = np.array([[0, 1, 0, 0, 0], [-4, -0.3, 1, 1, 0], [0] * 5, [0, 0, 0, 0, 1], [0] * 5]) * dt
    step = np.eye(5) + A + A @ A / 2 + A @ A @ A / 6 + A @ A @ A @ A / 24
    kf = KalmanFilter(3, 2)
    kf.x, kf.P, kf.F, kf.B = np.array([0.5, 0, 1]), np.diag([1, 4, 9.0]), step[:3, :3], step[:3, 3:]
    kf.Q = np.outer(step[:3, 3], step[:3, 3]) * input_std**2 + np.diag([0, 0.2**2 * dt, 0])
    kf.H, kf.R, log_likelihood = np.array([[1, 0, 0], [-4, -0.3, 1]]), np.diag([0.5, 0.7]) ** 2, 0
    for sample in range(60):
        if sample:
            kf.predict(np.array([u[sample - 1], (u[sample] - u[sample - 1]) / dt]))
        kf.update(y[sample])
        log_likelihood += kf.log_likelihood

    table = {
        "model": {"ode": {"x": "v", "v": "-4*x - 0.3*v + b + u"}, "outputs": {"x": "x", "a": "-4*x - 0.3*v + b"}},
        "guess": {"x": {"mean": 0.5, "std": 1}, "v": {"mean": 0, "std": 2, "drift": 0.2}, "b": {"mean": 1, "std": 3}},
        "inputs": {"u": {"std": input_std}},
        "outputs": {"x": {"std": 0.5}, "a": {"std": 0.7}},
    }
    study = build(table, dt, {"u": u}, {"x": y[:, 0], "a": y[:, 1]})
    expected = SimpleNamespace(mean=kf.x, covariance=kf.P, log_likelihood=log_likelihood)
    assert_same_belief(final(study, filter_name, backend), expected, 1e-11)
