"""Workers and waits, by Windows' rules."""

import os
import subprocess
import sys
import threading
from concurrent.futures import Future
from types import SimpleNamespace
from unittest import mock

import distributed
import numpy as np
import psutil
import pytest

from mcstudy.portable import children, waiting
from mcstudy.scheduling.processes import WorkerProcesses
from mcstudy.scheduling.threads import Threads
from mcstudy.scheduling.worker import LOOPBACK


def test_a_worker_is_kept_from_ctrl_c_by_a_process_group(windows, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", popen := mock.Mock())
    WorkerProcesses("address", [{}])
    assert popen.call_args.kwargs["creationflags"] == 0x200
    assert "start_new_session" not in popen.call_args.kwargs


def test_stopping_a_launcher_stops_the_python_behind_it(windows, monkeypatch):
    monkeypatch.setattr(psutil, "wait_procs", wait := mock.Mock())
    sleeper = "import os, time; print(os.getpid(), flush=True); os.close(1); time.sleep(20)"
    launcher = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {sleeper!r}])"
    process = subprocess.Popen([sys.executable, "-c", launcher], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    python = psutil.Process(int(process.stdout.readline()))
    children.stop(process)
    assert python in wait.call_args.args[0]
    for _ in range(100):
        try:
            if python.status() == psutil.STATUS_ZOMBIE:
                return
            python.wait(0.05)
        except psutil.NoSuchProcess:
            return
        except psutil.TimeoutExpired:
            pass
    pytest.fail("it still runs")


def test_a_worker_watches_stdin_without_reading_it(windows, monkeypatch):
    peek = mock.Mock(side_effect=[(0, 0), (0, 0), BrokenPipeError()])
    monkeypatch.setitem(sys.modules, "_winapi", SimpleNamespace(PeekNamedPipe=peek))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle={0: "handle"}.get))
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(fileno=lambda: 0))
    with mock.patch.object(os, "read", side_effect=AssertionError):
        children.wait_for_parent_to_end()
    assert peek.call_args_list == [mock.call("handle")] * 3


@pytest.fixture
def ctrl_c(monkeypatch):
    """Pressed as the main thread begins to wait on a lock. As on Windows, it is heard only once that wait is over."""

    def deaf(wait):
        def then_interrupted(waited_for, timeout=None):
            if threading.current_thread() is not threading.main_thread():
                return wait(waited_for, timeout)
            assert timeout is not None and timeout < 1, "Ctrl-C would go unheard"
            raise KeyboardInterrupt

        return then_interrupted

    def press():
        monkeypatch.setattr(threading.Condition, "wait", deaf(threading.Condition.wait))
        monkeypatch.setattr(threading.Thread, "join", deaf(threading.Thread.join))

    return press


def test_ctrl_c_is_heard_while_a_short_study_computes(ctrl_c, monkeypatch):
    done = threading.Event()
    monkeypatch.setattr(Threads, "_compute", lambda *_: done.wait(10))
    with Threads(None, meanwhile=ctrl_c) as threads, pytest.raises(KeyboardInterrupt):
        list(threads.fill(None, mock.Mock(chunking=["a chunk"]), np.array([True]), print))
    done.set()


def test_ctrl_c_is_heard_while_a_thread_is_joined(ctrl_c):
    done = threading.Event()
    (thread := threading.Thread(target=done.wait, args=[10])).start()
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        waiting.join(thread)
    done.set()


def test_a_tasks_own_timeout_is_not_taken_for_the_waits():
    future = Future()
    threading.Timer(0.25, future.set_exception, [TimeoutError("the task's")]).start()
    with pytest.raises(TimeoutError, match="the task's"):
        waiting.result(future)


@pytest.mark.slow
def test_a_worker_takes_its_threads_from_the_environment():
    options = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "n_workers": 0, "processes": True}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        workers = WorkerProcesses(cluster.scheduler_address, [{}, {"MCSTUDY_WORKER_THREADS": "3"}])
        try:
            client.wait_for_workers(2, timeout=60)
            assert sorted(client.nthreads().values()) == [1, 3]
        finally:
            workers.close()
