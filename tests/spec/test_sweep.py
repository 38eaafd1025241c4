import numpy as np
import pytest

from mcstudy.engine import simulation
from mcstudy.experiment import runs
from mcstudy.spec import files, keys
from mcstudy.spec.sweep import Sweep
from mcstudy.workflows import loading
from tests.support.commands import dataset, mcstudy, run
from tests.support.studies import assert_identical, build, changed, decay, results, short_bouc_wen

AXES = {
    "seed": [3, 2**62 + 1],
    "truth.k": [900, 1100],
    "truth.v": [0, 0.1],
    "guess.nu.mean": [2, 2.5],
    "guess.nu.min": [1, 2.9],
    "guess.k.std": [10, 50],
    "guess.k.drift": [0, 5],
    "inputs.ag.peak": [3, 6],
    "inputs.ag.std": [0.01, 0.2],
    "outputs.x.std": [1e-4, 1e-3],
    "noise.input": [0.01, 0.1],
    "noise.assumed_output": [0.02, 0.2],
    "time.dt": [0.005, 0.01],
    "time.duration": [1, 2],
    "time.substeps": [1, 2],
    "filter.alpha": [0.3, 1],
    "filter.beta": [1, 2],
    "filter.kappa": [0, 1],
    "model.max_slope": [1.01, 10],
}


@pytest.mark.parametrize("key", AXES)
def test_any_number_can_be_an_axis_and_each_cell_is_the_study_run_alone(key):
    table = short_bouc_wen(filters=["ukf"], realizations=3)
    swept = results(build({**table, "sweep": {key: AXES[key], "guess.c.mean": [3, 4]}}))
    for index, value in enumerate(AXES[key]):
        alone = results(build(keys.with_value(keys.with_value(table, key, value), "guess.c.mean", 4)))
        assert_identical({name: each[:, 6 * index + 3 : 6 * index + 6] for name, each in swept.items()}, alone)
    assert np.all(swept["estimate"][0, 0] != swept["estimate"][0, 6])


def test_ranges_give_the_numbers_one_would_type():
    table = {"a": {"from": 0.01, "to": 0.07, "count": 7}, "b": {"c": {"from": 1, "to": 1000, "count": 4, "log": True}}}
    assert Sweep.from_table(table).as_table() == {
        "a": [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07],
        "b.c": [1, 10, 100, 1000],
    }


def test_the_clean_response_is_simulated_once_for_each_truth(monkeypatch):
    calls, simulate = [], simulation.simulate
    monkeypatch.setattr(simulation, "simulate", lambda *given, **named: calls.append(1) or simulate(*given, **named))
    results(build(decay(sweep={"guess.a.mean": [1, 2, 3], "truth.a": [1, 2], "noise.output": [0.1, 0.2]})))
    assert len(calls) == 2


def test_many_truths_are_split_into_batches_with_the_same_results(monkeypatch):
    study = build(decay(sweep={"noise.output": [0.1, 0.2], "truth.a": {"from": 1, "to": 2, "count": 7}}))
    together = results(study)
    monkeypatch.setattr(runs, "_SIGNAL_BYTES", 3 * study.experiment_at().signals.nbytes)
    assert_identical(results(study), together)


@pytest.mark.parametrize(
    ("assignment", "key", "value", "axes"),
    [
        ("seed=4", "seed", 4, {"a.b": [1, 2]}),
        ("filters=[ekf, ukf]", "filters", ["ekf", "ukf"], {"a.b": [1, 2]}),
        ("model.name = bouc_wen", "model.name", "bouc_wen", {"a.b": [1, 2]}),
        ("guess.k={mean=1, std=2}", "guess.k.std", 2, {"a.b": [1, 2]}),
        ("a.b=7", "a.b", 7, {}),
        ('sweep."c.d"=[3]', "seed", 1, {"a.b": [1, 2], "c.d": [3]}),
        ("sweep={}", "seed", 1, {}),
    ],
)
def test_set_changes_a_key_and_pins_an_axis(assignment, key, value, axes):
    table = files.override({"seed": 1, "sweep": {"a": {"b": [1, 2]}}}, assignment)
    assert (keys.get(table, key), table["sweep"]) == (value, axes)


def test_keys_can_move_together(tmp_path):
    sweep = {"guess.a.mean, guess.a.min": [[1, 0.5], [4, 3]], "noise.output,noise.assumed_output": [0.1, 0.2]}
    run(tmp_path, decay(sweep=sweep))
    data = dataset(tmp_path / "out")
    assert data.status.dims == ("filter", "guess.a.mean", "noise.output", "realization")
    assert data.coords["guess.a.min"].values.tolist() == [0.5, 3]
    alone = results(build(decay(guess__a={"mean": 4, "min": 3, "std": 1}, noise={"output": 0.2})))
    np.testing.assert_array_equal(data.estimate[:, 1, 1], alone["estimate"])


@pytest.mark.slow
def test_an_axis_of_records_with_different_steps_and_an_axis_of_sensor_sets(tmp_path):
    (tmp_path / "=a.csv").write_text("t,ag\n" + "".join(f"{0.01 * i},{np.sin(0.3 * i)}\n" for i in range(90)))
    (tmp_path / "b.csv").write_text("t,ag (g)\n" + "".join(f"{0.005 * i},{np.sin(0.1 * i)}\n" for i in range(70)))
    table = short_bouc_wen(filters=["ekf"], realizations=2, time={}, inputs__ag={"peak": 5})
    run(tmp_path, {**table, "sweep": {"inputs.ag.file": ["b.csv", "=a.csv"], "model.sensors": [["x"], ["x", "a"]]}})
    swept = dataset(tmp_path / "out").estimate.sel({"inputs.ag.file": "=a.csv", "model.sensors": "x+a"})
    alone = loading.resolve(changed(table, inputs__ag__file="=a.csv", model__sensors=["x", "a"]), "alone", tmp_path)
    np.testing.assert_array_equal(swept, results(alone)["estimate"])
    assert ",'=a.csv," in (tmp_path / "out/summary.csv").read_text()
    assert "matches the stored" in mcstudy(
        "replay", tmp_path / "out", "--at", "inputs.ag.file==a.csv", "--at", "model.sensors=x+a"
    )


@pytest.mark.parametrize("design", ["sobol", "latin_hypercube"])
def test_samples_of_guesses_put_one_point_in_each_stratum(design, tmp_path):
    sweep = {"guess.a.mean, guess.a.std": {design: 16, "from": [1, 0.1], "to": [4, 10], "log": True}}
    run(tmp_path, decay(sweep=sweep, realizations=1))
    data = dataset(tmp_path / "out")
    for key, low, high in [("guess.a.mean", 1, 4), ("guess.a.std", 0.1, 10)]:
        assert sorted((16 * np.log(data[key] / low) / np.log(high / low)).astype(int).values) == list(range(16))
    assert "holds 32 of 32" in run(tmp_path, decay(sweep=sweep, realizations=1))
