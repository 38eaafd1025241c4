"""A store that an earlier release wrote opens whole, and grows."""

import zipfile

import numpy as np

import mcstudy
from tests.support import ROOT

# What the fixture was made from. Neither may change.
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


def test_format_1(tmp_path):
    zipfile.ZipFile(ROOT / "tests/fixtures/store-v1.zip").extractall(tmp_path)
    results = mcstudy.Results(tmp_path)
    old, fresh = results.dataset().load(), mcstudy.Study(**STUDY).run().dataset()
    assert old.attrs["format_version"] == 1
    assert {"estimate", "pass_estimate", "history_estimate"} <= old.keys()
    for name in old:
        np.testing.assert_allclose(old[name], fresh[name], rtol=1e-6, atol=1e-12, err_msg=name)
    assert results.summary()["runs"].tolist() == [6] * 4
    assert results.report().is_file()

    grown = mcstudy.Study(**STUDY | {"realizations": 9}).run(tmp_path).dataset()
    assert (grown.status == 1).sum() == 2 * 2 * 9
    np.testing.assert_array_equal(grown.estimate.isel(realization=slice(6)), old.estimate)
