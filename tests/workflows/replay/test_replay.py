import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support.commands import dataset, mcstudy, run
from tests.support.studies import decay, shipped


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    table = shipped("elastoplastic-passes", realizations=3, time__duration=3, filter={"passes": 2})
    run(folder, {**table, "sweep": {"guess.c.mean": [5, 1e200], "noise.output": [0.01, 1 / 30]}})
    return folder / "out"


def test_a_chosen_run_is_recomputed_to_the_last_bit_with_its_loops(out, filter_name):
    output = mcstudy(
        "replay",
        out,
        "--filter",
        filter_name,
        "--realization",
        2,
        "--at",
        "guess.c.mean=5",
        "--at",
        "noise.output=0.0333",
    )
    assert "matches the stored run to the last bit" in output
    assert "ran to the end of pass 2" in output
    history = pd.read_csv(out / f"replay-{filter_name}-1-2.csv")
    stored = dataset(out).estimate.sel(filter=filter_name, quantity="Fy")[0, 1, 2].item()
    assert (len(history), history["estimate.Fy"].iloc[-1]) == (601, pytest.approx(stored, rel=1e-14))
    assert history["truth.f"].abs().max() == 50
    assert (history["branch.plastic at min"] + history["branch.plastic at max"]).max() == 1
    assert all((out / f"replay-{filter_name}-1-2-{kind}.png").exists() for kind in ("history", "loops"))


def test_by_default_it_shows_why_a_run_failed(out):
    output = mcstudy("replay", out)
    assert "guess.c.mean = 1e+200" in output
    assert "matches the stored run" in output
    assert "It failed at sample 1 with prediction_not_finite" in output


def test_where_none_failed_it_takes_the_least_accurate(out):
    error = abs(
        dataset(out).estimate.sel({"filter": "dukf", "guess.c.mean": 5, "noise.output": 0.01})[:, 3:]
        / [1000, 3.1622776602, 50]
        - 1
    )
    output = mcstudy("replay", out, "--filter", "dukf", "--at", "guess.c.mean=5", "--at", "noise.output=0.01")
    assert f"DUKF, realization {np.argmax(error.mean('quantity').values)}," in output


def test_it_needs_neither_the_study_file_nor_its_data(tmp_path):
    (tmp_path / "y.csv").write_text("t,y\n0,1\n0.1,\n0.2,0.7\n")
    run(tmp_path, decay(time={}, realizations=1, outputs={"y": {"file": "y.csv", "std": 0.1}}))
    shutil.move(tmp_path / "out", tmp_path / "moved")
    (tmp_path / "y.csv").unlink()
    (tmp_path / "study.toml").unlink()
    assert "matches the stored run" in mcstudy("replay", tmp_path / "moved")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--filter", "dkf"], "no filter 'dkf'; did you mean"),
        (["--realization", 3], "the study has 3"),
        (["--at", "noise.outptu=1"], "did you mean 'noise.output'"),
        (["--at", "noise.output=0.02"], "the nearest value is 0.01"),
        (["--at", "noise.output"], "write KEY=VALUE"),
    ],
)
def test_a_run_that_does_not_exist_is_refused(out, options, message):
    assert message in mcstudy("replay", out, *options, status=2)
