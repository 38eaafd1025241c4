"""The generated equations and their derivatives, seen through one EKF update: Pxy = P H'."""

import numpy as np
import pytest

from tests.support.studies import build, final, results, short_bouc_wen

EQUATIONS = [
    "x - (a - x) - -a*x/(a + 2)/x**2 + 1/(a*x) - 2/3",
    "abs(x)**a + a**x + (-x)**3 + abs(x)**0.3 + (a + x)**-1.5",
    "sqrt(a)*exp(-x)*log(a) + sin(a*x) - cos(x)*tanh(a - x)",
    "min(x, a, 0.2)*max(-x, a/4) + sign(x)*a",
    "where(x > 0 and not a <= 1 or -1 < x < -0.6, a*x, -x) + (x != a)*a + (x == a)",
]
PYTHON = {"where": lambda c, a, b: a if c else b, "abs": abs, "min": min, "max": max} | {
    name: getattr(np, name) for name in ("sign", "sqrt", "exp", "log", "sin", "cos", "tanh")
}


def value_and_gradient(equation, x, a):
    """With P = I and y = 0: K = H' / (H H' + 1), P - P+ = K H, and the mean moves by -K h."""
    table = {
        "model": {"ode": {"x": "0*a"}, "outputs": {"y": equation}},
        "guess": {"x": {"mean": x, "std": 1}, "a": {"mean": a, "std": 1}},
        "outputs": {"y": {"std": 1}},
    }
    end = final(build(table, 1.0, outputs={"y": [0]}), "ekf")
    return end.mean - [x, a], np.eye(2) - end.covariance


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize(("x", "a"), [(0.7, 1.3), (-0.4, 2.1), (-0.8, 0.9)])
def test_values_and_derivatives_are_pythons(equation, x, a):
    def h(x, a):
        return eval(equation, PYTHON | {"x": x, "a": a})

    H = np.array([h(x + 1e-6, a) - h(x - 1e-6, a), h(x, a + 1e-6) - h(x, a - 1e-6)]) / 2e-6
    move, shrinkage = value_and_gradient(equation, x, a)
    np.testing.assert_allclose(move, -H / (H @ H + 1) * h(x, a), rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(shrinkage, np.outer(H, H) / (H @ H + 1), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("equation", "a", "slope"), [("abs(x)**a", 2, 0), ("abs(x)**a", 0.5, 0), ("x**a", 1, 1), ("sqrt(abs(x))*a", 1, 0)]
)
def test_derivatives_of_powers_are_finite_at_zero(equation, a, slope):
    assert value_and_gradient(equation, 0, a)[1] == pytest.approx(np.diag([slope / 2, 0]))


@pytest.mark.parametrize("nu", [0.7, 1, 2])
def test_bouc_wen_starts_from_r_zero(nu):
    guess = {"nu": {"mean": nu, "std": 0.1}, "r": {"mean": 0, "std": 1e-4}, "v": {"mean": 0.01, "std": 0.01}}
    runs = results(build(short_bouc_wen(guess=guess, score={}, time__duration=0.005, filters=["ekf", "dekf"])))
    assert np.all(runs["status"] == 1)


def test_names_that_mean_something_to_cpp_or_sympy_are_only_names():
    def ending(names):
        a, b, c, d = names
        model = {"ode": {a: b, b: f"-{c}*{a} - {d}*{b}"}, "outputs": {"y": a}}
        table = {"model": model, "truth": {a: 1, c: 3, d: 0.2}, "guess": {c: {"mean": 2, "std": 1}}}
        return final(build({**table, "noise": {"output": 0.1}, "time": {"dt": 0.1, "duration": 3}}), "ekf").mean

    for names in (["double", "\u03c9", "E", "I"], ["z", "t0", "pi", "gamma"]):
        np.testing.assert_allclose(ending(names), ending("xvkc"), rtol=1e-12)
