"""A store that an earlier release wrote opens whole, and grows."""

import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

import mcstudy
from mcstudy.estimators.corrections import corrected_since
from mcstudy.experiment.data import to_store
from tests.support import ROOT, commands
from tests.support.studies import build, decay

# What the fixtures were made from, by release 0.1.0. Neither may change.
STUDY = {
    "filters": ["ekf", "ukf"],
    "realizations": 6,
    "model": {"ode": {"x": "-a*x + u"}, "outputs": {"y": "x"}},
    "truth": {"x": 1, "a": 2},
    "guess": {"a": {"mean": 3, "std": 1}},
    "inputs": {"u": {"values": [0, 1, 2, 1, 0, -1, -2, -1, 0, 1, 2]}},
    "time": {"dt": 0.1},
    "filter": {"passes": 2},
    "history": {"realizations": 2},
    "sweep": {"noise.output": [0.02, 0.1]},
}
DECAY = {key: STUDY[key] for key in ("model", "truth", "guess", "inputs", "time")} | {"noise": {"output": 0.05}}
STUDIES = {
    "store-v1": STUDY,
    "store-v1-identify": DECAY | {"filters": ["ekf"], "realizations": 2, "identify": {"starts": 4, "passes": 3}},
    "store-v1-forces": {
        "filters": ["ekf"],
        "realizations": 2,
        "restoring_force": {
            "inverse_inertia": 0.25,
            "ground": {"u": 1},
            "sensors": "a_1",
            "true_force": "5e6*z + 500*v",
            "stiffness": 5e6,
            "damping": 500,
        },
        "inputs": {"u": {"sines": [{"amplitude": 15, "frequency": 100}]}},
        "time": {"dt": 1e-4, "duration": 0.2},
        "noise": {"output": 0.05},
    },
    # The release carried `a` in logs in both cells, so that it could never reach the second one's range below 0.
    "store-v1-first-cell": DECAY
    | {"filters": ["ekf"], "realizations": 2, "identify": {"starts": 4}, "sweep": {"guess.a.min": [0.5, -1]}},
}


def unpack(name, folder):
    zipfile.ZipFile(ROOT / f"tests/fixtures/{name}.zip").extractall(folder)
    return mcstudy.Results(folder)


@pytest.mark.filterwarnings("error:the store holds runs")
@pytest.mark.parametrize(
    ("name", "variables"),
    [("store-v1", {"pass_estimate", "history_estimate"}), ("store-v1-forces", {"elastic", "force_error"})],
)
def test_format_1(name, variables, tmp_path):
    results, table = unpack(name, tmp_path), STUDIES[name]
    old, fresh, before = results.dataset().load(), mcstudy.Study(**table).run().dataset(), table["realizations"]
    assert old.attrs["format_version"] == 1
    assert {"estimate", *variables} <= old.keys()
    for variable in old:
        np.testing.assert_allclose(old[variable], fresh[variable], rtol=1e-6, atol=1e-12, err_msg=variable)
    assert set(results.summary()["runs"]) == {before}
    assert results.report().is_file()

    assert mcstudy.Study(**table).run(tmp_path).dataset().equals(old)
    grown = mcstudy.Study(**table | {"realizations": before + 3}).run(tmp_path).dataset()
    assert (grown.status == 1).all()
    assert grown.sizes["realization"] == before + 3
    np.testing.assert_array_equal(grown.estimate.isel(realization=slice(before)), old.estimate)


def test_a_released_identification_opens_and_grows_with_a_word_on_its_method(tmp_path):
    results, table = unpack("store-v1-identify", tmp_path), STUDIES["store-v1-identify"]
    old, fresh = results.dataset().load(), mcstudy.Study(**table).run().dataset()
    assert {*old} == {*fresh} - {"bound_std", "bound_error"}
    assert np.abs((old.estimate - fresh.estimate) / fresh["std"]).sel(quantity="a").max() < 0.5
    with pytest.warns(UserWarning, match="0.1.0, which ended an identification short of its optimum"):
        grown = mcstudy.Study(**table | {"realizations": 5}).run(tmp_path).dataset()
    assert (grown.status == 1).all()
    np.testing.assert_array_equal(grown.estimate.isel(realization=slice(2)), fresh.estimate)


@pytest.mark.parametrize(("realizations", "outcome"), [(2, "again with --overwrite"), (3, "all are now computed")])
def test_resuming_across_a_correction_says_so_until_the_runs_are_replaced(tmp_path, recwarn, realizations, outcome):
    unpack("store-v1-first-cell", tmp_path)
    study = mcstudy.Study(**STUDIES["store-v1-first-cell"] | {"realizations": realizations})
    with pytest.warns(UserWarning, match=f"runs from mcstudy 0.1.0, which let the first cell alone decide.*{outcome}"):
        study.run(tmp_path)
    recwarn.clear()
    study.run(tmp_path, overwrite="overwrite" in outcome)
    study.run(tmp_path)
    assert not [each for each in recwarn if "0.1.0" in str(each.message)]


def test_the_report_and_a_replay_name_the_correction_too(tmp_path):
    unpack("store-v1-first-cell", tmp_path)
    assert "Some results may be wrong" in commands.mcstudy("report", tmp_path)
    assert "first cell alone" in commands.mcstudy("replay", tmp_path, "--at", "guess.a.min=-1")


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"guess__a__min": 0}, "sigma point met a bound"),
        ({"guess__a__min": 0, "filters": ["ekf"]}, None),
        ({"guess__a__min": 0, "filters": ["ekf"], "filter__initial_state": {}}, "smoother"),
        ({"filters": ["dekf"], "filter__initial_state": {}}, "D-filters"),
        ({"guess__a__drift": 1, "filters": ["dekf"]}, None),
        ({"outputs__y": {"values": np.ones(30), "dt": 0.0375}}, "even grid"),
        ({"outputs__y": {"values": np.ones(30)}}, None),
        ({"guess__a__drift": 1, "filters": ["dekf"], "model__constraints__c": {"state": "x", "max": "a"}}, "limit"),
    ],
)
def test_each_correction_names_only_the_studies_that_it_can_change(changes, fault):
    study = build(decay(**changes))

    def faults(release):
        attributes = {"computed_with": [f"mcstudy {release} on cpu"]}
        store = SimpleNamespace(attributes=attributes, data=lambda: to_store(study.data))
        return list(corrected_since(store, study.definition))

    assert [fault in each for each in faults("0.1.0")] == [True] * bool(fault)
    assert not faults("0.2.0")
