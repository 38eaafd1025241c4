"""mcstudy beside filterpy, dynamax and Numba: the same models, priors and data, in float64 on one core.

pip install ".[benchmark]" && python benchmarks/against_peers.py [CASE]...

Where there is a GPU, mcstudy runs on that too, and so does dynamax if its JAX can.
"""

import os
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

from mcstudy.estimators.kalman.filters import FILTERS

# Before any library starts its threads.
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

import arithmetic
import numpy as np
from peers import with_dynamax, with_filterpy, with_numba
from peers.cases import CASES, Case, Runner, prepare

from mcstudy.engine import cpu
from mcstudy.engine.backends import Backend
from mcstudy.engine.cuda import probe
from mcstudy.errors import NoGpu

ROUNDS, AGREEMENT = 7, 1e-6
GPU_RUNS = 2**15


@dataclass
class Contestant:
    name: str
    run: Runner
    sizes: tuple[int, ...]  # of a batch; it keeps the fastest
    runs: int = 0
    compiling: float = 0.0
    best: float = np.inf  # seconds a run

    def seconds(self, runs: int) -> float:
        began = time.perf_counter()
        self.estimates = self.run(runs)
        return time.perf_counter() - began

    def warm_up(self) -> None:
        for runs in self.sizes:
            first, again = self.seconds(runs), self.seconds(runs)
            if again / runs > 1.5 * self.best:
                break
            if again / runs < self.best:
                self.runs, self.compiling, self.best = runs, max(first - again, 0), again / runs

    def take_turn(self) -> None:
        self.best = min(self.best, self.seconds(self.runs) / self.runs)


def with_mcstudy(case: Case, filter_name: str, backend: Backend) -> Runner:
    def run(runs: int) -> np.ndarray:
        chosen = np.arange(runs) % case.batch.runs
        progress = case.prior.take(chosen)
        backend.advance(FILTERS[filter_name], case.batch.take(chosen), progress, 0, case.batch.samples)
        return progress.mean.T

    return run


def contestants(case: Case, filter_name: str) -> list[Contestant]:
    runs = case.batch.runs
    found = [
        Contestant("mcstudy", with_mcstudy(case, filter_name, cpu), (runs,)),
        Contestant("Numba", with_numba.runner(case, filter_name), (runs // 8,)),
        Contestant("dynamax", with_dynamax.runner(case, filter_name), (runs // 32, runs // 8, runs // 2, runs)),
        Contestant("filterpy", with_filterpy.runner(case, filter_name), (1,)),
    ]
    with suppress(NoGpu):
        gpu = probe.first_usable()
        found.append(Contestant(f"mcstudy, {gpu.describe()}", with_mcstudy(case, filter_name, gpu), (GPU_RUNS,)))
    if with_dynamax.has_gpu():
        found.append(Contestant("dynamax, GPU", with_dynamax.runner(case, filter_name, "gpu"), (1024, GPU_RUNS // 4)))
    return found


def difference(case: Case, ours: Contestant, other: Contestant) -> float:
    """The largest relative difference among the final parameters, in the median run."""
    shared = min(len(ours.estimates), len(other.estimates))
    return float(np.median(np.abs(other.estimates[:shared] / ours.estimates[:shared] - 1)[:, case.states :].max(1)))


def race(label: str, case: Case, filter_name: str) -> None:
    field = ours, *_ = contestants(case, filter_name)
    for each in field:
        each.warm_up()
        if not (found := difference(case, ours, each)) < AGREEMENT:
            sys.exit(f"{label} {filter_name}: the estimates of {each.name} differ from mcstudy's by {found:.1e}")
    # In turns, since a shared machine's speed drifts. Each keeps its best time.
    peak = 0.0
    for _ in range(ROUNDS):
        peak = max(peak, arithmetic.peak())
        for each in field:
            each.take_turn()

    print(f"\n{label}, {len(case.prior.mean)} quantities, {filter_name.upper()}")
    width = max(len(each.name) for each in field) + 2
    print(f"{'':{width}}{'us a step':>10}{'ratio':>9}{'batch':>7}{'compiling':>11}{'difference':>12}")
    for each in field:
        timing = f"{each.best / case.batch.samples * 1e6:10.4g}{each.best / ours.best:9,.1f}"
        print(f"{each.name:{width}}{timing}{each.runs:7}{each.compiling:9.1f} s{difference(case, ours, each):12.0e}")
    operations = arithmetic.operations(filter_name, case.batch, case.prior)
    rate = operations * case.batch.samples / ours.best
    print(f"{operations:,.0f} operations a step: {rate / peak:.0%} of the peak of {peak / 1e9:.0f} GFLOP/s", flush=True)


def main() -> None:
    for unknown in set(sys.argv[1:]) - CASES.keys():
        sys.exit(f"there is no case {unknown!r}; choose from: {', '.join(CASES)}")
    try:
        print(f"{cpu.describe()}; {probe.first_usable().describe()}")
    except NoGpu as obstacle:
        print(f"{cpu.describe()}; {obstacle.reason}")
    for label in sys.argv[1:] or CASES:
        began = time.perf_counter()
        case = prepare(label)
        print(f"\n{label}: mcstudy generated the model and simulated the data in {time.perf_counter() - began:.1f} s")
        for filter_name in ("ekf", "ukf"):
            race(label, case, filter_name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["MCSTUDY_CACHE"]:
        main()
