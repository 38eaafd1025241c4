import asyncio
import gc
import tomllib

import numpy as np
import pandas as pd
import pytest
from filterpy.kalman import KalmanFilter

import mcstudy
from mcstudy import StudyError
from tests.support import commands
from tests.support.pages import blocks
from tests.support.studies import build, decay, results

LEVEL = mcstudy.Model(ode={"x": "gain*u"}, outputs={"y": "x"}, inputs=["u"])
ARGUMENTS = {
    "dt": 0.5,
    "inputs": {"u": np.ones(6)},
    "outputs": {"y": np.random.default_rng(6).normal(size=(3, 6))},
    "output_std": {"y": 0.7},
    "guess": {"x": {"mean": 0, "std": np.array([[1], [2]]), "drift": 0.3}},
    "known": {"gain": [1, 2, 3]},
}


def test_the_public_names_are_these():
    assert mcstudy.__all__ == [
        "Filter",
        "Filtered",
        "ForceTables",
        "Identification",
        "Model",
        "Results",
        "RunError",
        "Study",
        "StudyError",
        "run_filter",
    ]
    assert all(getattr(mcstudy, name).__doc__ for name in mcstudy.__all__)


def test_run_filter_broadcasts_data_and_settings_and_matches_filterpy(filter_name, backend):
    found = mcstudy.run_filter(
        LEVEL, **ARGUMENTS, filter=filter_name, history=True, backend=backend.describe().split()[0]
    )
    assert (found.quantities, found.estimate.shape, found.history.shape) == (("x",), (2, 3, 1), (2, 3, 6, 1))
    for row, column in np.ndindex(2, 3):
        kf = KalmanFilter(1, 1)
        kf.x, kf.P, kf.Q, kf.R, kf.H, kf.B = (
            np.zeros(1),
            np.eye(1) * (row + 1) ** 2,
            np.eye(1) * 0.045,
            np.eye(1) * 0.49,
            np.eye(1),
            np.eye(1),
        )
        for sample, y in enumerate(ARGUMENTS["outputs"]["y"][column]):
            if sample:
                kf.predict(np.array([0.5 * (column + 1)]))
            kf.update(y)
            assert found.history[row, column, sample] == pytest.approx(kf.x)
        assert found.covariance[row, column] == pytest.approx(kf.P)


def test_a_large_batch_on_all_cores_equals_its_runs_alone():
    y = np.random.default_rng(7).normal(size=(101, 200))
    common = {
        "dt": 1,
        "output_std": {"y": 1},
        "guess": {"x": {"mean": 0, "std": 1}},
        "known": {"gain": 0},
        "inputs": {"u": y[0]},
    }
    together = mcstudy.run_filter(LEVEL, outputs={"y": y}, **common, backend="cpu")
    np.testing.assert_allclose(together.estimate[:, 0], y.sum(axis=1) / 201)
    assert (
        mcstudy.run_filter(LEVEL, outputs={"y": y[100]}, **common, backend="cpu").estimate.tolist()
        == together.estimate[100].tolist()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output_std": {}}, "the output 'y' needs one"),
        ({"output_std": {"y": [1, -1, 1]}}, "^outputs.y.std: should be greater than or equal to 0"),
        ({"output_std": {"y": [1, np.nan, 1]}}, "^outputs.y.std: should be a finite number"),
        ({"known": {"gain": [1, 2]}}, r"do not make a batch: outputs.y \(3,\), truth.gain \(2,\)"),
        ({"known": {"gian": 1}}, "did you mean 'gain'"),
        ({"inputs": {"u": np.ones(5)}}, "differ in length: inputs.u 5, outputs.y 6"),
        ({"inputs": {"u": [1, 1, np.nan, 1, 1, 1]}}, r"inputs.u: the value at \[2\] is nan"),
        ({"inputs": None}, "inputs.u: the model needs this input"),
        ({"guess": {"x": {"mean": 0, "sdt": 1}}}, "did you mean 'std'"),
        ({"filter": "pf"}, "no filter 'pf'"),
    ],
)
def test_run_filter_names_faults(arguments, message):
    with pytest.raises(StudyError, match=message):
        mcstudy.run_filter(LEVEL, **ARGUMENTS | arguments)


def test_a_study_gives_xarray_pandas_and_figures_inside_a_running_event_loop(tmp_path):
    table = decay(sweep={"noise.output": np.array([0.05, 0.1])})

    async def as_in_a_notebook():
        model = mcstudy.Model(**table["model"])
        return mcstudy.Study(**table | {"model": model}).with_values({"seed": np.int64(3)}).run(backend="cpu")

    found = asyncio.run(as_in_a_notebook())
    data = found.dataset()
    expected = results(build(decay(seed=3, sweep={"noise.output": [0.05, 0.1]})))["estimate"]
    assert found.summary().loc[("ukf", 0.1), "runs"] == 10
    assert found.figures()["error_curves"]._repr_png_().startswith(b"\x89PNG")
    assert found.report(tmp_path / "report").exists()

    folder = found._store.path
    del found
    gc.collect()
    assert not folder.exists()
    np.testing.assert_array_equal(data.estimate.values.reshape(expected.shape), expected)


@pytest.mark.slow
def test_a_script_with_no_main_guard_can_start_workers(tmp_path):
    run = f"mcstudy.Study(**{decay()}).run('out', workers=2, backend='cpu')"
    script = f"import mcstudy\nprint('once')\nprint({run}.summary()['runs'].sum())\n"
    (tmp_path / "script.py").write_text(script)
    assert commands.finish(commands.start(python=["script.py"], cwd=tmp_path)).split() == ["once", "20"]
    assert mcstudy.Results(tmp_path / "out").dataset().status.shape == (2, 10)


def test_new_writes_a_study_that_runs_and_never_replaces_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands.mcstudy("new", "mine")
    assert "No warnings" in commands.mcstudy("check", "mine.toml")
    commands.mcstudy("run", "mine.toml")
    assert pd.read_csv("results/mine/summary.csv")["success_rate"].min() > 0.9
    assert "exists already" in commands.mcstudy("new", "mine.toml", status=2)


def test_the_manuals_example_study_is_valid():
    assert build(tomllib.loads(blocks("study-files.md", "toml")[0])).cautions == ()


def test_the_manuals_filterpy_program_and_its_translation_give_one_track():
    names = {}
    for block in blocks("python.md", "python")[-2:]:
        exec(block, names)
    assert np.abs(np.diff(names["zs"][:, 1])).max() > 6
    np.testing.assert_allclose(names["same_track"], names["track"], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(names["found"].covariance, names["kf"].P, rtol=1e-9)
