"""float32 against float64, which the other tests tie to independent references."""

import numpy as np
import pytest

import mcstudy
from mcstudy.engine import cpu
from mcstudy.engine.status import Status
from mcstudy.errors import StudyError
from tests.support.commands import run
from tests.support.models import CONSTRAINTS, EVERY_FUNCTION, RESETS
from tests.support.studies import assert_identical, build, chain, changed, decay, results, shipped, short_bouc_wen

IMPACT = shipped("impact", sweep={}, history={}, time__duration=3, realizations=20, guess__k__std=1000, guess__v__std=1)


def single(table, **settings):
    return build(changed(table, filter__precision="float32", **settings))


def assert_close_in_stds(table, tolerance):
    low, high = results(single(table)), results(build(table))
    assert np.all(low["status"] == Status.OK)
    assert 0 < np.median(np.abs(low["estimate"] - high["estimate"]) / high["std"], axis=1).max() < tolerance
    assert np.median(np.abs(low["std"] / high["std"] - 1), axis=1).max() < tolerance
    assert np.median(np.abs(low["log_likelihood"] - high["log_likelihood"]), axis=1).max() < 10 * tolerance


@pytest.mark.parametrize(
    "table",
    [
        IMPACT,
        pytest.param(changed(CONSTRAINTS, realizations=9), marks=pytest.mark.slow),
        pytest.param(changed(RESETS, realizations=9), marks=pytest.mark.slow),
        pytest.param(changed(EVERY_FUNCTION, filter__bounds="truncate", guess__x__drift=0.1), marks=pytest.mark.slow),
        pytest.param(changed(chain(["bouc_wen"] * 2), realizations=9), marks=pytest.mark.slow),
        pytest.param(decay(filters=["lookahead_ukf"], filter={"window": 4, "passes": 2}), marks=pytest.mark.slow),
    ],
    ids=["impact", "constraints", "resets", "every function", "chain", "look-ahead"],
)
@pytest.mark.slow
def test_every_filter_ends_within_a_small_share_of_its_std(table):
    assert_close_in_stds(table, 0.02)


@pytest.mark.slow
def test_bouc_wen_noise_keeps_its_success_rate():
    table = shipped("bouc-wen-noise", realizations=400, filters=["dukf"])
    rates = [
        np.mean(np.abs(results(study)["estimate"][0, :, -3:] / [2, 6000, 2000] - 1).mean(axis=1) < 0.2)
        for study in (single(table), build(table))
    ]
    assert 0.5 < rates[1] < 0.95
    assert rates[0] == pytest.approx(rates[1], abs=0.02)


def test_units_do_not_matter_even_where_squares_would_underflow():
    """x and v start known, so what is uncertain about them begins far below 1e-19 in the small units."""

    def in_units(size):
        table = changed(IMPACT, filters=["ekf", "dukf"], model={"name": "impact", "gravity": 0}, truth__x=0, truth__v=0)
        guess = {"k": {"mean": 1100, "std": 100}, "c": {"mean": 11, "std": 1}}
        found = results(single(table, guess=guess, inputs__ag__peak=15 * size, outputs__x__std=1.6e-4 * size))
        assert np.all(found["status"] == Status.OK)
        return [found[name] / [size, size, 1, 1] for name in ("estimate", "std")]

    (mean, std), (small_mean, small_std) = in_units(1.0), in_units(2.0**-36)
    assert np.max(np.abs(small_mean - mean) / std) < 1e-3
    np.testing.assert_allclose(small_std, std, rtol=1e-4)


@pytest.mark.slow
def test_a_run_has_the_same_bits_alone_on_either_back_end(gpu):
    among_others = single(IMPACT, filters=["dekf", "dukf"])
    together = results(among_others)
    alone = single(IMPACT, filters=["dekf", "dukf"], realizations=1)
    first = {name: each[:, :1] for name, each in together.items()}
    assert_identical(results(alone), first)
    on_gpu = results(alone, gpu)
    assert_identical(on_gpu, {name: each[:, :1] for name, each in results(among_others, gpu).items()})
    assert np.max(np.abs(on_gpu["estimate"] - first["estimate"]) / first["std"]) < 0.02


def test_the_callers_subnormal_numbers_survive_a_kernel():
    results(single(decay()), cpu)
    assert np.float64(1e-300) * np.float64(1e-20) > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"filter__alpha": 1e-3, "guess__k__std": 1e-3},
            "guess.k: with a std of 0.001 on 1000, float32 would lose the sigma points of ukf at alpha 0.001",
        ),
        ({"filters": ["ekf"], "guess__k__std": 1e-4}, "guess.k: .* would lose the updates to rounding"),
        ({"sweep": {"guess.k.std": [100, 1e-4]}}, "guess.k: with a std of 0.0001"),
        ({"filter__alpha": 0.01}, "filter.alpha: at 0.01.*raise it above 0.018"),
        ({"filters": ["fine"], "variants__fine": {"filter": "ukf", "alpha": 0.01}}, "variants.fine.alpha"),
        ({"filter__beta": 0}, "filter.beta: float32 needs it"),
        ({"outputs__x__std": 1e-18}, "the noise of outputs.x is 1e-18.*choose other units"),
        ({"guess__k__std": 1e20}, "guess.k.std is 1e.20"),
        ({"identify": {}}, 'should be "float64" for identify'),
    ],
)
def test_what_it_cannot_carry_is_refused(settings, message):
    with pytest.raises(StudyError, match=message):
        single(short_bouc_wen(filters=["ukf"]), **settings)


def test_a_run_that_learns_more_than_float32_holds_fails_and_the_report_says_why(tmp_path):
    table = decay(sweep={"noise.output": [1e-2, 1e-7]}, guess__a={"mean": 2, "std": 1e-3})
    assert np.all(results(build(table))["status"] == Status.OK)
    status = results(single(table))["status"].reshape(2, 2, -1)
    assert np.all(status == np.array([Status.OK, Status.BEYOND_PRECISION])[:, None])
    assert 'set filter.precision = "float64"' in run(tmp_path, changed(table, filter__precision="float32"))


def test_run_filter_takes_a_precision_and_smooths_in_float64():
    y = np.exp(-2 * 0.05 * np.arange(21)) + 0.02 * np.random.default_rng(0).normal(size=21)
    problem = {"dt": 0.05, "outputs": {"y": y}, "output_std": {"y": 0.02}, "known": {"x": 1}, "smooth": True}
    model, guess = mcstudy.Model(ode={"x": "-a*x"}, outputs={"y": "x"}), {"a": {"mean": 3, "std": 1}}
    low, high = (mcstudy.run_filter(model, guess=guess, precision=each, **problem) for each in ("float32", "float64"))
    np.testing.assert_array_equal(low.estimate, low.estimate.astype(np.float32))
    np.testing.assert_allclose(low.estimate, high.estimate, rtol=1e-4)
    np.testing.assert_array_equal(low.smoothed, high.smoothed)
    with pytest.raises(StudyError, match="float32 would lose"):
        mcstudy.run_filter(model, guess=guess, precision="float32", alpha=1e-3, **problem)
