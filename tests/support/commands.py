"""Runs the command line, in this process or in one of its own."""

import os
import subprocess
import sys
import time

import tomli_w
import xarray as xr
from click.testing import CliRunner

from mcstudy.cli.main import main
from tests.support import ROOT


def write_study(folder, table, name="study"):
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(table), encoding="utf-8")
    return path


def mcstudy(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def run(folder, table, *options, out="out", status=0):
    """Runs the study `table` into folder/out, on the CPU unless the options say otherwise."""
    return mcstudy(
        "run", write_study(folder, table), "--out", folder / out, "--backend", "cpu", *options, status=status
    )


def start(*arguments, python=("-m", "mcstudy"), **options):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "env": environment}
    return subprocess.Popen([sys.executable, *python, *map(str, arguments)], **streams | options)


# For `python`: the command as it runs a study that is long enough for dask.
ON_DASK = (
    "-c",
    "from mcstudy.cli.main import start; from mcstudy.scheduling import plan; plan.is_short = lambda _: False; start()",
)


def finish(process, status=0, timeout=120):
    try:
        output = process.communicate(timeout=timeout)[0]
    finally:
        process.kill()
    assert process.returncode == status, output
    assert "Traceback" not in output
    return output


def dataset(out):
    return xr.open_zarr(out / "store.zarr", chunks=None).load()


def files_in(out):
    """Every byte of a store, by file."""
    store = out / "store.zarr"
    return {str(file.relative_to(store)): file.read_bytes() for file in store.rglob("*") if file.is_file()}


def finished_chunks(out):
    return len(list((out / "store.zarr/status").glob("c.*[0-9]")))


def wait_until(condition, process, timeout=120):
    deadline = time.monotonic() + timeout
    while not condition():
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.002)
