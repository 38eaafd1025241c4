"""What is compiled must suit every cell, whichever comes first."""

import numpy as np
import pytest

import mcstudy
from tests.support.studies import build, decay, results

MODEL = mcstudy.Model(ode={"x": "-a*x"}, outputs={"y": "x"})
GIVEN = {"dt": 0.05, "outputs": {"y": np.exp(-2 * np.arange(21) * 0.05)}, "output_std": {"y": 0.02}, "known": {"x": 1}}


@pytest.mark.parametrize(("side", "mean", "bound", "none"), [("min", 3, 2.5, -np.inf), ("max", 1, 1.5, np.inf)])
def test_a_later_run_keeps_a_bound_that_the_first_lacks(side, mean, bound, none):
    def estimate(bounds):
        guess = {"a": {"mean": mean, "std": 1, side: bounds}}
        return mcstudy.run_filter(MODEL, **GIVEN, guess=guess, filter="ekf").estimate[..., 1]

    free, held = estimate([none, bound])
    assert (free, held) == (estimate(none), estimate(bound))
    assert held == bound
    assert free == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("guess", "lowest", "logged"),
    [({"max": 9}, 0, ()), ({"mean": 3, "std": 1}, -1, ()), ({"mean": 3, "std": 1}, 0, ("a",))],
)
def test_an_identification_does_not_depend_on_the_order_of_its_bounds(guess, lowest, logged):
    table = decay(filters=["ekf"], realizations=2, identify={"starts": 4}, guess={"a": guess})
    falling, rising = (build(table | {"sweep": {"guess.a.min": each}}) for each in ([0.5, lowest], [lowest, 0.5]))
    assert falling.program_at().logged == logged
    np.testing.assert_array_equal(results(falling)["estimate"][:, [2, 3, 0, 1]], results(rising)["estimate"])
