"""What measured data brings: motion at the start, spikes, fast dynamics, coloured noise and wrong models."""

import numpy as np
import pytest
from scipy import optimize, signal

import mcstudy
from tests.support import OUTSIDE
from tests.support.oscillator import FORCE, TIMES, C, K, assert_near, identify, noise, response, warns


@pytest.mark.parametrize("size", [1, 1e-7, 1e6])
def test_states_that_the_study_leaves_out_are_estimated_in_any_units(size):
    y = response(start=(0.4, -1)) + noise(0.003)
    expected = optimize.least_squares(lambda p: response(*p[:2], start=p[2:]) - y, [K, C, 0.4, -1]).x
    found = identify(size * y, inputs__u__values=size * FORCE)
    assert_near(found, expected[:2], stds=0.1)
    np.testing.assert_allclose(found.initial_states.loc["fitted data"] / size, expected[2:], rtol=1e-3)
    assert found.validation.loc[("fitted data", "y"), ["samples", "initial_state"]].tolist() == [len(y), "fitted"]
    assert found.warnings == []


T = np.linspace(0, 10, 201)


@pytest.mark.parametrize(
    ("rate", "y"),
    [
        ("k*x", 0.02 * np.exp(0.6 * T)),
        ("k*x*(1 - x)", 1 / (1 + 99 * np.exp(-0.6 * T))),
        ("-k*sqrt(max(x, 0))", (4 - 0.3 * T) ** 2),
        pytest.param("-k*x*log(x/300)", 300 * 0.1 ** np.exp(-0.6 * T), marks=pytest.mark.slow),
    ],
)
def test_such_a_state_is_found_where_the_model_grows_or_is_singular_at_rest(rate, y):
    y = y + 0.003 * y.max() * noise(1)[: len(T)]
    study = {"model": {"ode": {"x": rate}, "outputs": {"y": "x"}}, "guess": {"k": {"min": 0.05, "max": 3}}}
    found = mcstudy.Study(**study, outputs={"y": y}, time={"dt": 0.05}, filters=["ekf"]).identify(backend="cpu")
    assert_near(found, [0.6])
    assert found.parameters.loc["k", "std"] < 0.002
    assert found.spikes.empty


def test_a_state_under_truth_is_held():
    found = identify(response(start=(0.4, -1)) + noise(0.003), truth={"x": 0.4})
    assert list(found.initial_states) == ["v"]
    assert found.simulations["fitted data"]["state.x"].iloc[0] == 0.4


@pytest.mark.parametrize("settings", [{}, {"outputs__y__std": 0.003}])
def test_spikes_of_any_size_are_left_out_and_listed(settings):
    clean, spikes = response() + noise(0.003), {0: 1, 211: 0.04, 640: -9999, 641: -9999, 999: -0.5}
    y = clean.copy()
    y[list(spikes)] += list(spikes.values())
    found = identify(y, **settings)
    assert found.spikes["sample"].tolist() == list(spikes)
    clean[list(spikes)] = np.nan
    assert_near(found, identify(clean, **settings).parameters["estimate"], stds=0.05)
    assert found.validation["samples"].tolist() == [len(y) - 5]
    assert warns(found, "left out 5 spikes of y in fitted data: t = 0 (sample 0), t = 2.11 (sample 211)")


def test_a_fill_value_is_left_out_however_long_it_lasts():
    y = response() + noise(0.003)
    y[400:500], y[800] = -999, -999
    found = identify(y)
    assert found.spikes["sample"].tolist() == [*range(400, 500), 800]
    assert_near(found, [K, C])


def test_a_sharp_corner_that_the_model_lacks_is_no_spike():
    corners = sum(0.05 * np.maximum(0, 1 - np.abs(TIMES - at) / 0.04) for at in (2, 5, 10))
    assert identify(response() + corners + noise(1e-4)).spikes.empty


