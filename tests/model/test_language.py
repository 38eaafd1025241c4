"""Time, pi, the further functions, definitions, lookup tables and discrete models."""

import numpy as np
import pytest
import scipy.special
import sympy

import mcstudy
from mcstudy import Model, StudyError
from mcstudy.engine import tables
from mcstudy.estimators.kalman.filters import EKF
from mcstudy.experiment.runs import runs_at
from mcstudy.model import nodes
from mcstudy.model.evaluation import Evaluator
from mcstudy.workflows.check.findings import examine
from tests.support import commands
from tests.support.studies import assert_identical, build, changed, decay, results

LONG = {"x": np.linspace(-2, 2, 101) ** 3, "y": np.sin(np.arange(101))}
TABLES = {"short": {"x": [-1, 0, 2], "y": [3, 1, 2]}, "long": LONG}
FUNCTIONS = {
    "tan(x)": np.tan,
    "asin(x)": np.arcsin,
    "acos(x)": np.arccos,
    "atan(x)": np.arctan,
    "atan2(x, 0.3 - x)": lambda x: np.arctan2(x, 0.3 - x),
    "sinh(x)": np.sinh,
    "cosh(x)": np.cosh,
    "erf(x)": scipy.special.erf,
    "floor(x)": np.floor,
    "mod(x, -0.75)": lambda x: np.mod(x, -0.75),
    "mod(5, x)": lambda x: np.mod(5, x),
    "short(x)": lambda x: np.interp(x, *TABLES["short"].values()),
    "long(x)": lambda x: np.interp(x, *LONG.values()),
}
INSIDE = np.array([-0.93, -0.31, 0.22, 0.64])
EDGES = np.array([0, -0.0, 1e-30, 1, -1, 1.5, 2, -8, 20.5, 85, -800, 2.0**24, np.inf, -np.inf, np.nan])


def stepped(x, backend, precision):
    """Gives the value of each function as a kernel has it, and then its derivative."""
    names = [f"s{index}" for index in range(len(FUNCTIONS))]
    model = Model(step=dict(zip(names, FUNCTIONS, strict=True)) | {"x": "x"}, outputs={"y": "x"}, tables=TABLES)
    table = {"filters": ["ekf"], "model": model._as_table(), "guess": {"x": {"mean": 0, "std": 1}}}
    table |= {"outputs": {"y": {"values": [np.nan] * 2, "std": 1}}, "filter": {"precision": precision}}
    runs = runs_at(build(table), 0, np.arange(len(x)))
    runs.prior.mean[-1] = x
    # A NaN in one function would reach them all through the update, so the values are read before it.
    layout = tables.trace(runs.batch.program, smoothing=False)
    backend.advance(EKF, runs.batch, runs.prior, 1, 2, trace := np.empty((1, layout.rows, len(x))))
    return trace[0, layout.slices["predicted"]][:-1], runs.prior.full_covariance()[:, -1, :-1].T


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-13), ("float32", 2e-5)])
def test_each_function_and_its_derivative_in_a_kernel(backend, precision, tolerance):
    values, slopes = stepped(INSIDE, backend=backend, precision=precision)
    for text, function, value, slope in zip(FUNCTIONS, FUNCTIONS.values(), values, slopes, strict=True):
        np.testing.assert_allclose(value, function(INSIDE), rtol=tolerance, atol=tolerance, err_msg=text)
        difference = (function(INSIDE + 1e-6) - function(INSIDE - 1e-6)) / 2e-6
        np.testing.assert_allclose(slope, difference, rtol=max(1e-8, tolerance), atol=1e-8, err_msg=text)


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-13), ("float32", 2e-5)])
def test_and_at_the_edges(backend, precision, tolerance):
    x = EDGES.astype(precision)
    for text, function, value in zip(FUNCTIONS, FUNCTIONS.values(), stepped(x, backend, precision)[0], strict=True):
        with np.errstate(all="ignore"):
            expected = function(x.astype(float)).astype(precision)
        # float32 gives up on the tangent where neighbouring numbers are far apart.
        told = np.abs(x) < 1e6 if text == "tan(x)" and precision == "float32" else slice(None)
        np.testing.assert_allclose(value[told], expected[told], rtol=tolerance, atol=1e-37, err_msg=text)


