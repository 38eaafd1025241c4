import numpy as np
import pytest

from tests.support.studies import ALL_FILTERS, build, changed, decay, results, short_bouc_wen


@pytest.mark.slow
def test_a_pass_is_the_study_run_again_from_the_last_parameters(filter_name, backend):
    table = short_bouc_wen(filters=[filter_name], realizations=1)
    runs = results(build(changed(table, filter__passes=3)), backend)
    for number in range(3):
        alone = results(build(table), backend)
        for name in ("estimate", "std", "log_likelihood"):
            np.testing.assert_array_equal(runs[f"pass_{name}"][:, :, number], alone[name])
        for name, value in zip(table["guess"], alone["estimate"][0, 0, 3:], strict=True):
            table = changed(table, **{f"guess__{name}__mean": float(value)})
    np.testing.assert_array_equal(runs["estimate"], alone["estimate"])
    assert runs["passes"] == 3


def test_a_carried_covariance_counts_the_data_once_more_each_pass():
    # y = a + b t is linear in a and b, so after p passes the posterior is that of p copies of the data.
    table = {
        "model": {"ode": {"x": "b"}, "outputs": {"y": "a + x"}},
        "guess": {"a": {"mean": 0, "std": 2}, "b": {"mean": 0, "std": 3}},
        "outputs": {"y": {"std": 0.5}},
        "filter": {"passes": 3, "covariance": "carry"},
    }
    y, A = np.array([1.0, 2.5, 2.9, 4.2]), np.vander(np.arange(4), 2, increasing=True)
    runs = results(build(table, 1.0, outputs={"y": y}))
    for copies in (1, 2, 3):
        P = np.linalg.inv(np.diag([1 / 4, 1 / 9]) + copies * A.T @ A / 0.25)
        np.testing.assert_allclose(
            runs["pass_estimate"][:, 0, copies - 1, 1:], [P @ A.T @ y * copies / 0.25] * 4, rtol=1e-8
        )
        np.testing.assert_allclose(runs["pass_std"][:, 0, copies - 1, 1:], [np.sqrt(np.diag(P))] * 4, rtol=1e-8)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_each_run_stops_at_the_first_pass_that_moves_it_less_than_the_tolerance(tolerance):
    table = decay(filters=ALL_FILTERS, filter={"passes": 12}, noise={"output": 0.5})
    every = results(build(table))["pass_estimate"][..., 1]
    change = np.abs(np.diff(every, prepend=3) / every)
    expected = np.argmax(change <= tolerance, axis=-1) + 1

    stopped = results(build(changed(table, filter__tolerance=tolerance)))
    np.testing.assert_array_equal(stopped["passes"], expected)
    assert len(np.unique(expected)) > 1
    np.testing.assert_array_equal(
        stopped["pass_estimate"][..., 1], np.where(np.arange(12) < expected[..., None], every, np.nan)
    )
    np.testing.assert_array_equal(
        stopped["estimate"][..., 1], np.take_along_axis(every, expected[..., None] - 1, -1)[..., 0]
    )


def test_passes_can_be_swept_and_a_failed_run_takes_no_more():
    runs = results(build(decay(realizations=1, sweep={"guess.a.mean": [3, 1e300], "filter.passes": [1, 4]})))
    assert runs["passes"].tolist() == [[1, 4, 1, 1]] * 2
    assert (runs["status"] == 1).tolist() == [[True, True, False, False]] * 2
