import pytest

from mcstudy import Model, StudyError
from mcstudy.model.text import as_text


def rules(force, **more):
    model = Model(ode={"x": "v", "v": force, **more.pop("ode", {})}, outputs=more.pop("outputs", {"y": "x"}), **more)
    return {name: as_text(rule) for name, rule in model._system.rules.items()}


@pytest.mark.parametrize(
    ("force", "expected"),
    [
        ("-k*x - c*v", {}),
        ("g - where(x >= 0, k*x + c*v, 0)", {"k": "x >= 0", "c": "x >= 0"}),
        ("-(x > 0)*k*x - c*v", {"k": "x > 0"}),
        ("-k*max(x - gap, 0)**1.5", {"k": "-gap + x >= 0", "gap": "-gap + x >= 0"}),
        ("-where(x > 0, a, b)*x", {"a": "x > 0", "b": "x <= 0"}),
        ("-where(x > 0, a*x, 0) - where(x < 0, a*x, 0)", {}),
        ("-where(x > edge, a*x, 0)", {"a": "edge < x"}),
        ("-where(x > 0 and v > 0, a, 0) - where(x > 0, b, 0)", {"a": "x > 0 and v > 0", "b": "x > 0"}),
        ("-k*x - Fc*sign(v) - b*abs(v)", {}),
    ],
)
def test_rules_follow_from_the_parameters_that_each_branch_leaves_out(force, expected):
    assert rules(force) == expected


def test_a_parameter_that_a_sensor_sees_is_in_every_branch():
    assert rules("-where(x > 0, k*x, 0)", outputs={"y": "k*x"}) == {}


def test_a_constraint_frees_its_limit_and_freezes_what_only_its_state_uses():
    force = {"plastic": {"state": "f", "min": "-Fy", "max": "Fy"}}
    assert rules("-f - c*v", ode={"f": "k*v"}, constraints=force) == {"k": "not plastic", "Fy": "plastic"}
    stretch = {"plastic": {"state": "e", "min": "-Fy/k", "max": "Fy/k"}}
    assert rules("-k*e", ode={"e": "v"}, constraints=stretch) == {"Fy": "plastic"}


def test_declared_rules_are_taken_as_they_are():
    assert rules("-where(x > 0, a, b)*x", identifiable={"a": "v > 1"}) == {"a": "v > 1"}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            {"constraints": {"p": {"state": "xx", "max": 1}}},
            "constraints.p.state: 'xx' is not a state; did you mean 'x'",
        ),
        ({"constraints": {"p": {"state": "x"}}}, "give min, max or both"),
        ({"constraints": {"p": {"state": "x", "maxi": 1}}}, "constraints.p.maxi: unknown key; did you mean 'max'"),
        ({"constraints": {"p": {"state": "x", "max": "v"}}}, "parameters only, not on 'v'"),
        ({"constraints": {"x": {"state": "x", "max": 1}}}, "is a state, so it cannot be a constraint"),
        ({"constraints": {"p": {"state": "x", "max": 1}, "q": {"state": "x", "min": 0}}}, "'x' has two"),
        ({"constraints": {"p": {"state": "x", "max": 1}}, "outputs": {"y": "p*x"}}, "only in model.ode and"),
        ({"events": {"e": {"when": "x < 0"}}}, "events.e.set: this key is required"),
        ({"events": {"e": {"when": "x < 0", "set": {"k": "0"}}}}, "events.e.set: 'k' is not a state"),
        (
            {"loops": {"l": {"deformation": "x", "force": "K*x"}}},
            "'K' is not in the model's equations; did you mean 'k'",
        ),
    ],
)
def test_faulty_constraints_events_and_loops_are_refused(more, message):
    with pytest.raises(StudyError, match=message):
        rules("-k*x", **more)
