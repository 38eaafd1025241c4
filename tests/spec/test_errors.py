"""Bad input gets one message that names the key and the cause."""

import pytest

from mcstudy import StudyError
from tests.support.studies import build, decay, short_bouc_wen

FAULTS = [
    ({"realisations": 3}, "realisations: unknown key; did you mean 'realizations'"),
    ({"guess__k": {"mean": 1, "sdt": 1}}, "guess.k.sdt: unknown key; did you mean 'std'"),
    ({"guess__k": {"mean": 1}}, "guess.k.std: this key is required"),
    ({"guess__k": 1000}, "guess.k: should be a table with keys from mean, std"),
    ({"guess__k__std": -1}, "guess.k.std: should be greater than or equal to 0, not -1"),
    ({"guess__k__mean": "1000"}, "guess.k.mean: should be a number"),
    ({"guess__k__mean": float("nan")}, "guess.k.mean: should be a finite number"),
    ({"guess__nu__max": 0.5}, "guess.nu: min 1 is above max 0.5"),
    ({"guess__nu__max": 2}, "guess.nu: mean 3 is above max 2"),
    ({"guess__delta_1": {"mean": 1, "std": 1}}, "guess.delta_1: the model has no .*did you mean 'delta1'"),
    ({"truth": {"k": 1000}}, "truth.c: needed to simulate"),
    ({"truth__c": -1e4}, "true system's response is not finite by t ="),
    ({"filters": ["ukf", "dkuf"]}, "filters: there is no filter 'dkuf'; did you mean"),
    ({"filters": ["ukf", "ukf"]}, "listed twice"),
    ({"filters": []}, "filters: should not be empty"),
    ({"realizations": 2.5}, "realizations: should be a whole number"),
    ({"realizations": True}, "realizations: should be a whole number"),
    ({"realizations": 10**12}, "4,000,000,000,000 runs; the limit is"),
    ({"seed": -1}, "seed: should be greater"),
    ({"model__name": "boucwen"}, "model.name: .*did you mean 'bouc_wen'"),
    ({"model__max_slop": 3}, "model.max_slop: unknown key; did you mean 'max_slope'"),
    ({"model__max_slope": "steep"}, "model.max_slope: should be a valid number"),
    ({"model__ode": {"x": "0"}}, "model: give only one of name and ode"),
    ({"model": {"file": "absent.py"}}, "model.file: there is no file"),
    ({"inputs": {}}, "inputs.ag: the model needs this input"),
    ({"inputs__ag__record": "elcentro"}, "inputs.ag.record: .*did you mean 'el_centro'"),
    ({"inputs__ag__scale": 2}, "inputs.ag: give only one of scale and peak"),
    ({"inputs__ag": {"file": "absent.csv"}}, "inputs.ag: cannot read .*absent.csv: No such file"),
    ({"outputs__v": {"std": 1}}, "outputs.v: the model has no output 'v'"),
    ({"time__duration": 40}, "time.duration: 40 is longer than inputs.ag, which lasts 31.18"),
    ({"time__dt": 1e-9}, "samples; the limit is"),
    ({"filter__kappa": -8}, "filter.kappa: should be above -8"),
    ({"filter__alpha": 0}, "filter.alpha: should be greater than 0"),
    ({"score__parameters": ["x"]}, "score.parameters: 'x' is not a parameter"),
    ({"sweep": {"noise.inptu": [1]}}, "sweep.\"noise.inptu\": unknown key; did you mean 'input'"),
    ({"sweep": {"noise.input": [0.1, -0.1]}}, 'sweep."noise.input": should be greater than or equal to 0, not -0.1'),
    ({"sweep": {"noise.input": [0.1, 0.1]}}, "0.1 is listed twice for noise.input"),
    ({"sweep": {"noise.input": []}}, "should be a list of numbers"),
    ({"sweep": {"noise.input": ["low"]}}, "'low' is not a finite number"),
    ({"sweep": {"noise.input": {"from": 0, "to": 1}}}, '"noise.input".count: this key is required'),
    ({"sweep": {"noise.input": {"from": 0, "to": 1, "count": 3, "log": True}}}, "cannot reach or cross 0"),
    ({"sweep": {"time.substeps": [1, 1.5, 2]}}, "should be a whole number, not 1.5"),
    ({"sweep": {"realizations": [1, 2]}}, "cannot be an axis"),
    ({"sweep": {"guess.nu.mean": [3, 0.5, 2]}}, "guess.nu: mean 0.5 is below min 1"),
    ({"sweep": {"time.duration": [1, 50]}}, r"longer than inputs.ag.*\(at time.duration = 50\)"),
]


@pytest.mark.parametrize(("settings", "message"), FAULTS, ids=[message[:40] for _, message in FAULTS])
def test_a_fault_is_named(settings, message):
    with pytest.raises(StudyError, match=message):
        build(short_bouc_wen(**settings))


def test_a_misspelt_symbol_is_named():
    with pytest.raises(StudyError, match="use 'X', which has no value under truth or guess; did you mean 'x'"):
        build(decay(model__ode={"x": "-a*X"}))


def test_settings_that_are_probably_not_meant_get_a_caution():
    assert build(decay()).cautions == ()
    assert "told that an output has no noise" in build(decay(noise={})).cautions[0]
    assert "noise.output has no effect" in build(decay(outputs__y__std=0.1)).cautions[0]
