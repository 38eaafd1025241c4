"""Runs that each have their own truth, motion and process noise."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import solve_ivp

import mcstudy as api
from mcstudy.analysis.drawn import ErrorByDraw
from mcstudy.engine import cpu
from mcstudy.engine.state import unpacked
from mcstudy.engine.status import Status
from mcstudy.engine.trace import traces
from mcstudy.estimators.kalman.filters import EKF
from mcstudy.experiment.runs import runs_at
from tests.support import ROOT
from tests.support.commands import (
    ON_DASK,
    dataset,
    files_in,
    finished_chunks,
    mcstudy,
    run,
    start,
    wait_until,
    write_study,
)
from tests.support.studies import build, changed, decay, results, shipped, short_bouc_wen

DRAWN = decay(
    realizations=24,
    random={
        "truth.a": {"uniform": [1, 3]},
        "guess.a.mean": {"normal": [3, 0.2]},
        "noise.output": {"choice": [0.01, 0.1]},
    },
    sweep={"guess.a.std": [1, 2]},
    true_drift={"x": 0.01},
    outputs={"y": {"sensor": {"correlation_time": 0.1, "dropout": 0.2}}},
    score={"states": ["x"]},
)


def clean(table, realizations, backend=cpu):
    """Each run's inputs and outputs before noise, by run, sample and channel."""
    study = build(table)
    return study.worlds(study.definition.cells_of(0, np.arange(realizations)), backend).tables


def test_each_run_has_its_own_truth_and_is_scored_against_it(tmp_path):
    table = decay(realizations=50, random={"truth.a": {"uniform": [1, 3]}}, noise={"output": 0.002})
    run(tmp_path, table)
    found = dataset(tmp_path / "out")
    truth = found.drawn.sel(drawn_key="truth.a").values
    assert found.drawn.dims == ("realization", "drawn_key")
    np.testing.assert_allclose(clean(table, 50)[..., 0], np.exp(-truth[:, None] * 0.05 * np.arange(21)), rtol=1e-6)
    errors = np.abs(found.estimate.sel(quantity="a").values / truth - 1)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "out/summary.csv").median_error, np.median(errors, axis=1), rtol=0.05
    )


@pytest.mark.parametrize("name", ["bouc-wen-noise", "elastoplastic", pytest.param("impact", marks=pytest.mark.slow)])
def test_a_drawn_world_is_that_of_the_study_with_those_values_set(name):
    table = shipped(name, time__duration=3, filters=["ekf"], sweep={}, realizations=3)
    key, value = next(iter(table["truth"].items()))
    draws = {f"truth.{key}": {"uniform": sorted([0.9 * value, 1.1 * value])}}
    draws |= {f"inputs.{each}.peak": {"uniform": [4, 8]} for each in table.get("inputs", ()) if name != "impact"}
    study = build(table | {"random": draws})
    for realization, found in enumerate(clean(table | {"random": draws}, 3)):
        expected = build(changed(table, **study.definition.draws.settings(realization))).experiment_at().table
        assert np.all(np.abs(found - expected).max(axis=0) <= 2e-4 * np.abs(expected).max(axis=0))


def test_a_motions_file_and_seed_can_be_drawn(tmp_path):
    for level in (1, 2):
        (tmp_path / f"{level}.csv").write_text("t,u\n" + "".join(f"{0.05 * k:.2f},{level}\n" for k in range(21)))
    pushed = decay(
        model__ode={"x": "u - a*x"}, random={"inputs.u.file": {"choice": [str(tmp_path / f"{n}.csv") for n in (1, 2)]}}
    )
    places = build(pushed).definition.draws.numbers(np.arange(10))[:, 0]
    assert set(places) == {0, 1}
    np.testing.assert_array_equal(clean(pushed, 10)[:, 5, 0], 1 + places)

    motion = {"kanai_tajimi": {"rms": 1, "frequency": 2, "damping": 0.6}}
    shaken = changed(pushed, inputs={"u": motion}, random={"inputs.u.kanai_tajimi.seed": {"uniform": [0, 1e6]}})
    assert len(set(clean(shaken, 10)[:, 5, 0])) == 10


def test_a_true_model_simulates_damage_that_the_filters_model_lacks():
    table = decay(true_model={"ode": {"x": "-where(t < 0.52, a, b)*x - x**2"}}, truth={"x": 1, "a": 2, "b": 4})
    times = 0.05 * np.arange(21)
    expected = solve_ivp(
        lambda t, x: -(2 if t < 0.52 else 4) * x - x**2, (0, 1), [1], t_eval=times, rtol=1e-11, atol=1e-12
    ).y[0]
    np.testing.assert_allclose(build(table).experiment_at().signals[:, 0], expected, rtol=1e-5)
    np.testing.assert_allclose(clean(table | {"random": {"truth.b": {"choice": [4]}}}, 1)[0, :, 0], expected, rtol=1e-5)


