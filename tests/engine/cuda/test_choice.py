"""When `auto` takes a GPU, and what is said when it cannot."""

import numpy as np
import pytest

import mcstudy
from mcstudy.engine import cost, processor
from mcstudy.engine.cuda import library
from mcstudy.scheduling import plan
from tests.support.commands import dataset, files_in, finish, run, start, write_study
from tests.support.studies import build, decay, shipped

TABLE = decay(filters=["ekf"])
AUTO, CUDA = ("--backend", "auto"), ("--backend", "cuda")
# For a child process.
ALL_WORK_GAINS = (
    "from mcstudy.scheduling import plan; plan.is_short = lambda _: False; plan.gains_from_gpu = lambda *_: True"
)


@pytest.fixture
def all_work_gains(monkeypatch):
    monkeypatch.setattr(plan, "is_short", lambda study: False)
    monkeypatch.setattr(cost, "gains_from_gpu", lambda *_: True)
    monkeypatch.setattr(plan, "gains_from_gpu", lambda *_: True)


def assert_same_reason(on_auto, on_cuda, reason, remedy):
    (warning,) = [line for line in on_auto.splitlines() if line.startswith("warning: ")]
    (error,) = [line for line in on_cuda.splitlines() if line.startswith("error: ")]
    said = warning.removeprefix("warning: running on the CPU, because ")
    assert reason in said
    assert remedy in said.partition("; ")[2]
    assert said in error
    assert " runs on cpu (" in on_auto


def test_auto_takes_a_gpu_that_works_for_work_that_gains(tmp_path, gpu, all_work_gains):
    output = run(tmp_path, TABLE, *AUTO)
    assert f"on {gpu.describe()}" in output
    assert "warning" not in output


def test_auto_leaves_a_gpu_untouched_for_other_work(tmp_path, emulate):
    (device,) = emulate({})
    output = run(tmp_path, TABLE, *AUTO)
    assert " runs on cpu (" in output
    assert "--backend cuda takes one" in output
    assert not device.streams


@pytest.mark.parametrize(
    ("table", "cores", "gains"),
    [
        (shipped("bouc-wen-noise"), 2, False),
        (shipped("bouc-wen-noise", realizations=100_000), 2, True),
        (shipped("bouc-wen-noise", realizations=100_000), 256, False),
        # Long, but with few threads.
        (shipped("bouc-wen-noise", realizations=300, filter__passes=100), 2, False),
        (
            shipped("bouc-wen-noise", realizations=10, sweep={"time.dt": np.linspace(2e-3, 5e-3, 2000).tolist()}),
            2,
            False,
        ),
        # The host's work.
        (decay(realizations=10**7), 2, False),
        # Smoothing and fitting are not.
        (shipped("bouc-wen-noise", realizations=100_000, filter__initial_state={}), 2, True),
        (shipped("friction", realizations=100_000), 2, True),
    ],
)
def test_work_gains_only_if_it_is_long_wide_and_mostly_in_kernels(table, cores, gains):
    assert plan.gains_from_gpu(build(table), cores) == gains


@pytest.mark.parametrize(
    ("devices", "driver", "reason", "remedy"),
    [
        ([{}], 0, "there is no NVIDIA driver", "install one"),
        ([{}], 11080, "the driver is for CUDA 11.8, which is too old", "update the driver"),
        ([], 13020, "the driver finds no GPU", "nvidia-smi"),
        ([{"busy": True}], 13020, "the GPU (emulated) is busy", "wait for"),
        ([{"memory": 0}], 13020, "has no free memory", "wait for"),
        ([{"spoils": "probe"}], 13020, "gives a wrong answer", "mcstudy doctor"),
        # The local memory of the UKF of 80 quantities, on a card of 24 GB.
        (
            [{"local_bytes": 165_000, "processors": 192, "memory": 24 * 10**9}],
            13020,
            "needs 32 GB of local memory, and the GPU (emulated) has 24 GB free",
            "estimate fewer quantities",
        ),
    ],
)
def test_an_unusable_gpu_gives_one_reason(tmp_path, emulate, all_work_gains, devices, driver, reason, remedy):
    plugged = emulate(*devices, driver=driver)
    on_auto = run(tmp_path, TABLE, *AUTO)
    before = files_in(tmp_path / "out")
    assert_same_reason(on_auto, run(tmp_path, TABLE, *CUDA, "--overwrite", status=2), reason, remedy)
    assert np.all(dataset(tmp_path / "out").status == 1)
    assert files_in(tmp_path / "out") == before
    assert not any(device.launches for device in plugged)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("machine", "reason", "remedy"),
    [
        ({"devices": [{"capability": 35}]}, "is too old: its compute capability is 3.5", "use a newer one"),
        ({"devices": [{"capability": 70}]}, "its compute capability is 7.0, and CUDA 13 needs 7.5", "by cuda12"),
        ({"devices": [], "broken": "libcudart.so is missing"}, "CuPy fails to import (libcudart.so is", "uninstall"),
    ],
)
def test_so_do_an_old_gpu_and_a_broken_cupy(tmp_path, emulate_in_children, machine, reason, remedy):
    if "CUDA 13" in reason and library.cupy().cuda.nvrtc.getVersion() < (13, 0):
        pytest.skip("CUDA 12 takes this GPU")
    emulate_in_children(*machine["devices"], **{key: machine[key] for key in machine.keys() - {"devices"}})
    python = ("-c", f"{ALL_WORK_GAINS}; from mcstudy.cli.main import start; start()")
    command = ("run", write_study(tmp_path, TABLE), "--out", tmp_path / "out", "--overwrite")
    on_auto, on_cuda = finish(start(*command, python=python)), finish(start(*command, *CUDA), status=2)
    assert_same_reason(on_auto, on_cuda, reason, remedy)


