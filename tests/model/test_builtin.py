"""The clean response of each built-in model, against SciPy's solve_ivp with events on the textbook equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support.studies import ALL_FILTERS, build, chain, changed, results, shipped


class Shaking:
    """The first seconds of a study's clean response, and the means to repeat it in SciPy."""

    def __init__(self, table, duration=5):
        self.study = build(changed(table, time__duration=duration, sweep={}, guess={}, score={}, history={}))
        self.experiment, self.truth = self.study.experiment_at(), self.study.definition.spec.truth
        self.times = self.experiment.grid.times

    def ag(self, t):
        return np.interp(t, self.times, self.experiment.signals[:, 0])

    def solve(self, rates, start, mode=None, borders=lambda mode: [], switch=None):
        """`borders(mode)` are positive within a mode, and `switch(mode, border, t, state)` gives the next one."""
        t, state, rows, self.events = 0.0, np.array(start, float), [], 0
        while len(rows) < len(self.times):
            functions = [lambda t, state, each=each: each(t, state) for each in borders(mode)]
            for function in functions:
                function.terminal, function.direction = True, -1
            piece = solve_ivp(
                lambda t, state, mode=mode: rates(t, state, mode),
                (t, self.times[-1]),
                state,
                t_eval=self.times[len(rows) :],
                events=functions,
                rtol=1e-8,
                atol=1e-11,
                max_step=self.experiment.grid.dt / 2,
            )
            rows += list(np.transpose(piece.y))
            if piece.status == 1:
                border = next(index for index, times in enumerate(piece.t_events) if len(times))
                t, state = piece.t_events[border][0], piece.y_events[border][0]
                mode, self.events = switch(mode, border, t, state), self.events + 1
        return np.array(rows)

    def assert_states(self, expected):
        assert relative_rms(self.experiment.true_states, expected) < 1e-4


def relative_rms(actual, expected):
    return np.sqrt(np.mean((actual - expected) ** 2, axis=0) / np.mean(expected**2, axis=0)).max()


@pytest.mark.parametrize(
    "table",
    [
        shipped("bouc-wen-noise"),
        shipped("bouc-wen-dekf"),
        shipped("bouc-wen-noise", inputs__ag__peak=20),
        shipped("bouc-wen-noise", inputs__ag__peak=10, truth__delta1=2000, truth__delta2=14000),
    ],
)
def test_bouc_wen_is_the_unlimited_law_on_real_trajectories(table):
    shaking = Shaking(table)
    k, c, delta1, delta2 = (shaking.truth[name] for name in ("k", "c", "delta1", "delta2"))
    beta, gamma = (delta1 + delta2) / 2, (delta1 - delta2) / 2

    def rates(t, state, _):
        _, v, r = state
        return [v, -k * r - c * v - shaking.ag(t), v - beta * abs(v) * abs(r) * r - gamma * v * r**2]

    shaking.assert_states(expected := shaking.solve(rates, [0, 0, 0]))
    assert delta1 * np.abs(expected[:, 2]).max() ** 2 > 0.2


def test_duffing():
    shaking = Shaking(shipped("bouc-wen-noise", model={"name": "duffing"}, truth={"k": 1000, "c": 3, "b": 1e7}))
    expected = shaking.solve(lambda t, q, _: [q[1], -1000 * q[0] - 3 * q[1] - 1e7 * q[0] ** 3 - shaking.ag(t)], [0, 0])
    shaking.assert_states(expected)
    assert 1e7 * np.abs(expected[:, 0]).max() ** 2 > 500


def test_impact():
    shaking = Shaking(shipped("impact"))
    expected = shaking.solve(
        lambda t, q, contact: [q[1], 9.81 - shaking.ag(t) - contact * (1000 * q[0] + 10 * q[1])],
        [-0.05, -0.5],
        False,
        lambda contact: [lambda t, q: q[0] if contact else -q[0]],
        lambda contact, *_: not contact,
    )
    shaking.assert_states(expected)
    assert shaking.events >= 10


def test_coulomb_friction_sticks_and_slips():
    shaking = Shaking(shipped("bouc-wen-noise", model={"name": "coulomb"}, truth={"k": 100, "c": 0.5, "Fc": 1.2}))

    def push(t, q):
        return -100 * q[0] - shaking.ag(t)

    def switch(side, border, t, q):
        q[1] = 0
        return np.sign(push(t, q)) if side == 0 or abs(push(t, q)) > 1.2 else 0

    expected = shaking.solve(
        lambda t, q, side: [q[1], push(t, q) - 0.5 * q[1] - 1.2 * side if side else 0],
        [0, 0],
        0,
        # The tiny offset keeps a slip that starts from rest from ending at once.
        lambda side: [lambda t, q: side * q[1] + 1e-12 if side else 1.2 - abs(push(t, q))],
        switch,
    )
    shaking.assert_states(expected)
    assert 0.2 < np.mean(expected[:, 1] == 0) < 0.8


