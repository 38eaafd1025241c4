"""Studies that between them reach every part of the kernels."""

from tests.support.studies import chain, changed, decay

EVERY_FUNCTION = {
    "model": {
        "ode": {"x": "sign(u) - tanh(a*x) + min(x, 1, u)*cos(x) + where(x > 0 and not u > 1, x**a, exp(x))"},
        "outputs": {"y": "sqrt(abs(x)) + log(max(a, 1))*u", "z": "sin(x)/a"},
        "identifiable": {"a": "x > 0 or u == 0"},
    },
    "truth": {"a": 2},
    "guess": {"a": {"mean": 1.8, "std": 0.1, "min": 1}, "x": {"mean": 0.1, "std": 0.1}},
    "inputs": {"u": {"sines": [{"amplitude": 1, "frequency": 0.7}]}},
    "noise": {"input": 0.02, "output": 0.05},
    "time": {"dt": 0.01, "duration": 1},
    "realizations": 70,
}
CONSTRAINTS = changed(chain(["elastoplastic"], sensors=["x_1", "a_1"]), realizations=3)
RESETS = {
    "model": {
        "ode": {"x": "v", "v": "-9.81"},
        "outputs": {"y": "x"},
        "events": {"bounce": {"when": "x < 0 and v < 0", "set": {"v": "-e*v"}}},
    },
    "truth": {"x": 1, "e": 0.8},
    "guess": {"e": {"mean": 0.7, "std": 0.1}},
    "noise": {"output": 0.05},
    "time": {"dt": 0.02, "duration": 2},
    "realizations": 3,
}
# The quickest to compile that has four different filters.
SWITCHED_DECAY = decay(model__identifiable={"a": "x > 0.5"})
