"""Real processes are killed and interrupted. Each study must end on the very bytes of an undisturbed one."""

import os
import signal

import psutil
import pytest

from mcstudy.scheduling.dispatch import Dispatcher
from tests.support.commands import ON_DASK, files_in, finish, finished_chunks, mcstudy, start, wait_until


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "mcstudy.scheduling.worker" in child.cmdline()]


def assert_gone(workers):
    def living():
        return [each for each in workers if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]

    for _ in range(100):
        if living():
            psutil.wait_procs(living(), timeout=0.2)
    assert not living()


@pytest.mark.slow
def test_a_worker_is_killed(long_study, tmp_path):
    process = start(*long_study.arguments, tmp_path, "--workers", 2)
    wait_until(lambda: finished_chunks(tmp_path) >= 5, process)
    workers_of(process)[0].kill()
    assert finished_chunks(tmp_path) < 40
    finish(process)
    assert files_in(tmp_path) == long_study.files


@pytest.mark.slow
def test_the_only_worker_dies_holding_a_result_and_is_replaced(long_study, tmp_path, monkeypatch):
    fetch = Dispatcher._fetch

    def kill_first(dispatcher, future):
        monkeypatch.setattr(Dispatcher, "_fetch", fetch)
        (worker,) = workers_of(psutil.Process())
        worker.kill()
        assert_gone([worker])
        return fetch(dispatcher, future)

    monkeypatch.setattr(Dispatcher, "_fetch", kill_first)
    mcstudy(*long_study.arguments, tmp_path, "--workers", 1)
    assert files_in(tmp_path) == long_study.files


@pytest.mark.slow
def test_the_driver_is_killed_again_and_again(long_study, tmp_path):
    moments = [
        (lambda: (tmp_path / ".store.zarr.draft/filter").exists(), []),
        (lambda: (tmp_path / "store.zarr").exists(), []),
        (lambda: finished_chunks(tmp_path) >= 5, []),
        (lambda: finished_chunks(tmp_path) >= 15, ["--workers", 2]),
        (lambda: (tmp_path / "summary.csv").exists(), []),
    ]
    for moment, options in moments:
        process = start(*long_study.arguments, tmp_path, *options)
        wait_until(moment, process)
        workers = workers_of(process)
        process.kill()
        finish(process, status=1 if os.name == "nt" else -signal.SIGKILL)
        assert_gone(workers)
    mcstudy(*long_study.arguments, tmp_path)
    assert files_in(tmp_path) == long_study.files
    assert (tmp_path / "report.html").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows sends Ctrl-C only to a whole console")
@pytest.mark.parametrize(
    ("python", "options"),
    [
        (("-m", "mcstudy"), []),
        pytest.param(ON_DASK, [], marks=pytest.mark.slow),
        pytest.param(ON_DASK, ["--workers", 2], marks=pytest.mark.slow),
    ],
    ids=["plain threads", "dask threads", "processes"],
)
def test_ctrl_c_says_how_to_resume_and_only_missing_chunks_run(long_study, tmp_path, python, options):
    # A background job inherits a deaf ear for SIGINT.
    process = start(
        *long_study.arguments,
        tmp_path,
        *options,
        python=python,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: finished_chunks(tmp_path) >= 5, process)
    workers = workers_of(process)
    process.send_signal(signal.SIGINT)
    assert "run the same command again to resume" in finish(process, status=130)
    assert_gone(workers)

    done = finished_chunks(tmp_path)
    assert "This store is partial" in mcstudy("report", tmp_path)
    written = {file: file.stat().st_mtime_ns for file in (tmp_path / "store.zarr/status").glob("c.*[0-9]")}
    assert f"lacks {40 - done} chunks" in mcstudy(*long_study.arguments, tmp_path)
    assert written == {file: file.stat().st_mtime_ns for file in written}
    assert files_in(tmp_path) == long_study.files


@pytest.mark.slow
def test_a_second_process_on_the_same_output_is_refused(long_study, tmp_path):
    process = start(*long_study.arguments, tmp_path)
    wait_until(lambda: finished_chunks(tmp_path) >= 1, process)
    psutil.Process(process.pid).suspend()
    try:
        assert "another mcstudy is running" in mcstudy(*long_study.arguments, tmp_path, "--overwrite", status=2)
    finally:
        psutil.Process(process.pid).resume()
    finish(process)
    assert files_in(tmp_path) == long_study.files
