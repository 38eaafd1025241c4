"""The behaviour that docs/filters.md promises."""

import numpy as np
import pytest

from mcstudy.engine import cpu
from mcstudy.engine.status import Status
from mcstudy.estimators.chi_square import chi_square
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.experiment.runs import batches, runs_at
from tests.support.studies import assert_identical, build, decay, every_run, final, results, short_bouc_wen


@pytest.mark.parametrize("name", ["dekf", "dukf"])
def test_a_frozen_parameter_keeps_its_mean_and_variance_and_gets_no_drift(name, backend):
    table = decay(guess__a__drift=0.5, guess__x={"mean": 1, "std": 0.1}, model__identifiable={"a": "x < 0"})
    frozen = final(build(table), name, backend)
    assert (frozen.mean[1], frozen.covariance[1, 1]) == (3, 1)
    assert frozen.covariance[0, 1] != 0
    assert final(build(table), name[1:], backend).mean[1] < 2.5


@pytest.mark.parametrize("name", ["dekf", "dukf"])
def test_each_sample_moves_just_one_of_the_deltas(name):
    runs = runs_at(build(short_bouc_wen()))
    moved, state = [], runs.prior
    for sample in range(runs.batch.samples):
        before = np.stack([state.mean[6:, 0], state.covariance[state.diagonal[6:], 0]])
        cpu.advance(FILTERS[name], runs.batch, state, sample, sample + 1)
        moved.append((before != [state.mean[6:, 0], state.covariance[state.diagonal[6:], 0]]).any(axis=0))
    assert not np.all(moved, axis=1).any()
    assert np.mean(moved, axis=0).min() > 0.3


@pytest.mark.slow
def test_with_nothing_frozen_the_d_filters_are_the_plain_ones():
    runs = results(build(short_bouc_wen(model__identifiable={"delta1": "k > 0"})))
    assert np.all(runs["status"] == 1)
    assert_identical({key: each[2:] for key, each in runs.items()}, {key: each[:2] for key, each in runs.items()})


def test_stopping_and_going_on_changes_no_bit(filter_name):
    study = build(short_bouc_wen(filters=[filter_name]))
    ((_, runs),) = batches(study, *every_run(study))
    for first, end in [(0, 1), (1, 4), (4, 333), (333, 601)]:
        cpu.advance(FILTERS[filter_name], runs.batch, runs.prior, first, end)
    ended = runs.prior.results() | {"chi_square": chi_square(study.definition, runs.cells, runs.prior)}
    assert_identical(ended, {name: each[0] for name, each in results(study).items()})


def test_changing_units_changes_nothing_but_the_units():
    def in_units(length, time):
        return build(
            decay(
                filters=["ekf", "ukf", "dekf", "dukf"],
                truth={"x": length, "a": 2 / time},
                guess={
                    "a": {"mean": 3 / time, "std": 1 / time},
                    "x": {"mean": length, "std": length, "drift": length / time**0.5},
                },
                time={"dt": 0.05 * time, "duration": time},
            )
        )

    # Powers of two scale without rounding, so even the last bit must agree.
    plain, scaled = results(in_units(1, 1)), results(in_units(2.0**-100, 2.0**40))
    for name in ("estimate", "std"):
        np.testing.assert_array_equal(scaled[name], plain[name] * [2.0**-100, 2.0**-40])


def test_bounds_hold_for_estimates_and_for_every_point_that_the_model_sees(filter_name):
    # Outside its bounds this model is NaN.
    model = {"ode": {"x": "-sqrt(a)*sqrt(x) - sqrt(2 - a)"}, "outputs": {"y": "x + sqrt(a)"}}
    guess = {"a": {"mean": 1, "std": 5}, "x": {"mean": 0.1, "std": 1}}
    table = {"filters": [filter_name], "model": model, "guess": guess, "outputs": {"y": {"std": 0.1}}}
    readings = {"y": np.linspace(3, -1, 20)}
    assert results(build(table, 0.1, outputs=readings))["status"] >= 2

    guess["a"] |= {"min": 0.25, "max": 2}
    guess["x"] |= {"min": 0}
    for samples in (1, 2, 5, 20):
        x, a = final(build(table, 0.1, outputs={"y": readings["y"][:samples]}), filter_name).mean
        assert x >= 0
        assert 0.25 <= a <= 2


