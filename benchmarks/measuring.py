"""Runs an mcstudy command and watches it from outside, and fetches the release to compare with."""

import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT, RELEASE = Path(__file__).resolve().parents[1], "19bf5b5"


@dataclass(frozen=True)
class Measurement:
    seconds: float
    computing: float  # seconds from the first task to the last, as the command reports them
    megabytes: float  # the peak of the resident memory of the command and its children together


def measure(arguments: Sequence[object], environment: Mapping[str, str] | None = None) -> Measurement:
    """`environment` is laid over this process's."""
    command, variables = [sys.executable, "-m", "mcstudy", *map(str, arguments)], {**os.environ, **(environment or {})}
    with tempfile.TemporaryFile("w+") as log:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=log, stderr=log, env=variables)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - began
        log.seek(0)
        output = log.read()
    if process.returncode:
        sys.exit(output)
    computing = re.search(r"computed in ([\d.]+) s", output)
    return Measurement(seconds, float(computing[1]) if computing else 0.0, peak / 1e6)


def unpack_release(folder: Path) -> Path:
    """Takes release 0.1.0 from git."""
    folders = ["mcstudy", "kernels", "studies", "benchmarks"]
    archive = subprocess.check_output(["git", "archive", RELEASE, *folders], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
        packed.extractall(folder, filter="data")
    return folder
