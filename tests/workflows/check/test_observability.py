import pytest
import sympy

from mcstudy import Model
from mcstudy.workflows.check.observability import observability

CASES = [
    ({"x": "v", "v": "-k*x - c*v + u"}, ["x"], []),
    ({"x": "v", "v": "(-k*x - c*v)/m"}, ["x"], ["c", "k", "m"]),
    ({"x": "v", "v": "(u - k*x - c*v)/m"}, ["x"], []),
    ({"x": "v", "v": "u - (a + b)*x - c*v**3"}, ["v"], ["a", "b"]),
    ({"x": "v", "v": "u - c*v"}, ["v"], ["x"]),
    ({"x": "u*a - x"}, ["b*x"], ["x", "a", "b"]),
    ({"x": "v", "v": "-g*sin(x)/l + u*cos(x)"}, ["x"], ["g", "l"]),
    ({"x": "-a*exp(b + x) + u"}, ["x"], ["a", "b"]),
    ({"x": "-a*x**n + u"}, ["log(x)"], []),
    ({"x": "-a*tanh(b*x) + u", "z": "-d*z"}, ["x", "z"], []),
]


def rank_of_lie_derivatives(ode, outputs, parameters):
    """The textbook condition, in SymPy's own functions."""
    unknowns, t = sympy.symbols([*ode, *parameters]), sympy.Symbol("t")
    u = sum(sympy.Rational(3 + i, 7 + i * i) * t**i for i in range(len(unknowns)))
    rates = {sympy.Symbol(name): sympy.sympify(rate).subs("u", u) for name, rate in ode.items()}
    rows, current = [], [sympy.sympify(each) for each in outputs]
    point = {symbol: sympy.Rational(5 + 3 * i, 11 + i * i) for i, symbol in enumerate(unknowns)} | {t: 0}
    for _ in unknowns:
        rows += [[each.diff(symbol).subs(point).evalf(60) for symbol in unknowns] for each in current]
        current = [each.diff(t) + sum(each.diff(x) * rate for x, rate in rates.items()) for each in current]
    return sympy.Matrix(rows).rank(iszerofunc=lambda value: abs(value) < 1e-40)


@pytest.mark.parametrize(("ode", "outputs", "hidden"), CASES)
def test_the_rank_is_that_of_the_lie_derivatives(ode, outputs, hidden):
    system = Model(ode=ode, outputs={f"y{i}": each for i, each in enumerate(outputs)}, inputs=["u"])._system
    found = observability(system.rates, list(system.readings.values()), system.parameters, ["u"], {})
    assert found.hidden == hidden
    assert found.rank == rank_of_lie_derivatives(ode, outputs, system.parameters)


def test_a_fixed_parameter_of_zero_can_hide_another():
    system = Model(ode={"x": "-x - gain*a*x**2"}, outputs={"y": "x"})._system
    hidden = [
        observability(system.rates, [system.readings["y"]], ["a"], [], {"gain": gain}).hidden for gain in (0.0, 0.1)
    ]
    assert hidden == [["a"], []]