def test_true_process_noise_is_a_random_walk_with_its_correlation():
    table = {
        "model": {"ode": {"a": 0, "b": 0}, "outputs": {"a": "a", "b": "b"}},
        "true_drift": {"a": 2, "b": 0.5},
        "guess": {name: {"mean": 0, "std": 1, "drift": 1} for name in "ab"},
        "correlation": {"drift": {"a, b": 0.6}},
        "outputs": {name: {"std": 1} for name in "ab"},
        "time": {"dt": 0.25, "duration": 25},
    }
    steps = np.diff(clean(table, 500)[..., :2], axis=1)
    np.testing.assert_allclose(np.cov(steps.reshape(-1, 2).T), 0.25 * np.array([[4, 0.6], [0.6, 0.25]]), rtol=0.03)
    assert abs(np.mean(steps[:, 1:, 0] * steps[:, :-1, 0])) < 0.02


LINEAR = {
    "filters": ["ekf", "ukf"],
    "realizations": 2000,
    "model": {"ode": {"x": "v", "v": "-4*x - 0.3*v"}, "outputs": {"y": "x"}},
    "random": {"truth.x": {"normal": [1, 0.5]}, "truth.v": {"normal": [0, 2]}},
    "true_drift": {"x": 0.05, "v": 0.4},
    "guess": {"x": {"mean": 1, "std": 0.5, "drift": 0.05}, "v": {"mean": 0, "std": 2, "drift": 0.4}},
    "outputs": {"y": {"std": 0.2}},
    "time": {"dt": 0.05, "duration": 2.45},  # a sample in each part
}


def test_a_linear_filter_that_knows_its_world_has_its_nees_inside_the_bounds_at_all_times():
    low, high = stats.chi2(4000).ppf([0.025 / 50, 1 - 0.025 / 50]) / 4000
    nees = results(build(LINEAR))["part_nees"].mean(axis=1)
    assert nees.shape == (2, 50)
    assert np.all((low < nees) & (nees < high))
    assert results(build(changed(LINEAR, guess__v__drift=0.2)))["part_nees"][..., -1].mean() > high


def test_state_scores_are_those_of_the_runs_own_history():
    study = build(changed(LINEAR, outputs__y__every=3, score__after=0.5, realizations=3))
    runs = runs_at(study, 0, np.array([2]))
    (trace,) = traces(cpu, EKF, runs.batch, runs.prior, 50)
    truth = study.experiment_at(int(runs.cells[0])).true_states[12::3]
    errors, P = trace.point[12::3, 0, :2] - truth, unpacked(trace.covariance[12::3, 0], 2)
    found = {name: each[0, 2] for name, each in results(study).items()}
    np.testing.assert_allclose(found["state_rmse"], np.sqrt(np.mean(errors**2, axis=0)), rtol=1e-10)
    np.testing.assert_allclose(found["state_error"], np.sqrt(np.mean(errors**2, axis=1)).mean(), rtol=1e-10)
    nees = np.einsum("ki,kij,kj->k", errors, np.linalg.inv(P), errors).mean()
    np.testing.assert_allclose(found["state_nees"], [nees, 2], rtol=1e-9)


def test_a_truth_that_blows_up_fails_its_own_run_alone():
    table = decay(
        model__ode={"x": "a*x**2"}, random={"truth.a": {"choice": [-1, 3]}}, guess__a={"mean": -1, "std": 0.1}
    )
    study = build(table)
    blows_up = study.definition.draws.values("truth.a", np.arange(10)) > 0
    assert 0 < blows_up.sum() < 10
    assert results(study)["status"][0].tolist() == np.where(blows_up, Status.TRUTH_NOT_FINITE, Status.OK).tolist()