@pytest.mark.parametrize("text", FUNCTIONS)
def test_numpy_evaluates_each_alike(text):
    (rate,) = Model(ode={"x": text}, outputs={"y": "x"}, tables=TABLES)._system.rates.values()
    evaluate, function = Evaluator({"x": INSIDE}), FUNCTIONS[text]
    np.testing.assert_allclose(evaluate(rate), function(INSIDE), rtol=1e-14)
    difference = (function(INSIDE + 1e-6) - function(INSIDE - 1e-6)) / 2e-6
    np.testing.assert_allclose(evaluate(nodes.derivative(rate, sympy.Symbol("x"))), difference, rtol=1e-7, atol=1e-8)


def test_the_functions_that_are_made_of_others():
    (rate,) = Model(ode={"x": "ceil(x) + 10*log10(x) + 100*hypot(x, 2)"}, outputs={"y": "x"})._system.rates.values()
    x = np.array([0.1, 1, 2.5])
    np.testing.assert_allclose(Evaluator({"x": x})(rate), np.ceil(x) + 10 * np.log10(x) + 100 * np.hypot(x, 2))


def test_time_is_the_datas_own_clock_and_is_exact_inside_a_step():
    table = decay(model__ode__x="a*cos(2*pi*t)", time={"start": 10.1, "dt": 0.05, "duration": 1})
    times = 10.1 + 0.05 * np.arange(21)
    expected = 1 + (np.sin(2 * np.pi * times) - np.sin(2 * np.pi * 10.1)) / np.pi
    np.testing.assert_allclose(build(table).experiment_at().true_states[:, 0], expected, atol=1e-7)


def test_a_switch_in_time_is_located():
    states = build(decay(model__ode__x="where(t > 0.333, a, 0)")).experiment_at().true_states
    assert states[-1, 0] == pytest.approx(1 + 2 * 0.667, rel=1e-9)


@pytest.mark.parametrize("name", ["t", "pi", "tan"])
def test_a_study_that_has_these_words_as_names_keeps_them(name):
    expected, guess = results(build(decay())), {"mean": 3, "std": 1}
    as_parameter = decay(model__ode__x=f"-{name}*x", truth={"x": 1, name: 2}, guess={name: guess})
    as_state = decay(model={"ode": {name: f"-a*{name}"}, "outputs": {"y": name}}, truth={name: 1, "a": 2})
    assert_identical(results(build(as_parameter)), expected)
    assert_identical(results(build(as_state)), expected)
    assert name in Model(ode={"x": f"{name} + tan(x)"}, outputs={"y": "x"}).parameters
    as_input = decay(model__ode__x=f"-a*x + {name}", inputs={name: {"values": np.zeros(21)}})
    np.testing.assert_allclose(results(build(as_input))["estimate"], expected["estimate"], rtol=1e-9)


def test_a_model_files_options_keep_their_names(tmp_path):
    text = "import mcstudy\ndef model(step): return mcstudy.Model(ode={'x': f'-{step}*a*x'}, outputs={'y': 'x'})"
    (tmp_path / "m.py").write_text(text)
    found = build(decay(model={"file": str(tmp_path / "m.py"), "step": 1}))
    assert_identical(results(found), results(build(decay())))


def test_definitions_stand_for_numbers_and_conditions():
    definitions = {"gap": "x - 0.5", "contact": "gap > 0", "force": "where(contact and t < 9, b*gap, 0)"}
    shared = {"truth__b": 3, "guess__b": {"mean": 2, "std": 1}, "filters": ["dekf", "ukf"]}
    defined = build(decay(model__definitions=definitions, model__ode__x="-a*x - force", **shared))
    written = build(decay(model__ode__x="-a*x - where(x - 0.5 > 0 and t < 9, b*(x - 0.5), 0)", **shared))
    assert defined.program_at() == written.program_at()
    assert defined.program_at().freezes


