"""An emulated GPU under the real CuPy, which executes the PTX that NVRTC gives it.

    MCSTUDY_EMULATED_GPU='{"devices": [{}]}' PYTHONPATH=tests/support/emulated_gpu/startup mcstudy doctor

The variable holds the arguments of `Machine.plug_in`, or `broken`: a message with which CuPy fails to import. CuPy's
compiler options, cache, argument passing, memory pool and copies are all real. Nothing is shown of machine code, of
the real driver, or of speed. It needs Linux.
"""

import importlib.util
import json
import os
import sys
from functools import cache
from pathlib import Path

VARIABLE = "MCSTUDY_EMULATED_GPU"
STARTUP = Path(__file__).with_name("startup")

# Work here is finished whenever it is asked after, so these have nothing to do.
_IDLE = {"eventCreateWithFlags": 1, "eventQuery": 0, "streamIsCapturing": 0, "pointerGetMemoryType": 0}
_IDLE |= dict.fromkeys(["eventDestroy", "moduleUnload"])


def is_possible():
    return sys.platform == "linux" and importlib.util.find_spec("cupy") is not None


def has_real_gpu():
    """Without importing CuPy itself, which would be too late for `machine`."""
    if sys.platform != "linux":
        return importlib.util.find_spec("cupy") is not None and importlib.import_module("cupy").is_available()
    try:
        return importlib.import_module("cupy_backends.cuda.api.runtime").getDeviceCount() > 0
    except (ImportError, RuntimeError):
        return False


@cache
def machine():
    """The one machine of this process. The first call must come before CuPy is imported."""
    from cupy_backends.cuda.api import driver, runtime

    from tests.support.emulated_gpu import hooks
    from tests.support.emulated_gpu.driver import Machine

    assert "cupy._core" not in sys.modules
    os.environ.setdefault("CUPY_COMPILE_WITH_PTX", "1")
    found = Machine(runtime, driver)
    functions = {name: getattr(found, name) for name in vars(Machine)}
    functions |= {name: lambda *_, value=value: value for name, value in _IDLE.items()}
    hooks.replace(
        [(each, name, functions[name]) for each in (runtime, driver) for name in each.__pyx_capi__ if name in functions]
    )
    return found


class BeforeCupy:
    """For `sys.meta_path`: sets the machine up as CuPy is imported, so that other processes do not wait for it."""

    def find_spec(self, name, path, target=None):
        # The first of CuPy's own imports. Looking whether CuPy is installed does not count.
        if name == "cupy._environment":
            described = json.loads(os.environ.get(VARIABLE, '{"devices": [], "driver": 0}'))
            if "broken" in described:
                raise OSError(described["broken"])
            if machine.cache_info().currsize == 0:
                machine().plug_in(**described)