@pytest.mark.slow
def test_a_cache_that_cupy_cannot_make_is_named(tmp_path, emulate_in_children, monkeypatch):
    emulate_in_children({})
    monkeypatch.setenv("CUPY_CACHE_DIR", str((study := write_study(tmp_path, TABLE)) / "cache"))
    assert "set CUPY_CACHE_DIR to" in finish(start("run", study, "--out", tmp_path / "out", *CUDA), status=2)


def test_so_do_a_missing_compiler_and_a_kernel_that_it_refuses(tmp_path, emulate, all_work_gains, monkeypatch):
    emulate({})
    monkeypatch.setattr("mcstudy.engine.cuda.kernels.NVRTC_OPTIONS", ("--no-such-option",))
    outputs = run(tmp_path, TABLE, *AUTO), run(tmp_path, TABLE, *CUDA, out="other", status=2)
    assert_same_reason(*outputs, "a kernel does not compile", "mcstudy doctor")

    def missing():
        raise RuntimeError('Failure finding "libnvrtc.so.13": No such file\n  listdir(...)')

    monkeypatch.setattr(library.cupy().cuda.nvrtc, "getSupportedArchs", missing)
    outputs = run(tmp_path, TABLE, *AUTO, "--overwrite"), run(tmp_path, TABLE, *CUDA, out="other", status=2)
    assert_same_reason(*outputs, 'Failure finding "libnvrtc.so.13"', "extra cuda12 or cuda13")


@pytest.mark.parametrize("has_driver", [False, True])
def test_a_missing_cupy_is_mentioned_only_beside_a_driver(tmp_path, all_work_gains, monkeypatch, has_driver):
    monkeypatch.setattr(library, "is_installed", lambda: False)
    monkeypatch.setattr(library.shutil, "which", lambda name: "nvidia-smi" if has_driver else None)
    assert ("CuPy is not installed" in run(tmp_path, TABLE, *AUTO)) == has_driver
    assert "needs a GPU, but CuPy is not installed" in run(tmp_path, TABLE, *CUDA, out="other", status=2)


def filtered(**options):
    model = mcstudy.Model(ode={"x": "-a*x"}, outputs={"y": "x"})
    given = {"outputs": {"y": [1, 0.9, 0.8]}, "output_std": {"y": 0.1}, "known": {"x": 1}, "filter": "ekf"}
    return mcstudy.run_filter(model, dt=0.05, guess={"a": {"mean": 3, "std": 1}}, **given, **options)


@pytest.mark.parametrize("call", [filtered, mcstudy.Study(**TABLE).run, mcstudy.Study(**TABLE).identify])
def test_python_is_warned_or_refused_alike(call, emulate, all_work_gains):
    emulate({"busy": True})
    with pytest.warns(UserWarning, match="running on the CPU, because the GPU .* is busy"):
        call()
    with pytest.raises(mcstudy.StudyError, match="needs a GPU, but the GPU .* is busy"):
        call(backend="cuda")


def test_python_takes_the_first_gpu_that_works_and_only_for_a_wide_batch(emulate, monkeypatch):
    monkeypatch.setattr(processor, "cores", lambda: 1)
    monkeypatch.setattr(cost, "SECONDS_PER_OPERATION", 1.0)
    _, free = emulate({"busy": True}, {})
    assert filtered().status == 1
    assert not free.launches
    assert np.all(filtered(beta=np.full(1024, 2)).status == 1)
    assert free.launches[0]["runs"] == 1024


def test_an_unknown_back_end_is_named():
    for call in (filtered, mcstudy.Study(**TABLE).run):
        with pytest.raises(mcstudy.StudyError, match="there is no back end 'gpu'"):
            call(backend="gpu")
