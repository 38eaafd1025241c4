"""Faults that have been reported against other filter libraries, for every filter on both back ends."""

import numpy as np
import pytest

from tests.support.studies import assert_identical, build, final, results, short_bouc_wen

EMPTY = np.nan


def constant(guess, readings, std=1.0, second_sensor="x"):
    """A constant x seen by two sensors, whose readings are a second apart."""
    table = {
        "model": {"ode": {"x": "0"}, "outputs": {"y1": "x", "y2": second_sensor}},
        "guess": {"x": guess},
        "outputs": {"y1": {"std": std}, "y2": {"std": std}},
    }
    y1, y2 = np.array(readings, float).T
    return build(table, 1.0, outputs={"y1": y1, "y2": y2})


def test_an_empty_first_sample_still_counts_as_time(filter_name, backend):
    end = final(constant({"mean": 0, "std": 1, "drift": 1}, [[EMPTY, EMPTY], [1, EMPTY]]), filter_name, backend)
    assert (end.mean[0], end.covariance[0, 0]) == pytest.approx((2 / 3, 2 / 3), rel=1e-14)


@pytest.mark.parametrize("readings", [[1, EMPTY], [EMPTY, 1]])
def test_an_empty_channel_leaves_the_other_in_use(readings, filter_name, backend):
    end = final(constant({"mean": 0, "std": 1}, [readings]), filter_name, backend)
    assert (end.mean[0], end.covariance[0, 0]) == pytest.approx((0.5, 0.5), rel=1e-14)
    assert end.log_likelihood == pytest.approx(-0.5 * (1 / 2 + np.log(2 * np.pi * 2)), rel=1e-14)


def test_tiny_variances_meet_no_floor(filter_name, backend):
    end = final(constant({"mean": 0, "std": 1e-6}, [[1e-6, EMPTY]], std=1e-6), filter_name, backend)
    assert (end.mean[0], end.covariance[0, 0]) == pytest.approx((5e-7, 5e-13), rel=1e-14, abs=0)


# A nonlinear sensor, even a silent one, sends the UKF through its sigma points.
@pytest.mark.parametrize("second_sensor", ["x", "x**3"])
@pytest.mark.parametrize("prior_std", [1e4, 12345.678])
def test_a_sharp_measurement_of_a_vague_prior_keeps_its_variance(prior_std, second_sensor, filter_name, backend):
    end = final(constant({"mean": 0, "std": prior_std}, [[1, EMPTY]], 1e-5, second_sensor), filter_name, backend)
    assert end.covariance[0, 0] == pytest.approx(1e-10, rel=1e-9, abs=0)


def test_two_sharp_measurements_of_a_vague_prior_both_count(filter_name):
    end = final(constant({"mean": 0, "std": 1e4}, [[1, 1 + 2e-5]], std=1e-5), filter_name)
    assert (end.mean[0] - 1, end.covariance[0, 0]) == pytest.approx((1e-5, 5e-11), rel=1e-9, abs=0)


def test_a_std_of_zero_holds_a_quantity_fixed(filter_name, backend):
    held = results(build(short_bouc_wen(filters=[filter_name], guess__c={"mean": 2.5, "std": 0})), backend)
    assert np.all(held["estimate"][..., 4] == 2.5)
    assert np.all(held["std"][..., 4] == 0)
    assert np.all(held["estimate"][..., 3] != 1000)

    end = final(constant({"mean": 3, "std": 0}, [[1, 1], [2, 2]]), filter_name, backend)
    assert (end.mean[0], end.covariance[0, 0]) == (3, 0)


def test_integer_and_float_guesses_give_the_same_result(filter_name, backend):
    integers, floats = (
        results(build(short_bouc_wen(filters=[filter_name], guess__k={"mean": kind(900), "std": kind(100)})), backend)
        for kind in (int, float)
    )
    assert np.all(integers["status"] == 1)
    assert_identical(integers, floats)


def test_one_exploding_run_is_flagged_and_leaves_the_others_untouched(filter_name, backend):
    others = np.linspace(800, 1200, 63).tolist()

    def sweep(means):
        return results(
            build(short_bouc_wen(filters=[filter_name], realizations=1, sweep={"guess.k.mean": means})), backend
        )

    with_it, without = sweep([*others[:21], 1e300, *others[21:]]), sweep(others)
    assert with_it["status"][0, 21] >= 2
    assert with_it["failed_step"][0, 21] == 1
    assert np.isnan(with_it["estimate"][0, 21]).all()
    assert np.all(without["status"] == 1)
    assert_identical({name: np.delete(values, 21, axis=1) for name, values in with_it.items()}, without)


def test_a_log_likelihood_whose_sum_overflows_fails_the_run(backend):
    # Each term is -5e307, so the fourth takes the sum past the largest number.
    found = results(constant({"mean": 0, "std": 0}, [[1e150, EMPTY]] * 6, std=1e-4), backend)
    assert found["status"].tolist() == found["failed_step"].tolist() == [[3]] * 4
