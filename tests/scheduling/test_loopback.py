import ast

import pytest

from tests.support.commands import ON_DASK, finish, start, write_study
from tests.support.studies import decay

# Loaded by every Python process of the run. It logs each address, and stops any but loopback from being used.
WATCH = """
import os, sys

def watch(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        with open({log!r}, "a") as log:
            print((os.getpid(), event, arguments[1][0]), file=log)
        if arguments[1][0] not in ("127.0.0.1", "::1"):
            raise OSError("only loopback is allowed")

sys.addaudithook(watch)
"""


@pytest.fixture(autouse=True)
def watched(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(WATCH.format(log=str(tmp_path / "sockets.log")))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def test_a_short_study_opens_no_port_and_spares_itself_the_slow_imports(tmp_path):
    command = ("run", write_study(tmp_path, decay(realizations=2000)), "--out", tmp_path / "out", "--backend", "cpu")
    output = finish(start(*command, python=("-X", "importtime", "-m", "mcstudy")))
    imported = {line.split("|")[-1].strip() for line in output.splitlines()}
    assert "matplotlib" in imported
    assert not imported & {"distributed", "dask", "xarray", "scipy.special"}
    assert not (tmp_path / "sockets.log").exists()


@pytest.mark.parametrize(("options", "processes"), [([], 1), (["--workers", 1], 2)])
def test_a_local_run_listens_on_and_connects_to_loopback_only(tmp_path, options, processes):
    finish(start("run", write_study(tmp_path, decay()), "--out", tmp_path / "out", *options, python=ON_DASK))
    pids, events, hosts = map(
        set, zip(*map(ast.literal_eval, (tmp_path / "sockets.log").read_text().splitlines()), strict=True)
    )
    assert hosts <= {"127.0.0.1", "::1"}
    assert events == {"socket.bind", "socket.connect"}
    assert len(pids) >= processes
