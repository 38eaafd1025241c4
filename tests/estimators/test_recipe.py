"""The recipes of docs/development.md, followed in a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from tests.support import ROOT
from tests.support.commands import dataset, write_study
from tests.support.studies import decay

pytestmark = pytest.mark.slow

# The EKF, with its covariance inflated before each update.
FADING = """#include "filters/ekf.hpp"
namespace mcstudy {
template <class M>
struct Fading : Ekf<M> {
  static INLINE Mask predict(Belief<M>& belief, const Interval<M>& interval, const Tuning<M>& tuning) {
    const Mask indefinite = Ekf<M>::predict(belief, interval, tuning);
    for (int i = 0; i < belief.P.entries; ++i) belief.P.packed[i] *= tuning.memory;
    return indefinite;
  }
};
}
"""


@pytest.fixture
def copy(tmp_path):
    for folder in ("mcstudy", "kernels", "studies"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert text.count(old) == 1
    file.write_text(text.replace(old, new), encoding="utf-8")


def command(copy, *arguments):
    environment = os.environ | {"PYTHONPATH": str(copy)}
    done = subprocess.run(
        [sys.executable, "-m", "mcstudy", *map(str, arguments)],
        cwd=copy,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_an_estimator_takes_its_own_file_and_one_table(copy):
    (source,) = re.findall(r"```python\n(.*?) *```", (ROOT / "docs/development.md").read_text("utf-8"), re.DOTALL)
    (copy / "mcstudy/estimators/watched_ekf.py").write_text(textwrap.dedent(source), encoding="utf-8")
    table = copy / "mcstudy/estimators/table.py"
    edit(
        table,
        "from mcstudy.spec.values",
        "from mcstudy.estimators.watched_ekf import WatchedEkf\nfrom mcstudy.spec.values",
    )
    edit(table, " Kalman,", " Kalman, WatchedEkf,")

    study = decay(filters=["ekf", "watched_ekf", "brief"], variants={"brief": {"filter": "watched_ekf", "tail": 1}})
    study |= {"sweep": {"filter.tail": [3, 7]}, "filter": {"passes": 2}, "history": {"realizations": 10, "every": 1}}
    command(copy, "run", write_study(copy, study), "--out", "out", "--workers", 1, "--backend", "cpu")
    found = dataset(copy / "out")
    means = found.history_estimate.sel(filter="ekf").to_numpy()
    for name, tails in (("watched_ekf", (3, 7)), ("brief", (1, 1))):
        np.testing.assert_array_equal(found.estimate.sel(filter=name), found.estimate.sel(filter="ekf"))
        for cell, tail in enumerate(tails):
            np.testing.assert_array_equal(
                found.moved.sel(filter=name)[cell], means[cell, :, -1] - means[cell, :, -1 - tail]
            )
    assert found.moved.sel(filter="ekf").isnull().all()
    assert "to the last bit" in command(copy, "replay", "out", "--filter", "watched_ekf")
    single = decay(filters=["watched_ekf"], filter={"precision": "float32"})
    command(copy, "run", write_study(copy, single), "--out", "single")
    assert "starts agree" in command(
        copy, "identify", write_study(copy, decay(filters=["watched_ekf"])), "--out", "fit"
    )


def test_a_kalman_filter_with_a_tuning_of_its_own_takes_a_header_and_a_row(copy):
    (copy / "kernels/filters/fading.hpp").write_text(FADING, encoding="utf-8")
    table = copy / "mcstudy/estimators/kalman/filters.py"
    edit(table, "TUNING = {", 'TUNING = {"memory": Key(Positive, 1.0),')
    edit(table, "LOOKAHEAD_UKF)}", 'LOOKAHEAD_UKF, KalmanFilter(name="fading", header="fading.hpp", struct="Fading"))}')

    model, outputs = {"ode": {"x": 0}, "outputs": {"y": "x"}}, {"y": {"values": [2, 5], "dt": 1, "std": 2}}
    study = {"filters": ["fading"], "model": model, "outputs": outputs, "guess": {"x": {"mean": 0, "std": 2}}}
    command(copy, "run", write_study(copy, study | {"sweep": {"filter.memory": [1, 2]}}), "--out", "out")
    # The first update leaves a mean of 1 and a variance of 2, which the memory multiplies; R is 4.
    np.testing.assert_allclose(dataset(copy / "out").estimate.squeeze(), [1 + 4 * 2 / 6, 1 + 4 * 4 / 8])