def storeys_in_scipy(shaking, kinds, masses, suffixes):
    """Rows of x, v and each spring's own state, and the rates at those rows."""
    n = len(kinds)
    k, c, Fy, delta1, delta2 = (
        np.array([shaking.truth.get(name + each, 0) for each in suffixes])
        for name in ("k", "c", "Fy", "delta1", "delta2")
    )
    is_plastic, is_bouc_wen = (np.array(kinds) == kind for kind in ("elastoplastic", "bouc_wen"))

    def stretching(q):
        return np.diff(q[n : 2 * n], prepend=0)

    # For every kind, r is the spring's elastic deformation.
    def rates(t, q, yielding):
        r, w = q[2 * n :], stretching(q)
        slope = np.where(is_bouc_wen, 1 + np.where(w * r >= 0, -delta1, delta2) * r**2, ~yielding)
        return np.concatenate([q[n : 2 * n], np.diff(k * r + c * w, append=0) / masses - shaking.ag(t), slope * w])

    def borders(yielding):
        def border(t, q, i):
            return stretching(q)[i] * q[2 * n + i] if yielding[i] else Fy[i] * (1 + 1e-12) - k[i] * abs(q[2 * n + i])

        return [lambda t, q, i=i: border(t, q, i) for i in np.flatnonzero(is_plastic)]

    def switch(yielding, border, t, q):
        i = np.flatnonzero(is_plastic)[border]
        q[2 * n + i] = np.sign(q[2 * n + i]) * Fy[i] / k[i]
        return yielding ^ (np.arange(n) == i)

    rows = shaking.solve(rates, np.zeros(3 * n), np.zeros(n, bool), borders, switch)
    own = rows[:, 2 * n :] * np.where(is_plastic, k, 1)
    columns = [
        column for i in range(n) for column in (rows[:, i], rows[:, n + i], own[:, i])[: 2 + (kinds[i] != "linear")]
    ]
    shaking.assert_states(np.transpose(columns))
    assert np.all(np.abs(own).max(axis=0)[is_plastic] >= Fy[is_plastic] * (1 - 1e-9))
    assert np.all((delta1 * np.abs(own).max(axis=0) ** 2)[is_bouc_wen] > 0.1)
    return rows, np.array([rates(t, row, np.zeros(n, bool)) for t, row in zip(shaking.times, rows, strict=True)])


@pytest.mark.parametrize("name", ["elastoplastic", "elastoplastic-passes"])
def test_elastoplastic_yields_in_its_studies(name):
    storeys_in_scipy(shaking := Shaking(shipped(name)), ["elastoplastic"], 1, [""])
    assert shaking.events >= 10


@pytest.mark.parametrize("name", ["elastoplastic-chain", "bouc-wen-chain"])
def test_every_storey_of_the_shipped_chains_yields(name):
    kinds = shipped(name)["model"]["storeys"]
    storeys_in_scipy(Shaking(shipped(name)), kinds, 1, [f"_{i + 1}" for i in range(len(kinds))])


@pytest.mark.slow
def test_a_mixed_chain_with_masses_and_every_kind_of_sensor():
    kinds, masses = ["elastoplastic", "bouc_wen", "linear"], [1.0, 2.0, 3.0]
    shaking = Shaking(
        changed(chain(kinds, masses=masses, sensors=["a_3", "x_1", "v_2"]), truth__Fy_1=15, inputs__ag__peak=10)
    )
    rows, rates = storeys_in_scipy(shaking, kinds, np.array(masses), ["_1", "_2", "_3"])
    sensors = np.column_stack([rates[:, 5] + shaking.ag(shaking.times), rows[:, 0], rows[:, 4]])
    assert relative_rms(shaking.experiment.signals[:, 1:], sensors) < 1e-4


@pytest.mark.slow
def test_the_slope_limit_keeps_every_filter_from_blowing_up():
    table = shipped("bouc-wen-noise", inputs__ag__peak=10, guess__nu__std=0.5, realizations=32, filters=ALL_FILTERS)
    table["guess"]["delta1"]["min"] = table["guess"]["delta2"]["min"] = 0
    assert np.all(results(build(table))["status"] == 1)

    unlimited = {"x": "v", "v": "-k*r - c*v - ag", "r": "v*(1 + where(v*r >= 0, -delta1, delta2)*abs(r)**nu)"}
    failed = results(build({**table, "filters": ["ekf", "ukf"], "model": {"ode": unlimited, "outputs": {"x": "x"}}}))
    of_ekf, of_ukf = np.mean(failed["status"] != 1, axis=1)
    assert of_ekf > 0.5
    assert of_ukf > 0
