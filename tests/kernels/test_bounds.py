"""Sigma points at a bound, against the moments of a clipped Gaussian."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import norm

import mcstudy
from tests.support import reference
from tests.support.reference import Setup, System

ALPHAS = np.array([0.5, 0.1, 0.01, 0.001])
# Of max(s, 0), with s ~ N(0, 1).
MEAN, STD = norm.pdf(0), np.sqrt(0.5 - norm.pdf(0) ** 2)
ON_BOUND = {"mean": 0, "std": 1, "min": 0}


def predicted(ode, guess, *, steps=1, events=None, **options):
    """Filters a record with no measurement in it."""
    model = mcstudy.Model(ode=ode, outputs={"y": "x"}, events=events)
    unmeasured = {"outputs": {"y": np.full(steps + 1, np.nan)}, "output_std": {"y": 1}}
    return mcstudy.run_filter(model, dt=1, guess=guess, **unmeasured, **{"alpha": ALPHAS, "backend": "cpu"} | options)


@pytest.mark.parametrize("name", ["ukf", "dukf", "srukf", "dsrukf", "lookahead_ukf"])
def test_a_parameter_on_its_bound_acts_as_a_clipped_gaussian_at_any_alpha(name):
    for side, sign in (("min", 1), ("max", -1)):
        found = predicted({"x": "a"}, {"a": {"mean": 0, "std": 3, side: 0}}, filter=name)
        np.testing.assert_allclose(found.estimate[:, 0], sign * 3 * MEAN, rtol=1e-9)
        np.testing.assert_allclose(found.std[:, 0], 3 * STD, rtol=1e-9)
        np.testing.assert_allclose(found.covariance[:, 0, 1], 9 / 2, rtol=1e-9)


def test_points_two_std_out_keep_the_usual_weights():
    points, weights = np.array([0, 0, 0, 3, 0]), np.array([1 - 2 / 9, *[1 / 18] * 4])
    found = predicted({"x": "a"}, {"a": ON_BOUND}, alpha=1, kappa=7, beta=0)
    mean = weights @ points
    np.testing.assert_allclose([found.estimate[0], found.std[0] ** 2], [mean, weights @ (points - mean) ** 2])


def test_a_wide_prior_between_two_bounds_shifts_no_further_than_their_middle():
    found = predicted({"x": "a"}, {"a": {"mean": 0, "std": 5, "min": 0, "max": 1}}, alpha=ALPHAS[1:])
    np.testing.assert_allclose(found.estimate[:, 0], 0.5)


def test_a_clipped_gaussian_in_float32():
    found = predicted({"x": "a"}, {"a": ON_BOUND}, precision="float32", alpha=[0.5, 0.05])
    np.testing.assert_allclose([found.estimate[:, 0], found.std[:, 0]], [[MEAN] * 2, [STD] * 2], rtol=1e-5)


def test_a_spread_that_is_split_among_pairs_is_counted_once():
    # After the first step a is correlated with x, so two pairs pass the bound.
    found = predicted({"x": "a"}, {"a": ON_BOUND}, steps=5)
    np.testing.assert_allclose(found.estimate[:, 0], 5 * MEAN, rtol=1e-9)


@pytest.mark.parametrize("events", [None, {"far": {"when": "x > 1000", "set": {"x": "0"}}}])
@pytest.mark.parametrize("x_std", [0, 1])
def test_a_state_is_a_clipped_gaussian_whether_it_starts_on_its_bound_or_is_driven_there(x_std, events):
    guess = {"x": {"mean": 0, "std": x_std, "min": 0}, "a": {"mean": 0, "std": max(1 - x_std, 1e-9)}}
    found = predicted({"x": "a"}, guess, events=events, substeps=3)
    np.testing.assert_allclose([found.estimate[:, 0], found.std[:, 0]], np.outer([MEAN, STD], ALPHAS > 0), rtol=1e-6)


def test_a_state_that_touches_its_bound_and_leaves_within_the_step():
    # x falls by 1, to within its std of the bound, and rises again.
    ode = {"x": "-8*(0.5 - clock)", "clock": "1"}
    found = predicted(ode, {"x": {"mean": 1, "std": 0.5, "min": 0}}, substeps=50)
    np.testing.assert_allclose(found.estimate[:, 0], 1 + 0.5 * MEAN, rtol=0.01)
    np.testing.assert_allclose(found.std[:, 0], 0.5 * STD, rtol=0.01)


@pytest.mark.parametrize("name", ["ukf", "srukf", "lookahead_ukf"])
def test_an_output_of_a_parameter_on_its_bound(name):
    found = mcstudy.run_filter(
        mcstudy.Model(ode={"x": "0"}, outputs={"y": "x*a"}),
        dt=1,
        outputs={"y": [1.0]},
        output_std={"y": 0.5},
        guess={"a": ON_BOUND},
        known={"x": 1},
        filter=name,
        alpha=ALPHAS,
    )
    variance = STD**2 + 0.25
    np.testing.assert_allclose(found.estimate[:, 1], 0.5 * (1 - MEAN) / variance, rtol=1e-9)
    np.testing.assert_allclose(found.log_likelihood, norm(MEAN, np.sqrt(variance)).logpdf(1), rtol=1e-9)


@pytest.mark.parametrize("name", ["ukf", "srukf", "lookahead_ukf"])
def test_an_oscillator_is_identified_from_a_guess_on_the_bound_and_other_runs_keep_their_bits(name):
    system = System(lambda q, u, side: [q[1], -q[2] * q[0] - q[3] * q[1] + u[0]], lambda q, u: [q[0]])
    setup, u = Setup(0.02, None, None, None), np.sin(0.11 * np.arange(400)) + np.sin(0.17 * np.arange(400))
    truth = [np.array([0, 0, 40, 0.3])]
    for before, after in pairwise(u):
        truth.append(reference.rk4(system, truth[-1], np.array([before]), (after - before) / setup.dt, setup.dt))
    y = np.array(truth)[:, 0] + 1e-3 * np.random.default_rng(0).normal(size=len(u))

    def identified(c):
        return mcstudy.run_filter(
            mcstudy.Model(ode={"x": "v", "v": "-k*x - c*v + u"}, outputs={"y": "x"}),
            dt=setup.dt,
            inputs={"u": u},
            outputs={"y": y},
            output_std={"y": 1e-3},
            guess={"k": {"mean": 38, "std": 3}, "c": c},
            filter=name,
            alpha=ALPHAS[:, None],
            window=5,
            count=2,
        )

    bounded = identified({"mean": 0, "std": 0.5, "min": [0, -1e3]})
    np.testing.assert_allclose(bounded.estimate[..., 2], 40, rtol=0.002)
    np.testing.assert_allclose(bounded.estimate[..., 3], 0.3, rtol=0.03)
    free = identified({"mean": 0, "std": 0.5})
    np.testing.assert_array_equal(bounded.estimate[:, 1], free.estimate[:, 0])
    assert (bounded.estimate[:, 0] != free.estimate[:, 0]).all()
