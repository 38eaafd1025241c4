"""Several GPUs, each a stand-in that logs its launches."""

import numpy as np
import pytest

from tests.support.commands import dataset, finished_chunks, run
from tests.support.studies import build, decay, results

TABLE = decay(realizations=96)
ON_GPU = ("--backend", "cuda", "--chunk-size", 4)


def launches(log):
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def assert_complete(out):
    np.testing.assert_array_equal(dataset(out).estimate, results(build(TABLE))["estimate"])


def test_each_visible_gpu_gets_a_worker_and_launches_that_fill_it(tmp_path, stand_in, monkeypatch):
    logs = [tmp_path / f"device{index}.log" for index in range(3)]
    stand_in(*({"log": str(log)} for log in logs))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,0")
    assert "on cuda (stand-in), 2 GPUs" in run(tmp_path, TABLE, *ON_GPU)
    assert_complete(tmp_path / "out")
    first, hidden, third = (set(launches(log)) for log in logs)
    assert not hidden
    # One process each, which takes its half of the 24 chunks in one batch.
    assert [runs for _, runs in (*first, *third)] == [48, 48]
    assert first != third


@pytest.mark.slow
def test_a_dead_devices_work_goes_to_the_others(tmp_path, stand_in):
    stand_in({"dies_after": 2, "log": str(tmp_path / "dying.log")}, {})
    assert "a GPU is out of use, and its work goes to the others" in run(tmp_path, TABLE, *ON_GPU)
    assert len(launches(tmp_path / "dying.log")) == 2
    assert_complete(tmp_path / "out")


@pytest.mark.slow
def test_with_every_device_dead_the_store_can_be_finished_on_the_cpu(tmp_path, stand_in):
    stand_in({"dies_after": 0}, {"dies_after": 1})
    assert "no GPU is left to run on" in run(tmp_path, TABLE, *ON_GPU, status=1)
    assert finished_chunks(tmp_path / "out") == 0
    run(tmp_path, TABLE)
    assert_complete(tmp_path / "out")


@pytest.mark.parametrize(("listed", "expected"), [(None, ["0", "1"]), ("1", ["1"]), ("1, 7, 0", ["1"])])
def test_cuda_visible_devices_is_read_as_cuda_reads_it(stand_in, monkeypatch, listed, expected):
    from mcstudy.engine import cuda

    stand_in({}, {})
    if listed:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", listed)
    assert cuda.visible_devices() == expected
