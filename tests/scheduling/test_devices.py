"""Studies on one or several emulated GPUs, which log their launches."""

import json
import re
import threading

import numpy as np
import pytest

from mcstudy.engine import backends
from mcstudy.engine.cuda import library
from mcstudy.estimators.lineup import kernels_of
from mcstudy.scheduling import plan, task
from mcstudy.store.store import Store
from tests.support.commands import dataset, finished_chunks, run
from tests.support.studies import build, decay, results, shipped

TABLE = decay(realizations=96)
ON_GPU = ("--backend", "cuda", "--chunk-size", 4)


def launches(log):
    lines = log.read_text().splitlines() if log.exists() else []
    return [(each["process"], each["runs"]) for each in map(json.loads, lines)]


def assert_complete(out):
    np.testing.assert_allclose(dataset(out).estimate, results(build(TABLE))["estimate"], rtol=1e-10)


def test_each_visible_gpu_gets_a_worker_and_launches_that_fill_it(tmp_path, emulate, monkeypatch):
    logs = [tmp_path / f"device{index}.log" for index in range(3)]
    here = emulate(*({"log": str(log)} for log in logs))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,0")
    assert "on cuda (emulated), 2 GPUs" in run(tmp_path, TABLE, *ON_GPU)
    assert_complete(tmp_path / "out")
    first, hidden, third = (set(launches(log)) for log in logs)
    assert not hidden
    # One process each, which takes its half of the 24 chunks in one batch.
    assert [runs for _, runs in (*first, *third)] == [48, 48]
    assert first != third
    # A device may admit only one process.
    assert not any(device.streams for device in here)


@pytest.mark.slow
def test_gpus_that_fail_their_test_are_left_out(tmp_path, emulate):
    emulate({"spoils": "probe", "log": str(tmp_path / "wrong.log")}, {}, {"busy": True})
    output = run(tmp_path, TABLE, *ON_GPU)
    assert "GPU 0 is left out, because the GPU (emulated) gives a wrong answer" in output
    assert "GPU 2 is left out, because the GPU (emulated) is busy" in output
    assert "on cuda (emulated), 1 GPU" in output
    assert not launches(tmp_path / "wrong.log")
    assert_complete(tmp_path / "out")


@pytest.mark.slow
def test_with_all_left_out_auto_takes_the_cpu(tmp_path, emulate, monkeypatch):
    emulate({"busy": True}, {"busy": True})
    monkeypatch.setattr(plan, "is_short", lambda study: False)
    monkeypatch.setattr(plan, "gains_from_gpu", lambda *_: True)
    output = run(tmp_path, TABLE, "--backend", "auto")
    assert output.count("warning") == output.count("running on the CPU, because the GPU (emulated) is busy") == 1
    assert_complete(tmp_path / "out")


@pytest.mark.slow
def test_a_dead_devices_work_goes_to_the_others(tmp_path, emulate):
    emulate({"dies_after": 2, "log": str(tmp_path / "dying.log")}, {})
    assert re.search("GPU 0 failed .*, so its work goes to the others", run(tmp_path, TABLE, *ON_GPU))
    assert len(launches(tmp_path / "dying.log")) == 2
    assert_complete(tmp_path / "out")


@pytest.mark.parametrize("devices", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_with_every_device_dead_the_store_can_be_finished_on_the_cpu(tmp_path, emulate, devices):
    emulate(*({"dies_after": index} for index in range(devices)))
    output = run(tmp_path, TABLE, *ON_GPU, status=1)
    assert "no GPU is left to run on; run the command again with --backend cpu" in output
    assert output.count("goes to the others") == devices - 1
    assert finished_chunks(tmp_path / "out") == 0
    assert "cuda" not in run(tmp_path, TABLE)
    assert_complete(tmp_path / "out")


def test_a_study_that_ends_leaves_the_gpu_to_another_in_the_same_process(emulate):
    emulate({})
    kernels = kernels_of(study := build(TABLE))
    with backends.own_gpu.held(kernels) as gpu:
        with backends.own_gpu.held(kernels):
            pass
        assert (results(study, gpu)["status"] == 1).all()
        assert backends.own_gpu.get() is gpu
    with pytest.raises(RuntimeError):
        results(study, gpu)


@pytest.mark.parametrize("devices", [2, 3, 8])
@pytest.mark.parametrize("realizations", [15_000, 100_000])
def test_every_gpu_gets_a_like_share(devices, realizations):
    study = build(shipped("bouc-wen-noise", realizations=realizations))
    chunking = plan.chunking(study, "cuda", workers=devices)
    tasks = plan.tasks(study, "cuda", chunking, np.ones(len(chunking), bool), [plan.GPU_TASKS_AT_ONCE] * devices)
    assert len(list(tasks)) >= devices
    assert len(chunking) % devices == 0


def test_the_cpu_spreads_a_gpus_chunks_over_its_cores():
    study = build(shipped("bouc-wen-noise", realizations=100_000))
    assert plan.is_coarse(study, plan.chunking(study, "cuda"))
    assert not plan.is_coarse(study, plan.chunking(study, "cpu"))


@pytest.mark.parametrize(("listed", "expected"), [(None, ["0", "1"]), ("1", ["1"]), ("1, 7, 0", ["1"])])
def test_cuda_visible_devices_is_read_as_cuda_reads_it(emulate, monkeypatch, listed, expected):
    emulate({}, {})
    if listed:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", listed)
    assert library.visible_devices() == expected


def test_one_task_is_stored_while_the_next_is_computed(tmp_path, emulate, monkeypatch):
    emulate({})
    monkeypatch.setattr(plan, "_MOST_GPU_THREADS", 96)
    both, write, compute = threading.Barrier(2, timeout=60), Store.write, task.compute_chunks

    def write_first(store, chunk, arrays):
        if chunk.position == (0,):
            both.wait()
        write(store, chunk, arrays)

    def compute_second(study, backend, chunks):
        if chunks[0].position != (0,):
            both.wait()
        return compute(study, backend, chunks)

    monkeypatch.setattr(Store, "write", write_first)
    monkeypatch.setattr(task, "compute_chunks", compute_second)
    run(tmp_path, TABLE, *ON_GPU)
    assert_complete(tmp_path / "out")


def runs_in_first_task(table):
    chunking = plan.chunking(study := build(table), "cuda")
    first = next(plan.tasks(study, "cuda", chunking, np.ones(len(chunking), bool), [plan.GPU_TASKS_AT_ONCE]))
    return sum(chunking[index].size for index in first)


def test_a_few_histories_do_not_shrink_tasks_but_many_do():
    table = shipped("bouc-wen-chain", realizations=10**6)
    plain = runs_in_first_task({key: value for key, value in table.items() if key != "history"})
    assert runs_in_first_task(table) > 0.95 * plain > 60_000
    # Each history is 200 kB.
    assert runs_in_first_task(table | {"history": {"realizations": 10**5}}) < 8000