def test_spikes_can_be_kept():
    y = response() + noise(0.003) + 0.5 * (np.arange(len(TIMES)) == 300)
    found = identify(y, identify__spikes="keep")
    assert found.spikes.empty
    assert found.validation["rmse"].iloc[0] == pytest.approx(np.hypot(0.003, 0.5 / np.sqrt(len(y))), rel=0.02)


def test_the_flicker_of_a_coarse_sensor_is_no_spike():
    force = FORCE * (TIMES > 8.5)
    assert identify(
        0.004 * np.rint((response(force=force) + noise(0.0008)) / 0.004), inputs__u__values=force
    ).spikes.empty


def test_a_peak_that_the_model_has_too_is_no_spike():
    blows = 300.0 * np.isin(np.arange(len(TIMES)), [100, 450, 800])
    y = signal.lsim(([1, 0, 0], [1, C, K]), blows, TIMES)[1] + noise(0.05)
    found = identify(y, inputs__u__values=blows, model__outputs__y="u - k*x - c*v")
    assert found.spikes.empty
    assert_near(found, [K, C])


def test_the_step_is_refined_past_the_integrators_stability_limit():
    y = signal.lsim(([1], np.polymul([1, C, K], [0.002, 1])), FORCE, TIMES)[1] + noise(1e-4)
    ode = {"x": "v", "v": "f - k*x - c*v", "f": "(u - f)/tau"}
    found = identify(y, model__ode=ode, guess__tau={"min": 0.0005, "max": 0.2})
    assert_near(found, [K, C, 0.002])
    assert found.parameters.loc["tau", "std"] < 1e-4
    assert found.substeps > 1


def test_a_step_that_is_stable_but_inexact_is_refined_too():
    found = identify(
        response(k=9000, c=5, start=(1, 0)) + noise(1e-3), guess__k={"min": 1000, "max": 20_000}, guess__c__max=20
    )
    assert_near(found, [9000, 5])
    assert found.substeps >= 4


def test_the_std_allows_for_coloured_noise():
    pole, std = 0.95, 0.005
    found = identify(response() + noise(std, pole=pole), truth={"x": 0, "v": 0})
    J = np.array([response(K + 1e-4) - response(), response(c=C + 1e-4) - response()]) / 1e-4
    gain = np.linalg.solve(J @ J.T, J)
    exact = np.sqrt(np.diag(gain @ (std**2 * pole ** np.abs(np.subtract.outer(*[np.arange(len(TIMES))] * 2))) @ gain.T))
    np.testing.assert_allclose(found.parameters["std"], exact, rtol=0.25)
    assert np.all(exact > 3 * std * np.sqrt(np.diag(gain @ gain.T)))
    assert warns(found, "of y are not white")


class TestChoice:
    DISTURBED = response(force=FORCE + noise(0.25, seed=3)) + noise(1e-4)

    def test_real_input_noise_calls_for_the_likelihood(self):
        found = identify(self.DISTURBED)
        assert found.fits["chosen"].idxmax() == "likelihood"
        assert found.noise == pytest.approx({"inputs.u.std": 0.25, "outputs.y.std": 1e-4}, rel=0.15)
        assert found.fits.loc["simulation", "rmse.y"] < found.fits.loc["likelihood", "rmse.y"]
        assert_near(found, [K, C])

    def test_the_user_can_override_it(self):
        found = identify(self.DISTURBED, identify__fit="simulation")
        assert found.parameters.loc["k", "estimate"] == found.fits.loc["simulation", "estimate.k"]
        assert found.reason == "identify.fit says so"

    def test_a_wrong_model_is_not_explained_as_noise(self):
        y = response() + 2 * response(k=150, c=0.3) + noise(1e-4)
        found = identify(y)
        bounds = [10, 0.05, -9, -9], [200, 5, 9, 9]
        errors = lambda p: response(*p[:2], start=p[2:]) - y  # noqa: E731
        best = min(optimize.least_squares(errors, [k, 1, 0, 0], bounds=bounds).cost for k in (50, 150))
        assert found.validation["rmse"].iloc[0] < 1.001 * np.sqrt(2 * best / len(y))
        assert all(warns(found, text) for text in ("explains only", "beyond belief", "are not white"))

    def test_a_model_that_never_forgets_is_fitted_by_its_likelihood(self):
        y = response(k=0, c=2, force=FORCE + noise(0.05, pole=0.9)) + noise(1e-6, seed=1)
        found = identify(y, model__ode__v="b*u - c*v", guess={"b": {"min": 0.1, "max": 9}, "c": {"min": 0.1, "max": 9}})
        assert "never forgets" in found.reason
        assert_near(found, [1, 2], stds=4)