def test_a_failure_gives_its_reason_and_step(filter_name):
    table = {
        "filters": [filter_name],
        "model": {"ode": {"x": "log(u)"}, "outputs": {"y": "x + log(w)"}},
        "guess": {"x": {"mean": 0, "std": 1}},
        "outputs": {"y": {"std": 1}},
    }
    good, bad = np.ones(10), np.where(np.arange(10) == 6, -1.0, 1)
    for inputs, reason in [
        ({"u": bad, "w": good}, Status.PREDICTION_NOT_FINITE),
        ({"u": good, "w": bad}, Status.UPDATE_NOT_FINITE),
    ]:
        run = results(build(table, 1.0, inputs, {"y": good}))
        assert (run["status"], run["failed_step"]) == (reason, 6)
        assert np.isnan(run["log_likelihood"])


def test_weights_that_give_a_negative_variance_are_a_failure():
    table = {
        "filters": ["ukf"],
        "model": {"ode": {"x": "0"}, "outputs": {"y": "x**2"}},
        "guess": {"x": {"mean": 0, "std": 1}},
        "outputs": {"y": {"std": 0.1}},
        "filter": {"beta": -5},
    }
    assert results(build(table, 1.0, outputs={"y": [1, 1]}))["status"] == Status.COVARIANCE_INDEFINITE


def test_a_singular_covariance_is_no_failure():
    # With a known start and no process noise, the states are functions of the parameters.
    runs = results(build(short_bouc_wen(noise__input=0, time__duration=20, guess__nu={"mean": 2.1, "std": 0.1})))
    assert np.all(runs["status"] == 1)
    assert np.median(np.abs(runs["estimate"][..., 3] / 1000 - 1), axis=1).max() < 0.01


def test_a_realization_meets_the_same_noise_in_every_filter_and_cell():
    # The estimate of a constant under a vague prior is the mean of its measurements.
    table = decay(model__ode={"x": "0"}, truth={"x": 1}, guess={"x": {"mean": 0, "std": 1e6}})
    runs = results(build({**table, "sweep": {"noise.output": [0.1, 0.3]}}))
    noise = (runs["estimate"].reshape(2, 2, 10) - 1) / np.array([0.1, 0.3])[:, None]
    np.testing.assert_allclose(noise, np.broadcast_to(noise[0, 0], noise.shape), atol=1e-9)
    assert len(set(noise[0, 0])) == 10


def test_input_noise_reaches_the_states_as_the_filter_expects():
    table = {
        "filters": ["ekf", "ukf"],
        "realizations": 4000,
        "model": {"ode": {"x": "u"}, "outputs": {"y": "0*x"}},
        "inputs": {"u": {"sines": [{"amplitude": 0, "frequency": 1}], "std": 3}},
        "time": {"dt": 0.01, "duration": 2},
    }
    runs = results(build(table))
    np.testing.assert_allclose(runs["std"], 3 * 0.01 * np.sqrt(200), rtol=1e-12)
    np.testing.assert_allclose(runs["estimate"].std(axis=1), 3 * 0.01 * np.sqrt(200), rtol=0.04)


def test_a_parameter_in_logs_is_the_exponential_of_another(filter_name):
    logged = results(
        build(decay(filters=[filter_name], guess__a={"mean": 3, "std": 1.5, "drift": 0.3, "max": 5, "log": True}))
    )
    by_hand = {"a": {"mean": np.log(3), "std": 0.5, "drift": 0.1, "max": np.log(5)}}
    plain = results(
        build(decay(filters=[filter_name], model__ode={"x": "-exp(a)*x"}, truth__a=np.log(2), guess=by_hand))
    )
    a = np.exp(plain["estimate"][..., 1])
    np.testing.assert_allclose(logged["estimate"][..., 1], a, rtol=1e-10)
    np.testing.assert_allclose(logged["std"][..., 1], a * plain["std"][..., 1], rtol=1e-10)
