import shutil

import numpy as np
import pytest

from mcstudy.workflows import loading
from tests.support import OUTSIDE
from tests.support.commands import dataset, finish, mcstudy, run, start, write_study
from tests.support.studies import SELF_CONTAINED, build, decay, results

EXAMPLES = OUTSIDE / "examples"


def test_run_writes_the_store_summary_figures_and_report(tmp_path):
    table = decay(sweep={"guess.a.mean": [1, 2, 3], "noise.output": [0.05, 0.1]})
    output = finish(
        start("run", write_study(tmp_path, table, "mine"), "--backend=cpu", "--set", "seed=5", cwd=tmp_path)
    )
    assert "120 runs on cpu" in output
    assert "UKF" in output
    out = tmp_path / "results" / "mine"
    assert {"store.zarr", "summary.csv", "error_cdf.png", "report.html"} <= {each.name for each in out.iterdir()}

    data = dataset(out)
    assert (
        data.estimate.dims == data["std"].dims == ("filter", "guess.a.mean", "noise.output", "realization", "quantity")
    )
    assert data.status.dims == data.log_likelihood.dims == data.estimate.dims[:-1]
    assert data.quantity.values.tolist() == ["x", "a"]
    assert data.status.attrs["flag_meanings"].startswith("pending ok ")
    assert (data.attrs["format_version"], data.attrs["study"]["seed"], data.attrs["study"]["filter"]["alpha"]) == (
        1,
        5,
        0.5,
    )
    np.testing.assert_array_equal(
        data.estimate.values.ravel(), results(build({**table, "seed": 5}))["estimate"].ravel()
    )


def test_the_store_opens_without_mcstudy_and_without_warnings(tmp_path):
    run(tmp_path, decay())
    script = (
        "import sys, xarray; sys.modules['mcstudy'] = None; print(xarray.open_zarr(sys.argv[1]).status.sum().values)"
    )
    assert finish(start(tmp_path / "out/store.zarr", python=("-W", "error::UserWarning", "-c", script))) == "20\n"


def test_report_rebuilds_everything_from_the_store_alone(tmp_path):
    run(tmp_path, decay(sweep={"seed": [1, 2]}))
    shutil.copytree(tmp_path / "out/store.zarr", tmp_path / "copy/store.zarr")
    (tmp_path / "study.toml").unlink()
    # Only the measured cost is kept beside the store.
    assert "ms of a core" in mcstudy("report", tmp_path / "out")
    (tmp_path / "out/.mcstudy-times").unlink()
    assert "ms of a core" not in mcstudy("report", tmp_path / "out") + mcstudy("report", tmp_path / "copy")
    for name in ("summary.csv", "error_curves.png", "report.html"):
        assert (tmp_path / "copy" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()


def test_cuda_runs_on_the_gpu_and_says_so(tmp_path, gpu):
    assert "on cuda (" in run(tmp_path, decay(), "--backend", "cuda")
    run(tmp_path, decay(), out="cpu")
    np.testing.assert_allclose(dataset(tmp_path / "out").estimate, dataset(tmp_path / "cpu").estimate, rtol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "bouc-wen-nois"], "did you mean 'bouc-wen-noise'"),
        (["run", "absent.toml"], "there is no file absent.toml"),
        (["run", "broken.toml"], "broken.toml: not valid TOML"),
        (["run", "study.toml", "--set", "seed"], "write KEY=VALUE"),
        (["run", "study.toml", "--set", "guess.a.std=-1"], "study.toml: guess.a.std: should be greater"),
        (["run", "study.toml", "--out", "study.toml"], "cannot use study.toml as the output folder"),
        (["report", "."], "there is no store.zarr in"),
    ],
)
def test_bad_input_gives_status_2_and_one_message(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path, decay())
    (tmp_path / "broken.toml").write_text("filters = [")
    errors = [line for line in mcstudy(*arguments, status=2).splitlines() if line.startswith("error: ")]
    assert len(errors) == 1
    assert message in errors[0]


@pytest.mark.parametrize("name", SELF_CONTAINED)
def test_every_shipped_study_is_listed_and_loads_cleanly(name):
    assert name in mcstudy("list")
    assert loading.load_study(name).cautions == ()


def test_the_noise_level_study_has_all_its_cases():
    assert loading.load_study("bouc-wen-noise-levels").definition.sweep.shape == (7, 7, 7, 7)


def test_a_measured_study_ends_where_the_kalman_filter_does(tmp_path):
    # Variances 4 -> 2, drift 2 -> 4 -> 2; means 0 -> 1 -> 3.
    (tmp_path / "lab.csv").write_text("seconds,reading\n0,2\n2,5\n")
    table = {
        "filters": ["ekf", "ukf", "dekf", "dukf"],
        "model": {"ode": {"level": "0"}, "outputs": {"gauge": "level"}},
        "outputs": {"gauge": {"file": "lab.csv", "column": "reading", "time": "seconds", "std": 2}},
        "guess": {"level": {"mean": 0, "std": 2, "drift": 1}},
    }
    assert "3 ± 1.4" in run(tmp_path, table)
    np.testing.assert_allclose(dataset(tmp_path / "out")["std"] ** 2, 2)


@pytest.mark.skipif(not EXAMPLES.is_dir(), reason="the outside examples are not beside this checkout")
@pytest.mark.slow
def test_the_outside_examples_run_as_they_are(tmp_path):
    mcstudy("run", EXAMPLES / "measured.toml", "--out", tmp_path / "measured")
    data = dataset(tmp_path / "measured")
    np.testing.assert_allclose(data.estimate, 1.25)
    np.testing.assert_allclose(data["std"] ** 2, 0.6)
    mcstudy("run", EXAMPLES / "simulated.toml", "--out", tmp_path / "simulated")
    status = dataset(tmp_path / "simulated").status
    assert status.shape == (2, 7, 7, 20)
    assert np.all(status == 1)
