"""A GPU's results against the CPU's. A device fuses other products into sums, so the last bits differ."""

import numpy as np
import pytest

import mcstudy
from mcstudy.engine import history
from mcstudy.estimators.kalman.filters import FILTERS
from tests.support.commands import dataset, run
from tests.support.models import CONSTRAINTS, EVERY_FUNCTION, RESETS, SWITCHED_DECAY
from tests.support.studies import build, chain, changed, results, shipped, short_bouc_wen

slow = pytest.mark.slow
# In the filter's own std. On the CPU alone, the last bit of a guess moves the Bouc-Wen UKF by 4e-6 of it.
TOLERANCES = {"float64": 1e-4, "float32": 0.1}


def assert_agree(on_gpu, on_cpu, prefix="", precision="float64"):
    mean, std = (np.asarray(on_cpu[prefix + name]) for name in ("estimate", "std"))
    for name, expected in (("estimate", mean), ("std", std)):
        found = np.asarray(on_gpu[prefix + name])
        np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
        assert not np.any(np.abs(found - expected) > TOLERANCES[precision] * std + 1e-14 * np.abs(mean))


def compare(table, gpu, precision="float64"):
    study = build(changed(table, filter__precision=precision))
    on_gpu, on_cpu = results(study, gpu), results(study)
    assert np.all(on_cpu["status"] == 1)
    assert_agree(on_gpu, on_cpu, precision=precision)
    np.testing.assert_allclose(on_gpu["log_likelihood"], on_cpu["log_likelihood"], rtol=TOLERANCES[precision] / 100)
    return on_gpu, on_cpu


def stores(tmp_path, table):
    run(tmp_path, table, "--backend", "cuda", out="gpu")
    run(tmp_path, table, out="cpu")
    return dataset(tmp_path / "gpu"), dataset(tmp_path / "cpu")


def test_the_four_main_filters(gpu):
    compare(changed(SWITCHED_DECAY, filters=["ekf", "ukf", "dekf", "dukf"], realizations=70), gpu)


@slow
@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_in_both_precisions(name, precision, gpu):
    compare(short_bouc_wen(filters=[name], time__duration=2, filter__count=2, filter__window=3), gpu, precision)


@slow
@pytest.mark.parametrize(
    "table",
    [
        EVERY_FUNCTION,
        CONSTRAINTS,
        RESETS,
        changed(chain(["bouc_wen"] * 2), filters=["dekf", "dukf"], time__duration=0.5),
        changed(chain(["linear"] * 5), filters=["ekf"], time__duration=0.5),
    ],
    ids=["every function", "constraints", "resets", "too large to unroll", "sparse"],
)
def test_models_of_every_kind(table, gpu):
    compare(table, gpu)


def test_passes(gpu):
    on_gpu, on_cpu = compare(changed(SWITCHED_DECAY, filter__passes=6, filter__tolerance=1e-3), gpu)
    assert_agree(on_gpu, on_cpu, "pass_")
    np.testing.assert_array_equal(on_gpu["passes"], on_cpu["passes"])
    assert len(np.unique(on_cpu["passes"])) > 1


@pytest.mark.parametrize("precision", ["float64", pytest.param("float32", marks=slow)])
@pytest.mark.slow
def test_histories_with_passes_and_failures(precision, gpu, tmp_path, monkeypatch):
    # Several stretches, whose ends are not those of the slices of time. A run fails once its noisy input is negative.
    monkeypatch.setattr(history, "_STRETCH_BYTES", 3000)
    table = changed(
        SWITCHED_DECAY,
        filters=["dekf"],
        model__ode__x="-a*x + sqrt(u)/10",
        inputs={"u": {"sines": [{"amplitude": 1, "frequency": 0.01, "phase": 1.5}], "std": 0.5}},
        history={"realizations": 9, "every": 3},
        filter={"passes": 2, "precision": precision},
    )
    on_gpu, on_cpu = stores(tmp_path, table)
    assert set(np.unique(on_cpu.history_branch)) == {-1, 0, 1}
    np.testing.assert_array_equal(on_gpu.history_branch, on_cpu.history_branch)
    np.testing.assert_array_equal(on_gpu.failed_step, on_cpu.failed_step)
    assert_agree(on_gpu, on_cpu, "history_", precision)


@pytest.mark.parametrize("name", ["ekf", *(pytest.param(name, marks=slow) for name in ("ukf", "dekf", "dukf"))])
def test_smoothing_and_histories_from_python(name, gpu):
    y = np.exp(-np.linspace(0, 2, 21)) + np.random.default_rng(0).normal(0, 0.05, (3, 21))
    model = mcstudy.Model(ode={"x": "-a*x"}, outputs={"y": "x"}, identifiable={"a": "x > 0.5"})
    guess = {"x": {"mean": 1, "std": 0.2, "drift": 0.1}, "a": {"mean": 3, "std": 1}}
    given = {"dt": 0.05, "outputs": {"y": y}, "output_std": {"y": 0.05}, "guess": guess, "filter": name}
    on_gpu, on_cpu = (
        mcstudy.run_filter(model, **given, smooth=True, history=True, backend=each) for each in ("cuda", "cpu")
    )
    for field in ("smoothed", "smoothed_std", "history", "history_std", "covariance"):
        np.testing.assert_allclose(getattr(on_gpu, field), getattr(on_cpu, field), rtol=1e-9, atol=1e-12)


@slow
def test_the_initial_state_and_an_identification(gpu):
    table = changed(SWITCHED_DECAY, guess__x={"mean": 0.8, "std": 0.3}, realizations=3)
    on_gpu, on_cpu = compare(changed(table, filter__initial_state={}), gpu)
    np.testing.assert_allclose(on_gpu["initial_estimate"], on_cpu["initial_estimate"], rtol=1e-9)
    found = [mcstudy.Study(**table).identify(backend=each).parameters for each in ("cuda", "cpu")]
    assert_agree(*found)


@slow
@pytest.mark.parametrize("change", [{}, {"restoring_force__fit": "slices", "restoring_force__samples": "smoothed"}])
def test_restoring_forces(change, gpu, tmp_path):
    on_gpu, on_cpu = stores(tmp_path, shipped("friction", realizations=2, filters=["ekf"], **change))
    assert np.all(on_cpu.status == 1)
    np.testing.assert_allclose(on_gpu.force_error, on_cpu.force_error, rtol=1e-4)


@slow
def test_the_main_study_gives_the_cpus_table(gpu, tmp_path):
    table = shipped("bouc-wen-noise", realizations=16)
    on_gpu, on_cpu = (run(tmp_path, table, "--backend", each, out=each).split("\n\n") for each in ("cuda", "cpu"))
    assert "on cuda (" in on_gpu[0]
    assert "error < 20 %" in on_cpu[1]
    assert on_gpu[2] == on_cpu[2]
    # On the CPU, the table of filters ends with their measured cost.
    rows = zip(on_gpu[1].splitlines(), on_cpu[1].splitlines(), strict=True)
    assert all(with_cost.startswith(row) for row, with_cost in rows)
