"""Builds studies from tables, and runs them without a cluster or a store."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from mcstudy.engine import cpu
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.experiment.runs import runs_at
from mcstudy.scheduling.compute import compute_runs
from mcstudy.spec import files, keys
from mcstudy.workflows import loading

ALL_FILTERS = ["ekf", "ukf", "dekf", "dukf"]
# The other shipped studies need data that does not ship.
SELF_CONTAINED = [name for name, path in files.shipped().items() if "file = " not in path.read_text()]


def changed(table, **settings):
    """`guess__k__mean=1` sets guess.k.mean."""
    for key, value in settings.items():
        table = keys.with_value(table, key.replace("__", "."), value)
    return table


def shipped(name, **settings):
    return changed(files.read_table(files.locate(name)), **settings)


def short_bouc_wen(**settings):
    return changed(shipped("bouc-wen-noise", time__duration=3, realizations=8, filters=ALL_FILTERS), **settings)


def chain(kinds, **model):
    """A shear chain whose parameters are all estimated, from 5 % above their truth."""
    springs = {"linear": {}, "bouc_wen": {"nu": 2, "delta1": 6000, "delta2": 2000}, "elastoplastic": {"Fy": 6}}
    truth = {
        f"{name}_{storey}": value
        for storey, kind in enumerate(kinds, 1)
        for name, value in {"k": 3000 - 100 * storey, "c": 4, **springs[kind]}.items()
    }
    guess = {name: {"mean": 1.05 * value, "std": 0.05 * value} for name, value in truth.items()}
    model = {"name": "shear_chain", "storeys": kinds, **model}
    return short_bouc_wen(model=model, truth=truth, guess=guess, score={}, noise={"input": 0.01, "output": 0.01})


def decay(**settings):
    """The cheapest study that has something to estimate."""
    table = {
        "filters": ["ekf", "ukf"],
        "realizations": 10,
        "model": {"ode": {"x": "-a*x"}, "outputs": {"y": "x"}},
        "truth": {"x": 1, "a": 2},
        "guess": {"a": {"mean": 3, "std": 1}},
        "noise": {"output": 0.05},
        "time": {"dt": 0.05, "duration": 1},
    }
    return changed(table, **settings)


def build(table, dt=None, inputs=None, outputs=None):
    """`inputs` and `outputs` map names to samples, which reach the study through a CSV file."""
    table = {"filters": ALL_FILTERS, **table}
    with tempfile.TemporaryDirectory() as folder:
        for section, channels in (("inputs", inputs), ("outputs", outputs)):
            for name, values in (channels or {}).items():
                file = f"{section}-{name}.csv"
                rows = [f"{row * dt!r},{'' if np.isnan(value) else float(value)}" for row, value in enumerate(values)]
                Path(folder, file).write_text("\n".join(["t,value", *rows]))
                table = keys.with_value(table, f"{section}.{name}.file", file)
        return loading.resolve(table, "test", Path(folder))


def every_run(study):
    cells, realizations = study.definition.sweep.size, study.definition.spec.realizations
    return np.repeat(np.arange(cells), realizations), np.tile(np.arange(realizations), cells)


def results(study, backend=cpu):
    """The store's variables, by filter and run."""
    return compute_runs(study, backend, *every_run(study))


def final(study, filter_name, backend=cpu, realization=0):
    """One run's last mean and whole covariance."""
    runs = runs_at(study, 0, np.array([realization]))
    state = runs.prior
    backend.advance(FILTERS[filter_name], runs.batch, state, 0, runs.batch.samples)
    assert state.status[0] == 1
    return SimpleNamespace(
        mean=state.mean[:, 0], covariance=state.full_covariance()[0], log_likelihood=state.log_likelihood[0]
    )


def assert_same_belief(actual, expected, tolerance):
    """Each quantity is judged on its own scale."""
    std = np.sqrt(np.diag(expected.covariance))
    assert np.max(np.abs(actual.mean - expected.mean) / np.maximum(np.abs(expected.mean), std)) < tolerance
    assert np.max(np.abs(actual.covariance - expected.covariance) / np.outer(std, std)) < tolerance
    np.testing.assert_allclose(actual.log_likelihood, expected.log_likelihood, rtol=tolerance)


def assert_identical(actual, expected):
    assert actual.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(actual[name], expected[name], err_msg=name)
