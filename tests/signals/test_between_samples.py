"""Interpolation, resampling, windows, offsets and generated inputs, seen through what a model makes of them."""

import numpy as np
import pytest
from scipy import signal

from mcstudy import StudyError
from tests.support.studies import build, changed, final

INTEGRATOR = {"model": {"ode": {"x": "u"}, "outputs": {"y": "x"}}, "outputs": {"y": {"std": 1}}}


def given(source, **time):
    return build({**INTEGRATOR, "inputs": {"u": source}, "time": time})


@pytest.mark.parametrize(("kind", "area"), [("linear", 2 + 2.5 + 3), ("hold", 1 + 3 + 2)])
@pytest.mark.parametrize("dt", [1, 0.25])
def test_hold_and_linear_inputs_are_integrated_exactly(kind, area, dt, filter_name):
    study = given({"values": [1, 3, 2, 4], "dt": 1, "interpolation": kind}, dt=dt, substeps=3)
    assert study.experiment_at().true_states[-1, 0] == pytest.approx(area, rel=1e-13)
    assert final(study, filter_name).mean[0] == pytest.approx(area, rel=1e-13)


def test_a_band_limited_input_is_the_sine_that_its_samples_came_from(filter_name, backend):
    # Four and a bit samples a period, where a line between them loses a sixth of the area.
    w, times = 2 * np.pi * 0.23, np.arange(100)
    source = {"values": np.sin(w * times), "dt": 1, "interpolation": "band-limited", "periodic": True}
    study, exact = given(source, substeps=8, duration=50), (1 - np.cos(w * times[:51])) / w
    np.testing.assert_allclose(study.experiment_at().true_states[:, 0], exact, atol=2e-5)
    assert final(study, filter_name, backend).mean[0] == pytest.approx(exact[-1], abs=2e-5)
    assert (
        np.abs(given(source | {"interpolation": "linear"}, duration=50).experiment_at().true_states[:, 0] - exact).max()
        > 0.2
    )


def test_band_limited_resampling_fills_in_and_does_not_alias():
    def slow(t):
        return np.sin(2 * np.pi * 0.05 * t)

    times = np.arange(2000.0)
    source = {"values": slow(times) + np.sin(2 * np.pi * 0.31 * times), "dt": 1, "interpolation": "band-limited"}
    for dt, fast in [(0.3, 1), (4, 0)]:
        experiment = given(source, dt=dt, start=500, duration=900).experiment_at()
        t = experiment.grid.times
        np.testing.assert_allclose(experiment.signals[:, 0], slow(t) + fast * np.sin(2 * np.pi * 0.31 * t), atol=1e-4)


def test_windows_offsets_and_scales():
    channels = {
        "inputs": {"u": {"values": [9, 1, 2, 6, 9], "dt": 0.5, "offset": "mean", "scale": 2}},
        "outputs": {
            "y": {"values": [0, 100, 200, 300, 0], "dt": 0.5, "offset": 100, "units": "cm/s2", "scale": 3, "std": 1}
        },
    }
    for time in ({"window": [1, 4]}, {"start": 0.5, "duration": 1}):
        experiment = build({**INTEGRATOR, **channels, "time": time}).experiment_at()
        assert experiment.grid.times.tolist() == [0.5, 1, 1.5]
        assert experiment.signals.T.tolist() == [[-4, -2, 6], [0, 3, 6]]
    with pytest.raises(StudyError, match="time.window: inputs.u has only 5 samples"):
        build({**INTEGRATOR, **channels, "time": {"window": [1, 6]}})


@pytest.mark.parametrize("method", ["linear", "logarithmic"])
def test_a_chirp_is_scipys(method):
    chirp = {"amplitude": 2, "from": 0.5, "to": 8, "log": method == "logarithmic"}
    experiment = given({"chirp": chirp}, dt=0.01, duration=5).experiment_at()
    np.testing.assert_allclose(
        experiment.signals[:, 0], 2 * signal.chirp(experiment.grid.times, 0.5, 5, 8, method, phi=-90), atol=1e-9
    )


def test_a_multisine_repeats_and_is_flat_in_its_band():
    table = {"multisine": {"rms": 3, "from": 2, "to": 10, "period": 2}}
    u = given(table, dt=0.01, duration=3.99).experiment_at().signals[:, 0]
    np.testing.assert_allclose(u[:200], u[200:])
    lines = np.abs(np.fft.rfft(u[:200])) / 100
    np.testing.assert_allclose(lines, np.isin(np.arange(101), range(4, 21)) * 3 * np.sqrt(2 / 17), atol=1e-12)
    np.testing.assert_allclose(given(table, dt=0.005, duration=3.99).experiment_at().signals[::2, 0], u, atol=1e-12)
    assert (
        np.abs(given(changed(table, multisine__seed=1), dt=0.01, duration=3.99).experiment_at().signals[:, 0] - u).max()
        > 1
    )


def test_kanai_tajimi_noise_has_the_spectrum_of_its_soil():
    u = (
        given({"kanai_tajimi": {"rms": 2, "frequency": 2.5, "damping": 0.6}}, dt=0.01, duration=20)
        .experiment_at()
        .signals[:, 0]
    )
    w, wg = 2 * np.pi * np.fft.rfftfreq(len(u), 0.01)[1:], 2 * np.pi * 2.5
    gain = np.abs(signal.freqs([1.2 * wg, wg**2], [1, 1.2 * wg, wg**2], w)[1])
    ratio = np.abs(np.fft.rfft(u))[1:] / gain
    assert (u.std(), ratio.max() / ratio.min()) == pytest.approx((2, 1))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"sines": [{"amplitude": 1, "frequency": 60}]}, "above half the sampling rate"),
        ({"multisine": {"rms": 1, "from": 0.1, "to": 0.2}}, "no multiple of 1 / period"),
        ({"values": [1, np.nan, 2], "dt": 1}, r"inputs.u.values: the value at \[1\] is nan"),
        ({"values": [[1, 2], [3, 4]], "dt": 1}, "one channel"),
        ({"values": [1, 2], "dt": 1, "interpolation": "cubic"}, "should be 'linear', 'hold' or 'band-limited'"),
    ],
)
def test_an_impossible_input_is_refused(source, message):
    with pytest.raises(StudyError, match=message):
        given(source, dt=0.01, duration=1)