def test_sympy_can_call_them_all():
    x, table = sympy.Symbol("x"), sympy.Function("Curve")
    rate = sympy.atan2(x, 2) + sympy.Mod(x, 3) + sympy.floor(x) + sympy.erf(x) + table(x)
    model = Model(ode={x: rate}, outputs={"y": x}, tables={"Curve": TABLES["short"]})
    assert Evaluator({"x": 4})(model._system.rates["x"]) == pytest.approx(np.arctan(2) + 1 + 4 + 1 + 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model__definitions": {"p": "q", "q": "x"}}, "'q' is not defined until later"),
        ({"model__definitions": {"p": "p + 1"}}, "'p' is not defined until later"),
        ({"model__definitions": {"x": "1"}}, "is a state, so it cannot be a definition"),
        ({"model__definitions": {f"d{i + 1}": f"sin(d{i})*cos(d{i})" for i in range(30)}}, "written out it has over"),
        ({"model__tables": {"f": {"x": [0, 0], "y": [1, 2]}}}, "should rise"),
        ({"model__tables": {"f": {"x": [0, 1], "y": [1]}}}, "the same 2 to"),
        ({"model__tables": {"f": {"x": [0, 1], "y": [1, "a"]}}}, "f.y: should be a list of finite"),
        ({"model__tables": {"tan": TABLES["short"]}}, "is a function already"),
        ({"model__ode__x": "arctan2(x, a)"}, "did you mean 'atan2'"),
        ({"model__ode__x": "x % a"}, r"mod\(a, b\)"),
        ({"model__constraints__c": {"state": "x", "max": "t"}}, "not on the time"),
        ({"model__step": {"x": "x"}}, "only one of ode and step"),
        ({"model": {"step": {"x": "a*x"}, "outputs": {"y": "x"}}, "time__substeps": 2}, "time.substeps"),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises(StudyError, match=message):
        build(decay(**changes))


GROWTH = {
    "filters": ["ekf", "ukf"],
    "realizations": 4,
    "model": {
        "definitions": {"drive": "8*cos(1.2*t)"},
        "step": {"x": "a*x + b*x/(1 + x**2) + drive"},
        "outputs": {"y": "gain(x)"},
        "tables": {"gain": {"x": [-50, 0, 50], "y": [-25, 0, 50]}},
    },
    "truth": {"x": 1, "a": 0.5, "b": 2},
    "guess": {"a": {"mean": 0.45, "std": 0.1}, "b": {"mean": 2.2, "std": 0.5}},
    "noise": {"output": 0.002},
    "time": {"duration": 200},
}


def test_a_discrete_model_is_simulated_checked_run_replayed_and_identified(tmp_path):
    x = [1.0]
    for k in range(200):
        x.append(0.5 * x[-1] + 2 * x[-1] / (1 + x[-1] ** 2) + 8 * np.cos(1.2 * k))
    np.testing.assert_allclose(build(GROWTH).experiment_at().true_states[:, 0], x, atol=1e-11)
    assert "No warnings" in commands.mcstudy("check", commands.write_study(tmp_path, GROWTH))
    assert "t in the equations is the time, from 0 to 200" in commands.run(tmp_path, GROWTH)
    assert "next x = a*x" in (tmp_path / "out/report.html").read_text("utf-8")
    assert "to the last bit" in commands.mcstudy("replay", tmp_path / "out")
    found = mcstudy.Study(**GROWTH).identify()
    np.testing.assert_allclose(found.parameters["estimate"], [0.5, 2], rtol=0.01)


@pytest.mark.parametrize("table", ["ode", "step"])
@pytest.mark.parametrize(
    ("text", "hidden"),
    [
        ("-a*b*atan(x)/9", True),
        ("-a*asin(x/9) - b*tan(x/9)", False),
        ("-a*atan2(x, b)", False),
        ("-atan2(a*x, b)", True),
        ("a*t/9 - b*cosh(x/9)/9", False),
        ("-(a + b)*pi*mod(x, 7)/9", True),
        ("-a*gain(x/9) + b*erf(x)/9", False),
    ],
)
@pytest.mark.slow
def test_check_knows_what_they_can_identify(table, text, hidden):
    model = {table: {"x": text}, "outputs": {"y": "x"}, "tables": GROWTH["model"]["tables"]}
    warnings = examine(build(changed(GROWTH, model=model, time={"dt": 0.1, "duration": 1}))).warnings
    assert any("identifiable in no branch: a, b" in each for each in warnings) == hidden


def test_a_discrete_models_measurements_need_no_step():
    study = build(changed(GROWTH, time={}, outputs={"y": {"values": [1, 2, 3], "std": 1}}))
    assert study.experiment_at().grid.times.tolist() == [0, 1, 2]
