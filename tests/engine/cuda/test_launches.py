"""How launches are sized, sliced and overlapped, on an emulated device whose memory and clock the test sets."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

import mcstudy
from mcstudy.engine import workspace
from mcstudy.engine.cuda import launch
from mcstudy.engine.cuda.gpu import Gpu
from mcstudy.errors import DeviceError, RunError
from mcstudy.scheduling.compute import compute_chunks
from mcstudy.scheduling.plan import chunking
from tests.support import emulated_gpu
from tests.support.studies import assert_identical, build, changed, decay, results

STUDY = decay(filters=["ekf"], realizations=20_000, time__duration=0.2)
BYTES_A_RUN = 8 * 26


def on(device, emulate, table=STUDY):
    """The device, after it has given the very bits that a roomy one gives."""
    emulate({})
    expected = results(study := build(table), Gpu())
    (device,) = emulate(device)
    assert_identical(results(study, Gpu()), expected)
    return device


def widths(device):
    return [each["runs"] for each in device.launches]


def test_a_batch_that_fits_is_one_launch_wide(emulate):
    assert set(widths(on({}, emulate))) == {20_000}


def test_launches_are_sized_from_free_memory(emulate):
    device = on({"memory": 6000 * BYTES_A_RUN}, emulate)
    assert 4000 < widths(device)[0] < 6000
    assert device.refusals == 0


def test_the_local_memory_of_every_resident_thread_is_counted_once(emulate):
    device = on({"memory": 6000 * BYTES_A_RUN + 4096 * 1000, "local_bytes": 1000}, emulate)
    assert 4000 < widths(device)[0] < 6000
    assert len(set(widths(device))) == 2
    assert device.refusals == 0


def test_out_of_memory_halves_the_batch(emulate):
    assert widths(on({"memory": 3000 * BYTES_A_RUN, "reported_memory": 2**33}, emulate))[0] == 2500


@pytest.mark.parametrize("reported", [None, 2**33])
def test_filters_take_turns_on_a_device_too_small_for_them_all(emulate, reported):
    table = changed(STUDY, realizations=2000, filters=["a", "b", "c"], variants={n: {"filter": "ekf"} for n in "abc"})
    assert set(widths(on({"memory": 3000 * BYTES_A_RUN, "reported_memory": reported}, emulate, table))) == {2000}


def test_a_device_without_room_for_one_run_says_so(emulate):
    emulate({"memory": 2**20, "local_bytes": 10_000})
    with pytest.raises(DeviceError, match="too little free memory for a single run"):
        results(build(STUDY), Gpu())


@pytest.mark.parametrize("seconds_a_sample", [0.005, 0.5])
def test_time_slices_stay_under_a_display_watchdog(emulate, monkeypatch, seconds_a_sample):
    monkeypatch.setattr(launch, "time", SimpleNamespace(perf_counter=lambda: emulated_gpu.machine().devices[0].clock))
    table = decay(filters=["ekf"], time={"dt": 0.001, "duration": 1})
    device = on({"watchdog": 2, "seconds_a_sample": seconds_a_sample}, emulate, table)
    assert launch.SLICE_SECONDS / 2 < max(each["seconds"] for each in device.launches) <= 1


def test_all_filters_and_their_histories_are_in_flight_together_in_few_launches(emulate, monkeypatch):
    (device,) = emulate({})
    study = build(decay(time={"dt": 0.001, "duration": 1}, history={"realizations": 3}))
    everyone, waited, admit = threading.Barrier(4, timeout=60), set(), type(emulated_gpu.machine())._admit

    def admit_all_at_once(*arguments):
        if threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            everyone.wait()
        return admit(*arguments)

    monkeypatch.setattr(type(emulated_gpu.machine()), "_admit", admit_all_at_once)
    monkeypatch.setattr(launch, "SLICE_SECONDS", 1000)
    (arrays,) = compute_chunks(study, Gpu(), list(chunking(study, "cuda")))
    assert len([stream for stream in device.streams if stream != 0]) == 4
    assert arrays["history_estimate"].shape == (2, 3, 201, 2)
    np.testing.assert_allclose(arrays["history_estimate"][:, :, -1], arrays["estimate"][:, :3], rtol=1e-12)
    # Slices of 2, 8, 32, 128 and 512 samples, and the rest.
    assert sorted(widths(device)) == [3] * 12 + [10] * 12


def test_closing_ends_the_work_after_its_current_slice(emulate, monkeypatch):
    (device,), gpu = emulate({}), Gpu()
    monkeypatch.setattr(launch, "time", SimpleNamespace(perf_counter=lambda: gpu.close() or 0))
    with pytest.raises(RunError, match="called off"):
        results(build(STUDY), gpu)
    assert len(device.launches) == 1


def test_data_sets_that_do_not_all_fit_go_in_a_few_parts(emulate):
    y = np.random.default_rng(0).normal(size=(500, 200))
    arguments = {"dt": 0.1, "outputs": {"y": y}, "output_std": {"y": 1}, "guess": {"x": {"mean": 0, "std": 1}}}
    model = mcstudy.Model(ode={"x": "-x"}, outputs={"y": "x"})
    (device,) = emulate({"memory": y.nbytes // 2})
    found, expected = (mcstudy.run_filter(model, **arguments, filter="ekf", backend=each) for each in ("cuda", "cpu"))
    np.testing.assert_allclose(found.estimate, expected.estimate, rtol=1e-10)
    assert 100 < widths(device)[0] < 250


def test_a_smoothers_tables_stay_on_the_device_and_go_in_groups_that_fit(emulate, monkeypatch):
    monkeypatch.setattr(workspace, "_STRETCH_NUMBERS", 400)
    y = np.random.default_rng(0).normal(size=(300, 90))
    guess = {"x": {"mean": 0, "std": 1, "drift": 0.5}}
    given = {"dt": 0.1, "outputs": {"y": y}, "output_std": {"y": 1}, "guess": guess, "filter": "ekf", "smooth": True}
    model = mcstudy.Model(ode={"x": "-x"}, outputs={"y": "x"})
    (device,) = emulate({"memory": 600_000})
    found, expected = (mcstudy.run_filter(model, **given, backend=each) for each in ("cuda", "cpu"))
    np.testing.assert_allclose(
        [found.smoothed, found.smoothed_std], [expected.smoothed, expected.smoothed_std], atol=1e-12
    )
    assert 50 < max(set(widths(device)[-20:])) < 150
    assert device.refusals == 0
