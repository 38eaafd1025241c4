"""Constraints and events, against plain NumPy."""

import numpy as np
import pytest

import mcstudy
from tests.support import ROOT, plastic_reference, reference
from tests.support.reference import Setup, System
from tests.support.studies import assert_identical, assert_same_belief, build, chain, changed, final, results, shipped

BALL = {
    "ode": {"x": "v", "v": "-g"},
    "outputs": {"y": "x"},
    "events": {"bounce": {"when": "x < floor and v < 0", "set": {"v": "-e*v"}}},
}


def noisy(study, std):
    clean = study.experiment_at().signals
    return clean + std * np.random.default_rng(4).normal(size=clean.shape)


def test_each_filters_treatment_of_yielding_matches_numpy(filter_name):
    signals = noisy(build(shipped("elastoplastic-chain", time__duration=3, sweep={}, guess={})), [0.1, 3e-4, 3e-4])
    setup = Setup(
        dt=0.005,
        mean=np.array([0, 0, 0, 0, 0, 0, 1100, 3.5, 45, 750, 2.5, 27]),
        std=np.array([1e-4, 1e-3, 0.1, 1e-4, 1e-3, 0.1, 100, 0.5, 4, 100, 0.5, 3]),
        drift=np.array([1e-5, 1e-3, 2, 1e-5, 1e-3, 2, 1, 0, 0.1, 1, 0, 0.1]),
        input_std=np.array([0.1]),
        output_std=np.array([3e-4, 3e-4]),
    )
    table = reference.as_table(setup, plastic_reference.QUANTITIES, ["ag"], ["x_1", "x_2"])
    table["model"] = {"name": "shear_chain", "storeys": ["elastoplastic"] * 2}
    study = build(table, setup.dt, {"ag": signals[:, 0]}, {"x_1": signals[:, 1], "x_2": signals[:, 2]})
    expected = plastic_reference.run(filter_name, setup, signals[:, 0], signals[:, 1:])
    assert expected.yielded.min() >= 10
    assert "ukf" in filter_name or expected.projections >= 3
    assert_same_belief(final(study, filter_name), expected, 1e-4 if filter_name == "dekf" else 1e-8)


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize(("limit", "sign"), [("Fy", 1), ("Fy", -1), ("2*Fy", 1)])
def test_drift_on_a_limit_widens_it_while_the_dekf_yields(limit, sign, precision):
    # The force starts on its limit and is pushed outward. Unmeasured, the limit is then a plain random walk.
    factor, seconds = 2 if "2" in limit else 1, 2
    yields = {"yields": {"state": "f", "min": f"-{limit}", "max": limit}}
    found = mcstudy.run_filter(
        mcstudy.Model(ode={"f": "v"}, outputs={"y": "f"}, constraints=yields),
        dt=0.1,
        outputs={"y": np.full(10 * seconds + 1, np.nan)},
        output_std={"y": 1},
        guess={"Fy": {"mean": 10, "std": 1, "drift": [0, 3]}},
        known={"f": sign * factor * 9.9, "v": sign * 5},
        filter="dekf",
        precision=precision,
    )
    tied = np.array([[factor**2, sign * factor], [sign * factor, 1]])
    np.testing.assert_allclose(found.covariance, [tied, (1 + 3**2 * seconds) * tied], rtol=1e-4)


def test_impact_matches_numpy(filter_name):
    def rates(q, u, side):
        return [q[1], 9.81 - u[0] - (q[2] * q[0] + q[3] * q[1] if side[0] else 0)]

    system = System(rates, lambda q, u: [q[0]], lambda q: [q[0]], lambda side: [] if side[0] else [2, 3])
    signals = noisy(build(shipped("impact", time__duration=2.5, sweep={})), [0.03, 2e-4])
    mean, std = np.array([-0.04, -0.4, 1200, 12]), np.array([0.01, 0.1, 200, 2])
    setup = Setup(0.002, mean, std, output_std=np.array([2e-4]), input_std=np.array([0.03]))
    table = {"model": {"name": "impact"}, **reference.as_table(setup, "xvkc", ["ag"], ["x"])}
    study = build(table, setup.dt, {"ag": signals[:, 0]}, {"x": signals[:, 1]})
    expected = reference.run(filter_name, system, setup, signals[:, :1], signals[:, 1:])
    assert_same_belief(final(study, filter_name), expected, 1e-6 if filter_name == "dekf" else 1e-8)


def ball_flow(q, h):
    """In closed form, so that a complex step carries the shift of the bounce's time."""
    x, v, g, e, floor = q
    if x.real < floor.real and v.real < 0:
        v = -e * v
    if x.real >= floor.real > (x + v * h - g * h**2 / 2).real:
        speed = np.sqrt(v**2 + 2 * g * (x - floor))
        x, v, h = floor, e * speed, h - (v + speed) / g
    return np.array([x + v * h - g * h**2 / 2, v - g * h, g, e, floor])


