import numpy as np
import pytest

import mcstudy
from mcstudy.engine import cpu, workspace
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.estimators.kalman.smoother import Smoother
from mcstudy.experiment.runs import runs_at
from tests.support import forces_reference as reference
from tests.support.studies import build, chain, changed, results, shipped, short_bouc_wen

MODEL = {"ode": {"x": "v", "v": "-4*x - 0.3*v + b"}, "outputs": {"y": "x"}}


@pytest.mark.parametrize("name", ["ekf", "ukf", "srukf"])
def test_the_smoother_is_the_batch_least_squares_solution(name):
    dt, samples, noise, drift = 0.1, 30, 0.2, 0.5
    y = np.random.default_rng(0).normal(size=samples)
    y[7] = np.nan
    guess = {"x": {"mean": 0.5, "std": 1}, "v": {"mean": 0, "std": 2, "drift": drift}, "b": {"mean": 1, "std": 3}}
    found = mcstudy.run_filter(
        mcstudy.Model(**MODEL), dt=dt, outputs={"y": y}, output_std={"y": noise}, guess=guess, filter=name, smooth=True
    )

    # The unknowns are the first x, v and b, and the kick that v gets in each step.
    A = np.array([[0, 1, 0], [-4, -0.3, 1], [0, 0, 0]]) * dt
    step = np.eye(3) + A + A @ A / 2 + A @ A @ A / 6 + A @ A @ A @ A / 24
    maps = [np.eye(3, samples + 2)]
    for sample in range(1, samples):
        maps.append(step @ maps[-1])
        maps[-1][1, 2 + sample] = 1
    maps, seen = np.array(maps), ~np.isnan(y)
    std = np.array([1, 2, 3] + [drift * np.sqrt(dt)] * (samples - 1))
    design = np.vstack([maps[seen, 0] / noise, np.diag(1 / std)])
    target = np.concatenate([y[seen] / noise, np.array([0.5, 0, 1] + [0] * (samples - 1)) / std])
    np.testing.assert_allclose(found.smoothed, maps @ np.linalg.lstsq(design, target)[0], atol=1e-9)
    covariance = maps @ np.linalg.inv(design.T @ design) @ maps.swapaxes(1, 2)
    np.testing.assert_allclose(found.smoothed_std**2, np.diagonal(covariance, axis1=1, axis2=2), rtol=1e-8)


def test_iterating_it_recovers_an_initial_state_far_outside_the_prior():
    def first_state(passes):
        table = {
            "filters": ["ekf"],
            "model": MODEL,
            "truth": {"x": 1, "v": -2, "b": 0},
            "guess": {"x": {"mean": 0, "std": 0.02}, "v": {"mean": 0, "std": 0.04}},
            "outputs": {"y": {"std": 0, "assumed_std": 0.05}},
            "time": {"dt": 0.1, "duration": 3},
            "filter": {"initial_state": {"samples": 30, "passes": passes}},
        }
        return results(build(table))["initial_estimate"][0, 0]

    assert np.abs(first_state(1) - [1, -2]).min() > 0.2
    np.testing.assert_allclose(first_state(20), [1, -2], rtol=1e-3)


@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_it_keeps_the_bounds_of_states_and_of_drifting_parameters(name):
    y = np.exp(-np.linspace(3, 1, 60) * 0.05 * np.arange(60)) + 0.02 * np.random.default_rng(1).normal(size=60)
    guess = {"x": {"mean": 0.9, "std": 0.5, "max": [0.95, np.inf]}}
    guess["a"] = {"mean": 3, "std": 1, "drift": 0.5, "min": [2.5, -np.inf]}
    model = mcstudy.Model(ode={"x": "-a*x"}, outputs={"y": "x"})
    found = mcstudy.run_filter(
        model, dt=0.05, outputs={"y": y}, output_std={"y": 0.02}, guess=guess, filter=name, smooth=True
    )
    (x, a), (free_x, free_a) = found.smoothed.transpose(0, 2, 1)
    assert x.max() <= 0.95 < free_x.max()
    assert a.min() == 2.5 > free_a.min()


