"""How launches are sized and sliced, on a stand-in whose memory and clock are set by the test."""

from types import SimpleNamespace

import pytest

from mcstudy.engine import cuda
from mcstudy.errors import DeviceError
from tests.support.studies import assert_identical, build, decay, results

STUDY = decay(filters=["ukf"], realizations=20_000)
BYTES_A_RUN = 8 * 26


def on(device, stand_in, table=STUDY):
    cupy, study = stand_in(device), build(table)
    assert_identical(results(study, cuda), results(study))
    return cupy.state


def test_a_batch_that_fits_is_one_launch_wide(stand_in):
    assert {launch.runs for launch in on({}, stand_in).launches} == {20_000}


def test_launches_are_sized_from_free_memory(stand_in):
    state = on({"memory": 6000 * BYTES_A_RUN}, stand_in)
    assert state.refusals == 0
    assert 4000 < state.launches[0].runs < 6000


def test_the_local_memory_of_every_resident_thread_is_counted(stand_in):
    # The stand-in holds 4,096 threads.
    state = on({"memory": 6000 * BYTES_A_RUN + 4096 * 100, "local_bytes": 100}, stand_in)
    assert state.refusals == 0
    assert 4000 < state.launches[0].runs < 6000


def test_out_of_memory_halves_the_batch(stand_in):
    state = on({"memory": 3000 * BYTES_A_RUN, "reported_memory": 2**33}, stand_in)
    assert (state.refusals, state.launches[0].runs) == (3, 2500)


def test_a_device_without_room_for_one_run_says_so(stand_in):
    stand_in({"memory": 2**20, "local_bytes": 10_000})
    with pytest.raises(DeviceError, match="too little free memory for a single run"):
        results(build(STUDY), cuda)


@pytest.mark.parametrize("seconds_a_sample", [0.005, 0.5])
def test_time_slices_stay_under_a_display_watchdog(stand_in, monkeypatch, seconds_a_sample):
    cupy, study = (
        stand_in({"watchdog": 2, "seconds_a_sample": seconds_a_sample}),
        build(decay(time={"dt": 0.001, "duration": 1})),
    )
    monkeypatch.setattr(cuda, "time", SimpleNamespace(perf_counter=lambda: cupy.state.clock))
    assert_identical(results(study, cuda), results(study))
    longest = max(launch.seconds for launch in cupy.state.launches)
    assert cuda.SLICE_SECONDS / 2 < longest <= 1
