import math
import re
from types import SimpleNamespace

import numpy as np
import pytest

from mcstudy.engine import cpu
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.workflows.doctor import trials, verdicts
from tests.support.commands import mcstudy


@pytest.fixture
def one_trial(monkeypatch):
    monkeypatch.setattr("mcstudy.cli.doctor.trials", lambda: [trials.Trial("ekf")])


@pytest.mark.slow
def test_every_kind_of_kernel_passes_on_each_device(gpu):
    page = mcstudy("doctor")
    for heading in ("mcstudy", "packages", "compiler", "cache", "CUDA", "GPU 0"):
        assert re.search(rf"^{heading} +(?!unknown)\S", page, re.MULTILINE)
    for name in FILTERS:
        assert len(re.findall(rf"^  {name}, float64 +\de[-+]\d\d +[\d,.]+$", page, re.MULTILINE)) >= 2
    assert re.search(r"All 17 kernels pass on the CPU and on \d GPU", page)


def test_a_gpu_whose_filter_is_wrong_is_found_among_others(emulate, one_trial):
    emulate({}, {"spoils": "advance"}, {"busy": True})
    page = mcstudy("doctor", status=1)
    assert re.findall(r"^  (GPU \d), ekf, float64: ", page, re.MULTILINE) == ["GPU 1"]
    assert re.search("GPU 2 +cannot be used, because .* is busy", page)


@pytest.mark.parametrize("device", [{"spoils": "probe"}, {"dies_after": 1}])
def test_a_wrong_or_dying_gpu_is_a_fault(emulate, one_trial, device):
    emulate(device)
    assert "\nFAULTS\n  GPU 0" in mcstudy("doctor", status=1)


def test_having_no_gpu_is_no_fault_and_is_said(emulate, one_trial):
    emulate(driver=0)
    page = mcstudy("doctor")
    assert "none can be used, because there is no NVIDIA driver" in page
    assert page.endswith("No GPU was tested.\n")


def test_a_cpu_that_is_slightly_wrong_is_a_fault(one_trial, monkeypatch):
    launch = cpu._launch

    def biased(filter_name, batch, progress, *rest):
        launch(filter_name, batch, progress, *rest)
        progress.mean[0] += 1e-4 * np.sqrt(progress.covariance[0])

    monkeypatch.setattr(cpu, "_launch", biased)
    assert "CPU, ekf, float64: it differs from NumPy by 0.0001 std" in mcstudy("doctor", status=1)


def test_a_broken_compiler_still_gives_the_page(one_trial, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    cpu._kernel.cache_clear()
    page = mcstudy("doctor", status=1)
    assert "CXX=no-such-compiler" in page
    assert "CPU, ekf, float64: CXX is 'no-such-compiler'" in page


def test_a_gpu_that_dies_while_it_is_timed_leaves_the_page_whole(emulate, one_trial, monkeypatch):
    devices, time = emulate({}, {}), verdicts.steps_a_second

    def under_load(trial, backend):
        if getattr(backend, "index", None) == 0:
            devices[0].dies_after = 0
        return time(trial, backend)

    monkeypatch.setattr(verdicts, "steps_a_second", under_load)
    page = mcstudy("doctor", status=1)
    assert re.findall(r"^  (GPU \d), ekf, float64: ", page, re.MULTILINE) == ["GPU 0"]
    assert "GPU 1, against the CPU" in page


def test_a_device_is_timed_at_a_size_that_fills_it(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)

    def advance(code, batch, *_):
        clock.now += 0.06 * math.ceil(batch.runs / 4096)

    monkeypatch.setattr(verdicts, "time", clock)
    speed = verdicts.steps_a_second(trials.Trial("ekf"), SimpleNamespace(advance=advance))
    assert speed == pytest.approx(4096 * 401 / 0.06)
