import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mcstudy.engine import processor
from mcstudy.portable import disk, host
from tests.portable.machines import STACK, Machine

_ARM_LIBRARIES = Path("/usr/aarch64-linux-gnu")


@pytest.fixture(scope="session")
def wine(tmp_path_factory):
    if not (shutil.which("wine") and shutil.which("wineserver") and processor.is_x86() and sys.platform == "linux"):
        pytest.skip("needs wine on x86-64 Linux")
    folder = tmp_path_factory.mktemp("wine")
    environment = {
        "WINEPREFIX": str(folder / "prefix"),
        "WINEDEBUG": "-all",
        # No offers to download .NET, no entries in the desktop's menu, and no debugger that waits after a crash.
        "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=d",
        "DISPLAY": "",
    }
    linking = ("-lkernel32", f"-Wl,--stack,{STACK}")
    native = ("-mcpu=native", "-mprefer-vector-width=512")

    def server(option):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.run(["wineserver", option], env=os.environ | environment, **quiet).returncode

    # Left to itself the server ends after each program, and resets the connection of one that starts just then.
    (folder / "prefix").mkdir()
    assert server("--persistent=3600") == 0
    yield Machine("x86_64-windows-gnu", ("wine",), linking, folder, native, processor.lanes(), environment)
    server("--kill")
    shutil.rmtree(folder / "prefix", ignore_errors=True)


@pytest.fixture(scope="session")
def qemu(tmp_path_factory):
    libc = _ARM_LIBRARIES / "lib/libc.so.6"
    if not (shutil.which("qemu-aarch64") and libc.exists()):
        pytest.skip("needs qemu-user and libc6-arm64-cross")
    if processor.is_x86() and "FMA3" not in processor.features():
        pytest.skip("this processor rounds products that AArch64 fuses")
    emulator = ("qemu-aarch64", "-cpu", "neoverse-n1", "-s", str(STACK), "-L", _ARM_LIBRARIES)
    linking = (libc, "-Wl,--dynamic-linker=/lib/ld-linux-aarch64.so.1")
    return Machine(
        "aarch64-linux-gnu", emulator, linking, tmp_path_factory.mktemp("qemu"), ("-mcpu=neoverse_n1",), 4, {}
    )


@pytest.fixture(params=["wine", "qemu"])
def machine(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def windows(monkeypatch):
    """The package follows Windows' rules, and does not pause between attempts."""
    monkeypatch.setattr(host, "WINDOWS", True)
    monkeypatch.setattr(disk, "_PAUSES", (0,) * len(disk._PAUSES))
