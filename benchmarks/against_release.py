"""Kernels and whole commands, in turns with those of release 0.1.0, which it takes from git.

python benchmarks/against_release.py [kernels] [commands]
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from measuring import ROOT, measure, unpack_release
from models import MAIN_FILTERS

MODELS = ("impact", "elasto-plastic", "Bouc-Wen", "4 storeys")
_UNKNOWN_START = ["guess.x={mean=0, std=0.001}", "guess.v={mean=0, std=0.01}"]
# Each is a shipped study, and changes to it.
COMMANDS = {
    "bouc-wen-noise": ("bouc-wen-noise", []),
    "plate": ("plate", []),
    "filter.initial_state": (
        "bouc-wen-dekf",
        ["filters=[ukf]", "filter.initial_state={}", "history.realizations=1", *_UNKNOWN_START],
    ),
}
# Each side times its kernels with its own benchmark, whose names differ.
SERVER = """
import functools, sys, kernels
runs = functools.cache(getattr(kernels, "runs_of", None) or kernels.group_of)
for line in sys.stdin:
    model, name = line.strip().split(",")
    print(kernels.seconds(name, runs(model, "float64"), 500), flush=True)
"""


def ratio(before: Callable[[], float], now: Callable[[], float], turns: int) -> str:
    """The median and the quartiles of the release's time over today's. The first turn compiles."""
    ratios = [before() / now() for _ in range(1 + turns)][1:]
    low, median, high = statistics.quantiles(ratios)
    return f"{median:.2f} ({low:.2f} to {high:.2f})"


def kernels(release: Path) -> None:
    def start(code: Path) -> subprocess.Popen[str]:
        environment = os.environ | {"PYTHONPATH": str(code)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        server = subprocess.Popen([sys.executable, "-c", SERVER], cwd=code / "benchmarks", env=environment, **pipes)
        # Cores differ in speed from moment to moment, so both take the same one.
        os.sched_setaffinity(server.pid, {min(os.sched_getaffinity(0))})
        return server

    def ask(server: subprocess.Popen[str], question: str) -> float:
        print(question, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    print(f"{'':22}{''.join(f'{name:22}' for name in MAIN_FILTERS)}")
    with start(release) as old, start(ROOT) as new:
        for model in MODELS:
            pairs = ([partial(ask, side, f"{model},{name}") for side in (old, new)] for name in MAIN_FILTERS)
            print(f"{model:22}{''.join(f'{ratio(*pair, 25):22}' for pair in pairs)}", flush=True)


def commands(release: Path) -> None:
    def seconds(code: Path, study: str) -> float:
        name, changes = COMMANDS[study]
        arguments = [
            "run",
            name,
            *(f"--set={each}" for each in changes),
            "--backend=cpu",
            "--out",
            release.parent / "out",
            "--overwrite",
        ]
        return measure(arguments, {"PYTHONPATH": str(code), "PYTHONSAFEPATH": "1"}).seconds

    for study in COMMANDS:
        turns = 3 if study == "plate" else 5
        print(f"{study:22}{ratio(partial(seconds, release, study), partial(seconds, ROOT, study), turns)}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        code = unpack_release(Path(scratch, "release"))
        print("Times as fast as the release: the median of the turns, and their quartiles\n")
        for part in (kernels, commands):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(code)
