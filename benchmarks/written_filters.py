"""Filters written in NumPy, beside the built-in ones and dynamax, in turns on one core.

pip install ".[benchmark]" && python benchmarks/written_filters.py
"""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import numpy as np
from measuring import ROOT
from peers import cases, with_dynamax

from mcstudy.engine import cpu
from mcstudy.estimators.lineup import estimators_of
from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.experiment.runs import Runs, runs_at
from mcstudy.workflows.loading import read_study

sys.path.insert(0, str(ROOT))
from tests.support.own_filters import Ekf, Ukf

ROUNDS = 7
OURS = ["ekf", Ekf, "ukf", Ukf]


def study_with(name: str, filters: list[object], changes: list[str]) -> PreparedStudy:
    file = read_study(name, changes)
    return replace(file, table=file.table | {"filters": filters}).resolve()


def seconds(job: Callable[[], object]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def jobs_of(study: PreparedStudy, runs: Runs) -> dict[str, Callable[[], object]]:
    return {each.name: partial(each.run, runs, cpu) for each in estimators_of(study.definition)}


def race(title: str, jobs: dict[str, Callable[[], object]], pairs: list[tuple[str, str]]) -> None:
    for job in jobs.values():
        job()
    rounds = [{name: seconds(job) for name, job in jobs.items()} for _ in range(ROUNDS)]
    print(f"\n{title}: the median of {ROUNDS} rounds' ratios of time")
    for one, other in pairs:
        print(f"  {one} / {other}: {statistics.median(each[one] / each[other] for each in rounds):.2f}", flush=True)


def main() -> None:
    print(cpu.describe())
    twins, shipped = [("own_ekf", "ekf"), ("own_ukf", "ukf")], ["ckf", "iekf", "iukf", "gaussian_sum", "enkf"]
    study = study_with("bouc-wen-noise", [*OURS, *shipped], [])
    race(
        "bouc-wen-noise", jobs_of(study, runs_at(study, 0, np.arange(32))), twins + [(each, "ukf") for each in shipped]
    )

    case, (name, _, changes, _) = cases.prepare("Bouc-Wen"), cases.CASES["Bouc-Wen"]
    study = study_with(name, OURS, [*changes, "noise.input=0"])
    runs = runs_at(study, 0, np.arange(case.batch.runs))
    runs = replace(runs, batch=replace(case.batch, program=runs.batch.program))
    jobs = jobs_of(study, runs)
    for each in ("ekf", "ukf"):
        runner = with_dynamax.runner(case, each)
        ours, theirs = jobs[f"own_{each}"]().end.mean.T, runner(len(runs))  # type: ignore[attr-defined]
        assert np.median(np.abs(theirs / ours - 1)[:, case.states :].max(axis=1)) < 1e-6
        # dynamax takes the batch size that suits it best.
        sizes = [len(runs) // share for share in (32, 8, 2, 1)]
        size = min(sizes, key=lambda size: min(seconds(partial(runner, size)) for _ in range(2)) / size)
        jobs[f"dynamax {each}"] = lambda runner=runner, size=size: [runner(size) for _ in range(len(runs) // size)]  # type: ignore[misc]
    race("The peers' Bouc-Wen case", jobs, [(f"dynamax {each}", f"own_{each}") for each in ("ekf", "ukf")])

    print("\nThe four masses, with 32 quantities")
    for each in (Ekf, Ukf):
        began = time.perf_counter()
        study = study_with("bouc-wen-chain", [each], ["time.duration=0.05"])
        (job,) = jobs_of(study, runs_at(study)).values()
        job()
        print(
            f"  generating, tracing and compiling the {each.__name__}: {time.perf_counter() - began:.1f} s", flush=True
        )
    study = study_with("bouc-wen-chain", OURS, ["time.duration=2"])
    race("The four masses", jobs_of(study, runs_at(study, 0, np.arange(8))), twins)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["MCSTUDY_CACHE"]:
        main()
