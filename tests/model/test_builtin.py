"""The clean response of each built-in model, against SciPy on the equations as the papers give them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support.studies import build, results, shipped


def ground_motion(experiment):
    times, samples = experiment.grid.times, experiment.signals[:, 0]
    return lambda t: np.interp(t, times, samples)


def relative_rms(actual, expected):
    return np.sqrt(np.mean((actual - expected) ** 2, axis=0) / np.mean(expected**2, axis=0)).max()


@pytest.mark.parametrize(("peak", "beta", "gamma"), [(5, 4000, 2000), (20, 4000, 2000), (10, 8000, -6000)])
def test_bouc_wen_is_the_unlimited_law_on_real_trajectories(peak, beta, gamma):
    settings = {"truth__delta1": beta + gamma, "truth__delta2": beta - gamma}
    experiment = build(shipped("bouc-wen-noise", inputs__ag__peak=peak, time__duration=5, **settings)).experiment_at()
    ag, times = ground_motion(experiment), experiment.grid.times

    def rates(t, state):
        _, v, r = state
        return [v, -1000 * r - 3.1622776602 * v - ag(t), v - beta * abs(v) * abs(r) * r - gamma * v * r**2]

    expected = solve_ivp(rates, (0, 5), [0, 0, 0], t_eval=times, rtol=1e-9, atol=1e-12, max_step=0.005).y.T
    assert relative_rms(experiment.true_states, expected) < 1e-4
    assert (beta + gamma) * np.abs(expected[:, 2]).max() ** 2 > 0.2


def test_the_slope_limit_keeps_every_filter_from_blowing_up():
    table = shipped(
        "bouc-wen-noise",
        inputs__ag__peak=10,
        guess__nu__std=0.5,
        realizations=32,
        filters=["ekf", "ukf", "dekf", "dukf"],
    )
    table["guess"]["delta1"]["min"] = table["guess"]["delta2"]["min"] = 0
    assert np.all(results(build(table))["status"] == 1)

    unlimited = {"x": "v", "v": "-k*r - c*v - ag", "r": "v*(1 + where(v*r >= 0, -delta1, delta2)*abs(r)**nu)"}
    failed = results(build({**table, "filters": ["ekf", "ukf"], "model": {"ode": unlimited, "outputs": {"x": "x"}}}))
    assert np.mean(failed["status"] != 1, axis=1).min() > 0.5
