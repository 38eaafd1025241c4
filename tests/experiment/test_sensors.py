"""Each fault of a sensor, against the closed form of its moments or spectrum."""

import numpy as np
import pytest
from scipy import signal, stats

from mcstudy.engine import cpu
from mcstudy.engine.readings import readings
from mcstudy.experiment.runs import runs_at
from tests.support.studies import build, changed, results

STD, DT = 0.5, 0.01
# Every fault, at no effect, so that all the tests share one kernel.
IDLE = {"correlation_time": 0, "outlier_share": 0, "bias": 0, "gain": 1, "resolution": 0, "range": 1e300}
RAMP = {
    "filters": ["ekf"],
    "model": {"ode": {"x": "1 + 0*u"}, "outputs": {"y": "x", "w": "x"}},
    "inputs": {"u": {"values": [2.0] * 2000, "dt": DT, "std": STD, "sensor": IDLE}},
    "outputs": {"y": {"std": STD, "every": 1, "sensor": IDLE | {"dropout": 0}}, "w": {"std": STD}},
    "guess": {"x": {"mean": 0, "std": 1}},
}
CLEAN = {"inputs.u": np.full(2000, 2.0), "outputs.y": DT * np.arange(2000)}


def read(channel="outputs.y", table=RAMP, backend=cpu, realizations=100, **faults):
    """What one sensor reads, by run and sample."""
    study = build(changed(table, **{f"{channel}.sensor.{name}": value for name, value in faults.items()}))
    runs = runs_at(study, 0, np.arange(realizations))
    return readings(backend, runs.batch, runs.prior)[..., [*CLEAN, "outputs.w"].index(channel)]


def noise(channel, **faults):
    return (read(channel, **faults) - CLEAN[channel]) / STD


@pytest.fixture(params=list(CLEAN))
def channel(request):
    return request.param


def test_idle_faults_leave_the_noise_as_it_was(channel):
    plain = changed(RAMP, inputs__u__sensor={}, outputs__y={"std": STD})
    np.testing.assert_allclose(read(channel), read(channel, plain), atol=1e-13, rtol=0)


@pytest.mark.parametrize("degrees", [2.5, 5, 30])
def test_tails_are_students_t_with_the_channels_std(channel, degrees):
    found = noise(channel, tail_degrees=degrees).ravel()
    assert stats.kstest(found, stats.t(degrees, scale=np.sqrt(1 - 2 / degrees)).cdf).pvalue > 1e-3
    assert stats.kstest(found, "norm").pvalue < 1e-3


def test_coloured_noise_is_stationary_with_a_first_order_spectrum(channel):
    found, pole = noise(channel, correlation_time=0.05), np.exp(-DT / 0.05)
    frequencies, density = signal.welch(found, nperseg=250, detrend=False)
    expected = 2 * (1 - pole**2) / np.abs(1 - pole * np.exp(-2j * np.pi * frequencies)) ** 2
    np.testing.assert_allclose(density.mean(axis=0)[1:-1], expected[1:-1], rtol=0.12)
    assert found.std() == pytest.approx(1, abs=0.015)
    assert found[:, 0].std() == pytest.approx(1, abs=0.25)


def test_outliers_have_their_share_size_and_either_sign(channel):
    extra = noise(channel, outlier_share=0.03, outlier_size=7) - noise(channel)
    for size, share in ((7, 0.015), (-7, 0.015), (0, 0.97)):
        assert stats.binomtest(np.isclose(extra, size, atol=1e-9).sum(), extra.size, share).pvalue > 1e-3


def test_gain_scales_the_signal_and_not_the_noise_or_bias(channel):
    np.testing.assert_allclose(
        read(channel, gain=1.2, bias=-0.3), read(channel) + 0.2 * CLEAN[channel] - 0.3, atol=1e-12
    )


def test_resolution_rounds_and_adds_a_twelfth_of_its_square(channel):
    fine, coarse = read(channel), read(channel, resolution=0.25)
    np.testing.assert_array_equal(coarse, np.round(fine / 0.25) * 0.25)
    assert np.var(coarse - fine) == pytest.approx(0.25**2 / 12, rel=0.01)


def test_range_clips_last(channel):
    expected = np.clip(read(channel, bias=-3, resolution=0.25), -1.1, 1.1)
    np.testing.assert_array_equal(read(channel, bias=-3, resolution=0.25, range=1.1), expected)


def test_dropouts_are_independent_and_leave_the_rest_alone():
    found = read(dropout=0.3, outlier_share=0.1)
    lost = np.isnan(found)
    assert stats.binomtest(lost.sum(), lost.size, 0.3).pvalue > 1e-3
    assert (lost[:, 1:] & lost[:, :-1]).mean() == pytest.approx(0.09, abs=0.003)
    np.testing.assert_array_equal(found[~lost], read(outlier_share=0.1)[~lost])


def test_a_slow_sensor_reads_from_sample_0():
    found = read(table=changed(RAMP, outputs__y__every=7))
    assert np.array_equal(~np.isnan(found).any(axis=0), np.arange(2000) % 7 == 0)
    np.testing.assert_array_equal(found[:, ::7], read()[:, ::7])


FAULTS = {"tail_degrees": 4, "correlation_time": 0.03, "outlier_share": 0.1, "bias": 0.1, "gain": 1.1, "dropout": 0.2}


def test_one_sensors_faults_change_no_other():
    faulty = changed(RAMP, outputs__y__sensor=IDLE | FAULTS)
    np.testing.assert_allclose(read("outputs.w", faulty), read("outputs.w"), atol=1e-13, rtol=0)


def test_both_back_ends_and_precisions_meet_the_same_faults(gpu):
    short = changed(RAMP, time__duration=0.2)
    expected = read(table=short, realizations=4, **FAULTS)
    np.testing.assert_allclose(read(table=short, backend=gpu, realizations=4, **FAULTS), expected, atol=1e-12)
    single = changed(short, filter__precision="float32")
    np.testing.assert_allclose(read(table=single, realizations=4, **FAULTS), expected, atol=1e-4)


def test_the_filter_gets_those_readings_and_is_told_of_no_fault():
    faulty = changed(RAMP, outputs__y__sensor=IDLE | FAULTS)
    y, w = (read(each, faulty, realizations=1)[0] - CLEAN["outputs.y"] for each in ("outputs.y", "outputs.w"))
    both = np.append(y[~np.isnan(y)], w)
    expected = CLEAN["outputs.y"][-1] + both.sum() / (len(both) + STD**2)
    assert results(build(faulty))["estimate"].item() == pytest.approx(expected, rel=1e-11)
