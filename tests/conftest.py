import atexit
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from mcstudy.engine import backends, cpu
from mcstudy.engine.cuda import gpu as gpu_module
from mcstudy.engine.cuda import kernels, library, probe
from tests.support import emulated_gpu

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

# One fresh compile cache for the whole session, unless the developer names their own.
if "MCSTUDY_CACHE" not in os.environ:
    os.environ["MCSTUDY_CACHE"] = tempfile.mkdtemp(prefix="mcstudy-tests-")
    atexit.register(shutil.rmtree, os.environ["MCSTUDY_CACHE"], ignore_errors=True)
os.environ.setdefault("CUPY_CACHE_DIR", str(Path(os.environ["MCSTUDY_CACHE"], "cupy")))

# This cannot wait for a fixture, since zarr imports CuPy.
HAS_GPU = emulated_gpu.has_real_gpu()
if emulated_gpu.is_possible() and not HAS_GPU:
    sys.meta_path.insert(0, emulated_gpu.BeforeCupy())


@pytest.fixture
def emulate_in_children(monkeypatch):
    """Call it with the devices that child processes are to find, each as the fields of `driver.Device`."""
    if not emulated_gpu.is_possible():
        pytest.skip("the emulated GPU needs Linux and CuPy")

    def describe(*devices, **machine):
        monkeypatch.setenv(emulated_gpu.VARIABLE, json.dumps({"devices": devices, **machine}))

    monkeypatch.setenv("PYTHONPATH", str(emulated_gpu.STARTUP), prepend=os.pathsep)
    # Workers are given this process's path instead.
    monkeypatch.syspath_prepend(emulated_gpu.STARTUP)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    return describe


@pytest.fixture
def emulate(emulate_in_children):
    """The same, for this process too. The call gives the devices."""
    if HAS_GPU:
        pytest.skip("this process has a real GPU; hide it with CUDA_VISIBLE_DEVICES= to run these tests")
    cupy = library.cupy()

    def plug_in(*devices, **machine):
        backends.own_gpu.close()
        kernels.filter_kernel.cache_clear()
        gpu_module._memories.clear()
        cupy.clear_memo()
        # CuPy counts the devices only once for its pools and streams, so it first meets as many as any test has.
        emulated_gpu.machine().plug_in([{}] * 3)
        for index in range(3):
            with cupy.cuda.Device(index), cupy.cuda.Stream.ptds:
                cupy.get_default_memory_pool().free_all_blocks()
        emulate_in_children(*devices, **machine)
        emulated_gpu.machine().plug_in(devices, **machine)
        return emulated_gpu.machine().devices

    yield plug_in
    os.environ.pop("CUDA_VISIBLE_DEVICES", None)
    plug_in(driver=0)


@pytest.fixture
def gpu(request):
    """The CUDA back end: on a real device if there is one, else on an emulated one."""
    if not HAS_GPU:
        request.getfixturevalue("emulate")({})
    return probe.first_usable()


@pytest.fixture(params=["cpu", "cuda"])
def backend(request):
    return cpu if request.param == "cpu" else request.getfixturevalue("gpu")


@pytest.fixture(params=["ekf", "ukf", "dekf", "dukf"])
def filter_name(request):
    return request.param