def test_parameters_that_cannot_be_told_apart_are_named_and_keep_a_wide_std():
    found = identify(response() + noise(0.003), model__ode__v="u - a*k*x - c*v", guess__a={"min": 0.2, "max": 5})
    assert warns(found, "identifiable in no branch: k, a")
    assert (found.parameters["std"] / found.parameters["estimate"]).gt(0.3).tolist() == [True, False, True]


def test_a_tight_prior_settles_such_a_pair():
    found = identify(response() + noise(0.003), model__ode__v="u - a*k*x - c*v", guess__a={"mean": 2, "std": 0.02})
    assert found.parameters.loc["k"].tolist() == pytest.approx([25, 0.25], rel=0.02)


def test_starts_that_fail_are_counted():
    found = identify(response() + noise(0.003), model__ode__v="u - k*x - sqrt(c)*v", guess__c={"min": -1, "max": 1})
    assert warns(found, "8 of 16 starts failed")
    assert_near(found, [K, C**2])


def test_other_data_is_scored_whole_from_a_state_found_in_its_first_samples():
    later = {"outputs": {"y": response(start=(-0.3, 2)) + noise(0.003, seed=1)}}
    stiffer = {"outputs": {"y": response(k=53) + noise(0.003, seed=2)}}
    found = identify(response() + noise(0.003), validation={"later": later, "stiffer": stiffer})
    row = found.validation.loc[("later", "y")]
    assert (row["samples"], row["initial_state"]) == (len(TIMES), "from the first 50 samples")
    assert row["rmse"] == pytest.approx(0.003, rel=0.1)
    assert (
        [each for each in found.warnings if "stiffer" in each and "does not carry over" in each] == found.warnings != []
    )


def test_a_validation_set_keeps_what_it_knows_and_its_name_and_a_dead_sensor_is_noticed():
    moving = {"outputs": {"y": response(start=(0.3, 0))}, "truth": {"x": 0, "v": 0}}
    found = identify(
        response() + noise(0.003), validation={"fitted data": moving, "dead": {"outputs": {"y": 0 * FORCE}}}
    )
    assert found.simulations["fitted data (validation)"]["state.x"].iloc[0] == 0
    assert warns(found, "y never changes in dead")


@pytest.mark.slow
def test_intervals_hold_the_truth_under_white_and_coloured_noise():
    for pole, least in ((0, 0.9), (0.9, 0.85)):
        fits = [identify(response() + noise(0.01, seed, pole), identify__starts=4).parameters for seed in range(50)]
        assert np.mean([(each["estimate"] - [K, C]).abs() < 1.96 * each["std"] for each in fits]) >= least


@pytest.mark.skipif(not (OUTSIDE / "data").is_dir(), reason="the public data is not beside this checkout")
@pytest.mark.slow
class TestLaboratoryData:
    def identify(self, path):
        return mcstudy.Study.load(OUTSIDE / "data" / path).identify(backend="cpu")

    def test_the_tanks(self):
        assert self.identify("tanks/overflow.toml").validation.loc[("test", "y"), "rmse"] <= 0.37
        assert warns(self.identify("tanks/plain.toml"), "identifiable in no branch: k1, k2, k4")

    def test_the_damper(self):
        assert self.identify("damper/dahl.toml").validation.loc[("fitted data", "F"), "rmse"] <= 0.61
