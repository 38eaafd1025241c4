"""The built-in elements, against their papers' equations integrated by SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import mcstudy
from mcstudy import StudyError
from tests.support import commands
from tests.support.oscillator import assert_near, warns

TURN = np.arange(721) / 80
X, DT = 4 * (1 + TURN // 1.5) * np.sin(2 * np.pi * TURN), 0.01
BOUC_WEN = {"k": 8, "Fy": 40, "alpha": 0.05, "n": 1.5, "beta": 0.8}
PINCHED = BOUC_WEN | {"delta_nu": 5e-5, "delta_eta": 1e-4, "zeta": 0.7, "p": 3e-3, "q": 0.1, "psi": 0.2}
PINCHED |= {"delta_psi": 2e-5, "lam": 0.4}
DAHL = {"sigma0": 10, "Fc": 30, "sigma2": 0.03}
LUGRE = DAHL | {"Fs": 45, "vs": 40, "sigma1": 0.05}


def integrated(rates, size):
    """The states at each sample, with the displacement a line between samples."""
    states = [np.zeros(size)]
    for v in np.diff(X) / DT:
        states.append(solve_ivp(lambda _, z, v=v: rates(z, v), (0, DT), states[-1], rtol=1e-7, atol=1e-9).y[:, -1])
    return np.array(states).T


def hysteretic(k, Fy, alpha, n, beta, delta_nu=0, delta_eta=0, zeta=0, p=0, q=0, psi=1, delta_psi=0, lam=1):
    """Foliente's form, in which z is a displacement."""
    beta, gamma, unit = beta * (k / Fy) ** n, (1 - beta) * (k / Fy) ** n, Fy / k

    def rates(state, v):
        z, energy = state
        nu, zeta1 = 1 + delta_nu * energy, zeta * (1 - np.exp(-p * energy))
        ultimate, zeta2 = (nu * (beta + gamma)) ** (-1 / n), unit * (psi + delta_psi * energy) * (lam + zeta1)
        h = 1 - zeta1 * np.exp(-((z * np.sign(v) - q * ultimate) ** 2) / zeta2**2)
        law = v - nu * (beta * abs(v) * abs(z) ** (n - 1) * z + gamma * v * abs(z) ** n)
        return [h * law / (1 + delta_eta * energy), (1 - alpha) * k * z * v]

    return alpha * k * X + (1 - alpha) * k * integrated(rates, 2)[0]


def friction(sigma0, Fc, sigma2, Fs=None, vs=1, sigma1=0):
    """With the bristles' deflection as the state."""

    def rate(z, v):
        return v - sigma0 * np.abs(v) * z / (Fc + ((Fs or Fc) - Fc) * np.exp(-((v / vs) ** 2)))

    z, v = integrated(rate, 1)[0], np.diff(X, append=2 * X[-1] - X[-2]) / DT
    return sigma0 * z + sigma1 * rate(z, v) + sigma2 * v


def measured(force):
    return force + 0.2 * np.random.default_rng(0).normal(size=len(X))


@pytest.fixture(scope="module")
def wall():
    return measured(hysteretic(**BOUC_WEN))


def identify(name, force, x=X, **tables):
    return mcstudy.Study(model=name, inputs={"x": x}, outputs={"F": force}, **tables).identify(backend="cpu")


def test_a_two_column_file_gives_parameters_loops_energy_and_a_report(tmp_path, wall):
    pd.DataFrame({"mm": X, "kN": wall}).to_csv(tmp_path / "wall.csv", index=False)
    channels = {
        "inputs": {"x": {"file": "wall.csv", "column": "mm"}},
        "outputs": {"F": {"file": "wall.csv", "column": "kN"}},
    }
    file = commands.write_study(tmp_path, {"title": "<b>Wall</b>", "model": {"name": "bouc_wen_element"}, **channels})
    assert "warning:" not in commands.mcstudy("check", file) + commands.mcstudy("identify", file, "--out", tmp_path)
    found = pd.read_csv(tmp_path / "parameters.csv", index_col=0)
    assert np.abs((found["estimate"] - pd.Series(BOUC_WEN)) / found["std"]).max() < 3
    energy, series = (pd.read_csv(tmp_path / name) for name in ("energy.csv", "simulation_fitted_data.csv"))
    assert energy["measured"][0] == pytest.approx(np.trapezoid(wall, X))
    assert energy["fitted"][0] == pytest.approx(np.trapezoid(series["simulated.F"], X))
    np.testing.assert_allclose(series["simulated.F"], hysteretic(**found["estimate"]), atol=0.15)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2
    assert "&lt;b&gt;Wall" in page


@pytest.mark.parametrize(
    ("name", "law", "truth"),
    [
        pytest.param("bwbn_element", hysteretic, PINCHED, marks=pytest.mark.slow),
        ("dahl_element", friction, DAHL),
        pytest.param("lugre_element", friction, LUGRE, marks=pytest.mark.slow),
    ],
)
def test_each_law_is_found_from_its_default_ranges(name, law, truth):
    found = identify(name, measured(law(**truth)), time={"dt": DT})
    assert_near(found, pd.Series(truth), stds=3.5)
    assert found.validation["rmse"].iloc[0] == pytest.approx(0.2, rel=0.05)


def test_the_ranges_follow_the_units(wall):
    expected = identify("bouc_wen_element", wall).parameters["estimate"] * [1e6, 1e3, 1, 1, 1]
    assert_near(identify("bouc_wen_element", 1e3 * wall, 1e-3 * X), expected, stds=0.3)


def test_a_parameter_can_be_held_or_given_its_own_range(wall):
    found = identify("bouc_wen_element", wall, truth={"beta": 0.8}, guess={"n": {"min": 2, "max": 3}})
    assert list(found.parameters.index) == ["k", "Fy", "alpha", "n"]
    assert warns(found, "n ended on its bound, 2;")


def test_the_ranges_suit_the_largest_experiment_and_hold_for_validation(wall):
    small, whole = slice(20), {"inputs": {"x": X}, "outputs": {"F": wall}}
    other = {"inputs": {"x": -X}, "outputs": {"F": -wall}}
    found = identify(
        "bouc_wen_element", wall[small], X[small], experiments={"whole": whole}, validation={"other": other}
    )
    assert_near(found, pd.Series(BOUC_WEN))
    assert found.validation.loc[("other", "F"), "rmse"] == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize(
    ("x", "warning"),
    [
        (-X, "give out energy"),
        (X + 100, "never nears 0"),
        (np.where(TURN < 7, X, X[560] + measured(0) / 4), "tiny reversals"),
    ],
)
def test_a_doubtful_displacement_is_pointed_out(wall, x, warning):
    assert warns(identify("bouc_wen_element", wall, x, identify={"starts": 2}), warning)


@pytest.mark.parametrize(
    ("name", "x", "message"),
    [
        ("dahl_element", X, "inputs.x: the data has no time column"),
        ("bouc_wen_element", 0 * X, "inputs.x: it never changes"),
    ],
)
def test_faults_are_named(wall, name, x, message):
    with pytest.raises(StudyError, match=message):
        identify(name, wall, x)
