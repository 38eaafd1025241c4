import importlib
import json
import os
import shutil
import sys
import tempfile

import pytest
from hypothesis import settings

from mcstudy.engine import cpu, cuda
from tests.support import STAND_IN

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

HAS_GPU = cuda.why_unavailable() is None


def pytest_configure(config):
    # One fresh compile cache for the whole session, unless the developer names their own.
    if "MCSTUDY_CACHE" not in os.environ:
        folder = os.environ["MCSTUDY_CACHE"] = tempfile.mkdtemp(prefix="mcstudy-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture
def stand_in(monkeypatch):
    """Puts the stand-in in CuPy's place, here and in child processes. Call it to describe the devices."""

    def install(*devices):
        monkeypatch.setenv("STAND_IN_DEVICES", json.dumps(devices))
        monkeypatch.setenv("PYTHONPATH", str(STAND_IN), prepend=os.pathsep)
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
        monkeypatch.syspath_prepend(STAND_IN)
        sys.modules.pop("cupy", None)
        return importlib.import_module("cupy")

    real = sys.modules.get("cupy")
    yield install
    sys.modules.pop("cupy", None)
    if real is not None:
        sys.modules["cupy"] = real


@pytest.fixture
def gpu(stand_in):
    """The CUDA back end: on a real device if there is one, else on the stand-in."""
    if not HAS_GPU:
        stand_in({})
    return cuda


@pytest.fixture(params=["cpu", "cuda"])
def backend(request):
    return cpu if request.param == "cpu" else request.getfixturevalue("gpu")


@pytest.fixture(params=["ekf", "ukf", "dekf", "dukf"])
def filter_name(request):
    return request.param