def test_a_long_record_is_smoothed_a_stretch_at_a_time_to_the_same_bits(monkeypatch):
    y = np.random.default_rng(2).normal(size=(9, 50))
    guess = {"x": {"mean": 0.5, "std": 1}, "v": {"mean": 0, "std": 2, "drift": 0.5}, "b": {"mean": 1, "std": 3}}
    given = {"dt": 0.1, "outputs": {"y": y}, "output_std": {"y": 0.2}, "guess": guess, "filter": "ekf", "smooth": True}
    whole = mcstudy.run_filter(mcstudy.Model(**MODEL), **given)
    for numbers in (1, 180):
        monkeypatch.setattr(workspace, "_STRETCH_NUMBERS", numbers)
        parts = mcstudy.run_filter(mcstudy.Model(**MODEL), **given)
        np.testing.assert_array_equal([parts.smoothed, parts.smoothed_std], [whole.smoothed, whole.smoothed_std])


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (short_bouc_wen(), "ekf"),
        pytest.param(short_bouc_wen(), "ukf", marks=pytest.mark.slow),
        pytest.param(shipped("elastoplastic", time__duration=4), "ekf", marks=pytest.mark.slow),
        pytest.param(changed(chain(["bouc_wen"] * 2), time__duration=1), "ekf", marks=pytest.mark.slow),
    ],
    ids=["extended", "unscented", "yielding", "too large to unroll"],
)
def test_from_a_known_start_constants_stay_constant_and_no_std_grows(table, name):
    runs = runs_at(build(table), 0, np.arange(4))
    batch, n, states = runs.batch, len(runs.prior.mean), len(runs.batch.program.states)
    mean, variance = Smoother(batch.program, FILTERS[name], batch.samples).smooth(cpu, batch, runs.prior)
    std = np.sqrt(variance)
    assert np.max(np.abs(mean - mean[:, -1:])[..., states:] / std[:, -1:, states:]) < 1e-4
    np.testing.assert_allclose(std[..., states:] / std[:, -1:, states:], 1, rtol=1e-4)
    for run, trace in enumerate(reference.whole_trace(FILTERS[name], runs, smoothing=True)):
        assert np.all(((variance[run] > 0) & (variance[run] < 1.001 * trace.covariance[:, runs.prior.diagonal]))[5:])
        expected, P = reference.smoothed(trace, n, batch.fields.lower[:, run], batch.fields.upper[:, run])
        scale = std[run] + np.median(std[run], axis=0)
        assert np.max(np.abs(mean[run] - expected) / scale) < 0.01
        assert np.max(np.abs(std[run] - np.sqrt(np.diagonal(P, axis1=1, axis2=2))) / scale) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dekf", "dukf"])
def test_with_a_d_filter_a_yielding_spring_is_smoothed_near_its_truth(name):
    study = build(shipped("elastoplastic", time__duration=4))
    runs, true = runs_at(study, 0, np.arange(8)), study.experiment_at(0).truths["v"]
    mean, _ = Smoother(runs.batch.program, FILTERS[name], runs.batch.samples).smooth(cpu, runs.batch, runs.prior)
    assert np.median(np.linalg.norm(mean[..., 1] - true, axis=1)) < 0.2 * np.linalg.norm(true)


def test_a_variance_that_decays_to_nothing_does_not_spoil_the_start():
    model = mcstudy.Model(ode={"x": "v", "v": "-100*x - 10*v"}, outputs={"y": "x"})
    y = np.exp(-0.05 * np.arange(9000)) + np.random.default_rng(3).normal(0, 0.01, 9000)
    guess = {"x": {"mean": 0, "std": 1}, "v": {"mean": 0, "std": 10}}
    given = {"dt": 0.01, "output_std": {"y": 0.01}, "guess": guess, "filter": "ekf", "smooth": True}
    # The response has died away long before the shorter record ends.
    short, long = (mcstudy.run_filter(model, outputs={"y": y[:samples]}, **given) for samples in (1000, 9000))
    assert np.isfinite(long.smoothed).all()
    np.testing.assert_allclose(
        [long.smoothed[0], long.smoothed_std[0]], [short.smoothed[0], short.smoothed_std[0]], rtol=1e-6
    )
