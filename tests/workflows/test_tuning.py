"""Variants that are told other things, and settings that are chosen on realizations kept apart."""

import numpy as np
import pytest

import mcstudy
from mcstudy import StudyError
from mcstudy.workflows import tuning
from tests.support.commands import mcstudy as command
from tests.support.studies import build, changed, decay, results


@pytest.mark.parametrize(
    "told",
    [
        {"guess.a.mean": 1, "guess.a.drift": 0.3, "noise.assumed_output": 0.2, "filter.alpha": 1, "time.substeps": 1},
        {"filter.passes": 3, "outputs.y.assumed_std": 0.3},
        pytest.param({"guess.a.log": True, "guess.a.min": 2.5, "filter.bounds": "truncate"}, marks=pytest.mark.slow),
        pytest.param({"filter.precision": "float32"}, marks=pytest.mark.slow),
    ],
)
def test_a_variant_is_the_study_with_its_keys_set_and_changes_no_other(told):
    both = results(build(decay(filters=["ukf", "told"], variants={"told": {"filter": "ukf", "set": told}})))
    for found, settings in zip(both["estimate"], ({}, told), strict=True):
        np.testing.assert_array_equal(found, results(build(decay(filters=["ukf"], **settings)))["estimate"][0])
    assert not np.array_equal(*both["estimate"])


def test_what_a_variant_sets_can_be_swept():
    variants, stds = {"told": {"filter": "ekf", "set": {"guess.a.mean": 1}}}, [0.1, 2]
    found = results(build(decay(filters=["told"], variants=variants, sweep={"variants.told.set.guess.a.std": stds})))
    expected = results(build(decay(filters=["ekf"], guess__a__mean=1, sweep={"guess.a.std": stds})))
    np.testing.assert_array_equal(found["estimate"], expected["estimate"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variants__v__set": {"noise.output": 1}}, "noise.output is not something that one filter is told"),
        ({"variants__v__set": {"guess.a.std": -1}}, r"variants.v.set.guess.a.std: should be greater"),
        ({"variants__v__set": {"guess.a.sdt": 1}}, "did you mean 'std'"),
        ({"variants__v__set": {"guess.b": {"mean": 1, "std": 1}}}, "no state or parameter 'b'"),
        ({"variants__v__set": {"guess.a.max": 1}}, "as v is told it: guess.a: mean 3 is above max 1"),
        ({"tune": {"truth.a": [1, 2]}}, "truth.a is not something that one filter is told"),
        ({"tune": {"filter.alpha": [1, 2]}}, "none of the filters has this key"),
        ({"tune": {"guess.a.std": [1, -2]}}, "tune: guess.a.std: should be greater"),
        ({"tune": {"guess.a.std": [1, 2]}, "sweep": {"guess.a.std": [1, 2]}}, "swept or drawn too"),
        ({"tune": {"guess.a.std": [1, 2]}, "outputs": {"y": {"values": [1.0] * 21, "dt": 0.05}}}, "measured data"),
    ],
)
def test_what_cannot_be_set_or_tuned_is_refused(settings, message):
    with pytest.raises(StudyError, match=message):
        mcstudy.Study(**changed(decay(filters=["v"], variants={"v": {"filter": "ekf"}}), **settings)).run(backend="cpu")


TUNED = decay(
    filters=["ekf", "ukf", "fixed"],
    variants={"fixed": {"filter": "ukf", "alpha": 0.3, "set": {"guess.a.std": 0.01}}},
    tune={"guess.a.std": [0.01, 1], "filter.alpha": [0.5, 1], "realizations": 24},
)


def test_a_variant_alone_can_choose_what_it_is_told():
    table = decay(
        filters=["ekf", "v"], variants={"v": {"filter": "ekf"}}, tune={"variants.v.set.guess.a.std": [0.01, 1]}
    )
    assert tuning.tuned(build(table), None, lambda _: None)[0].definition.get("tuned") == {
        "v": {"guess": {"a": {"std": 1}}}
    }


def test_each_filter_chooses_among_its_own_keys_on_other_realizations(monkeypatch):
    seen, batches = [], tuning.batches
    monkeypatch.setattr(tuning, "batches", lambda *arguments: seen.extend(arguments[2]) or batches(*arguments))
    study, record = tuning.tuned(build(TUNED), None, lambda _: None)
    assert {name: len(each["candidates"]) for name, each in record["filters"].items()} == {"ekf": 2, "ukf": 4}
    assert min(seen) >= 5 * 10**7
    assert study.definition.get("tuned.ekf") == {"guess": {"a": {"std": 1}}}
    chosen = record["filters"]["ukf"]["candidates"][record["filters"]["ukf"]["best"]]
    np.testing.assert_array_equal(
        results(study)["estimate"][1], results(build(decay(filters=["ukf"], **chosen)))["estimate"][0]
    )


@pytest.mark.slow
def test_the_store_keeps_the_choices_for_resuming_replay_and_the_report(tmp_path, monkeypatch):
    mcstudy.Study(**TUNED).run(tmp_path, backend="cpu")
    monkeypatch.setattr(tuning, "_try_all", None)
    assert (
        mcstudy.Study(**TUNED | {"realizations": 12}).run(tmp_path, backend="cpu").summary().runs.tolist() == [12] * 3
    )
    assert "to the last bit" in command("replay", tmp_path, "--filter", "ukf")
    assert "at an end of the candidates" in command("report", tmp_path)
    with pytest.raises(StudyError, match="holds a different study"):
        mcstudy.Study(**TUNED | {"tune": {"guess.a.std": [1, 2]}}).run(tmp_path, backend="cpu")
