import ast

import pytest

from tests.support.commands import finish, start, write_study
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


@pytest.mark.parametrize(("options", "processes"), [([], 1), (["--workers", 1], 2)])
def test_a_local_run_listens_on_and_connects_to_loopback_only(tmp_path, monkeypatch, options, processes):
    (tmp_path / "sitecustomize.py").write_text(WATCH.format(log=str(tmp_path / "sockets.log")))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    finish(start("run", write_study(tmp_path, decay()), "--out", tmp_path / "out", *options))
    pids, events, hosts = map(
        set, zip(*map(ast.literal_eval, (tmp_path / "sockets.log").read_text().splitlines()), strict=True)
    )
    assert hosts <= {"127.0.0.1", "::1"}
    assert events == {"socket.bind", "socket.connect"}
    assert len(pids) >= processes