def test_worlds_and_scores_on_a_gpu_are_the_cpus(gpu):
    study = build(changed(DRAWN, realizations=2, filters=["ekf"], sweep={}))
    found = results(study, gpu)
    for name, expected in results(study).items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-6, err_msg=name)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worlds")
    run(folder, DRAWN)
    return folder / "out"


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        pytest.param({}, ["--workers", 2, "--chunk-size", 7], marks=pytest.mark.slow),
        pytest.param({"realizations": 3, "filters": ["ukf"]}, ["--chunk-size", 1], marks=pytest.mark.slow),
    ],
)
def test_workers_chunks_filters_and_realizations_change_no_bit(whole, tmp_path, settings, options):
    run(tmp_path, DRAWN | settings, *options)
    other = dataset(tmp_path / "out")
    xr.testing.assert_equal(other, dataset(whole).sel(filter=other["filter"], realization=other.realization))


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_bytes(tmp_path):
    table = short_bouc_wen(
        filters=["ukf"], realizations=1200, random={"truth.k": {"normal": [1000, 50]}}, true_drift={"v": 1e-4}
    )
    arguments = ["run", write_study(tmp_path, table), "--backend", "cpu", "--chunk-size", 24, "--out"]
    mcstudy(*arguments, tmp_path / "whole")
    process = start(*arguments, tmp_path / "out", python=ON_DASK)
    wait_until(lambda: finished_chunks(tmp_path / "out") >= 3, process)
    process.kill()
    process.communicate()
    assert finished_chunks(tmp_path / "out") < 50
    mcstudy(*arguments, tmp_path / "out")
    assert files_in(tmp_path / "out") == files_in(tmp_path / "whole")


def test_replay_shows_a_runs_own_world(whole):
    output = mcstudy("replay", whole, "--realization", 17)
    truth = dataset(whole).drawn.sel(realization=17, drawn_key="truth.a").item()
    assert "matches the stored run to the last bit" in output
    assert float(re.search(r"truth\.a = ([\d.]+)", output)[1]) == pytest.approx(truth, rel=1e-3)


@pytest.mark.slow
def test_the_report_ranks_first_the_draw_that_matters(tmp_path):
    draws = {"guess.a.std": {"uniform": [1, 1.01]}, "outputs.y.sensor.gain": {"uniform": [1, 1.5]}}
    output = run(tmp_path, decay(realizations=400, random=draws, noise={"output": 0.005}, filters=["ukf"]))
    assert output.index("outputs.y.sensor.gain") < output.index("guess.a.std")
    assert (tmp_path / "out/error_by_draw.png").exists()


@pytest.mark.slow
def test_the_manuals_example_runs():
    text = (ROOT / "docs/robustness.md").read_text(encoding="utf-8")
    results = api.Study(**tomllib.loads(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])).run(backend="cpu")
    assert {"error_by_draw", "states_over_time"} <= results.figures().keys()
    assert results.summary().failed.sum() < 20


def test_float32_meets_the_same_worlds():
    table = changed(DRAWN, filters=["ekf"], sweep={})
    single, double = (results(build(changed(table, filter__precision=each))) for each in ("float32", "float64"))
    for name in ("estimate", "state_rmse", "state_nees"):
        np.testing.assert_allclose(single[name], double[name], rtol=2e-3)


def test_a_built_in_true_model_has_its_own_accelerometer():
    linear = {"name": "duffing", "sensors": ["a"]}
    table = short_bouc_wen(model=linear, true_model={"name": "bouc_wen"}, truth__b=0, score={})
    expected = build(short_bouc_wen(model__sensors=["a"])).experiment_at().signals
    found = build(changed(table, guess={"k": {"mean": 900, "std": 100}})).experiment_at().signals
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_known_start_does_not_spoil_the_nees_of_an_honest_filter():
    model = {"ode": {"x": "v", "v": "-k*x - 3*v - ag"}, "outputs": {"x": "x"}}
    table = short_bouc_wen(model=model, truth={"k": 1000}, guess={"k": {"mean": 1000, "std": 50}}, filters=["ekf"])
    nees, degrees = results(build(changed(table, score={"states": ["x", "v"]}, realizations=200)))["state_nees"][0].sum(
        0
    )
    assert nees / degrees == pytest.approx(1, abs=0.1)


def test_whole_draws_fill_every_group_and_chance_is_seldom_named():
    draw = build(decay(realizations=60, random={"outputs.y.every": {"uniform": [1, 3]}})).definition.draws.by_key
    by_draw = ErrorByDraw(draw["outputs.y.every"], 1000, 0.2)
    errors = np.exp(np.random.default_rng(0).normal(-3, 1, (1000, 1, 60)))
    errors[0] *= 5.0 ** -draw["outputs.y.every"].values(np.arange(60))
    by_draw.add(np.arange(60), errors)
    assert [group.label for group in by_draw.groups] == ["1", "2", "3"]
    assert by_draw.is_telling(1)[0]
    assert by_draw.is_telling(1).mean() < 0.015


@pytest.mark.slow
def test_records_of_different_lengths_are_drawn_by_their_share():
    study = api.Study(**decay(random={"time.duration": {"choice": [3, 9]}}, score={"states": ["x"]}))
    assert study.run(backend="cpu").figures()["states_over_time"].get_supxlabel() == "Share of each run's record"