def test_a_bounce_matches_its_closed_form(filter_name):
    truth = {"x": 1, "g": 9.81, "e": 0.8, "floor": 0.1}
    y = noisy(build({"model": BALL, "truth": truth, "time": {"dt": 0.02, "duration": 2}}), 0.01)
    setup = Setup(
        dt=0.02,
        mean=np.array([1.02, 0.1, 9.5, 0.7, 0.11]),
        std=np.array([0.05, 0.1, 0.5, 0.1, 0.01]),
        drift=np.array([1e-3, 1e-2, 0, 0, 0]),
        output_std=np.array([0.01]),
        input_std=np.zeros(0),
    )
    table = {"model": BALL, **reference.as_table(setup, ["x", "v", "g", "e", "floor"], [], ["y"])}
    system = System(lambda q, u, side: [q[1], -q[2]], lambda q, u: [q[0]], flow=ball_flow)
    expected = reference.run(filter_name, system, setup, np.zeros((len(y), 0)), y)
    assert expected.mean[3] == pytest.approx(0.8, abs=0.02)
    assert_same_belief(final(build(table, setup.dt, outputs={"y": y[:, 0]}), filter_name), expected, 1e-6)


def test_a_ball_that_bounces_ever_faster_comes_to_rest_on_its_floor():
    model = changed(BALL, events__bounce__set__x="floor")
    table = {"model": model, "truth": {"x": 1, "g": 9.81, "e": 0.5, "floor": 0}, "time": {"dt": 0.01, "duration": 3}}
    # The bounces end at three times the first fall.
    assert np.abs(build(table).experiment_at().true_states[round(300 * np.sqrt(2 / 9.81)) + 1 :, 0]).max() < 1e-5


@pytest.mark.slow
def test_a_users_own_constraint_is_the_built_in_one():
    model = {
        "ode": {"x": "v", "v": "-f - c*v - ag", "f": "k*v"},
        "outputs": {"x": "x"},
        "constraints": {"slips": {"state": "f", "min": "-Fy", "max": "Fy", "velocity": "v"}},
    }
    table = shipped("elastoplastic", realizations=8, time__duration=3, history={})
    assert_identical(results(build({**table, "model": model})), results(build(table)))


def test_a_limit_may_be_one_sided_and_curved_and_may_steer_other_states(filter_name):
    model = {
        "ode": {"s": "u", "spilt": "where(full, u, 0)"},
        "outputs": {"y": "s"},
        "constraints": {"full": {"state": "s", "max": "a**2"}},
    }
    table = {
        "model": model,
        "truth": {"a": 1.2},
        "guess": {"a": {"mean": 1.1, "std": 0.2}, "s": {"mean": 0, "std": 0.01, "drift": 0.01}},
        "inputs": {"u": {"sines": [{"amplitude": 1, "frequency": 1 / (2 * np.pi)}]}},
        "outputs": {"y": {"std": 0.01}},
        "time": {"dt": 0.01, "duration": 6},
    }
    study = build(table)
    # s = 1 - cos t until it reaches 1.44, and the rest of the rise to 2 is spilt.
    assert study.experiment_at().true_states.max(axis=0) == pytest.approx([1.44, 0.56], rel=1e-4)
    assert final(study, filter_name).mean[2] == pytest.approx(1.2, abs=0.03)


@pytest.mark.parametrize(
    "table",
    [
        pytest.param(chain(["elastoplastic"], sensors=["x_1", "a_1"]), marks=pytest.mark.slow),
        shipped("impact", sweep={}, time__duration=3),
    ],
)
def test_a_runs_events_do_not_depend_on_its_neighbours(table):
    together = results(build(changed(table, realizations=11, history={})))
    alone = results(build(changed(table, realizations=1, history={})))
    assert_identical({name: each[:, :1] for name, each in together.items()}, alone)


@pytest.mark.slow
def test_ten_storeys_run_with_every_filter():
    kinds = ["bouc_wen"] * 8 + ["elastoplastic", "linear"]
    study = build(changed(chain(kinds, sensors=["x_1", "v_5", "a_10"]), time__duration=2))
    runs = results(study)
    assert len(study.program_at().quantities) == 74
    assert np.all(runs["status"] == 1)
    first_stiffness = runs["estimate"][..., study.program_at().quantities.index("k_1")]
    assert np.abs(np.median(first_stiffness, axis=1) / 2900 - 1).max() < 0.025


def test_the_kernels_name_no_model():
    text = " ".join(file.read_text().lower() for file in (ROOT / "kernels").rglob("*.hpp"))
    assert not [
        name for name in ("bouc", "elastoplastic", "coulomb", "duffing", "shear_chain", "impact") if name in text
    ]
