import numpy as np
import pytest

from tests.support.studies import build, final


def orders(table, filter_name, exact, substeps, dt=1.0, inputs=None):
    """From each halving of the step. With no variance, a filter is only its integrator."""
    studies = [build({**table, "time": {"substeps": count}}, dt, inputs, {"y": [np.nan] * 2}) for count in substeps]
    errors = np.array([abs(final(study, filter_name).mean[0] - exact) for study in studies])
    return np.log2(errors[:-1] / errors[1:])


def test_the_integrator_has_order_four_with_an_input_linear_between_samples(filter_name):
    table = {"model": {"ode": {"x": "-u*x**2"}, "outputs": {"y": "x"}}, "truth": {"x": 1}}
    # 1/x grows by the integral of u.
    found = orders(table, filter_name, 1 / 3, [16, 32, 64], inputs={"u": [1, 3]})
    assert found == pytest.approx([4, 4], abs=0.15)


def test_the_dekf_keeps_that_order_through_an_event_and_the_ekf_does_not():
    model = {"ode": {"x": "where(x < 2, x, a*x)"}, "outputs": {"y": "x"}, "identifiable": {"a": "x >= 2"}}
    table = {"model": model, "truth": {"x": 1}, "guess": {"a": {"mean": 3, "std": 0}}}
    exact = 2 * np.exp(3 * (1 - np.log(2)))
    assert orders(table, "dekf", exact, [8, 16, 32, 64]).mean() == pytest.approx(4, abs=0.3)
    assert orders(table, "ekf", exact, [8, 16, 32, 64]).mean() < 2
