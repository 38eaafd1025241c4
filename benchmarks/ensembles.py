"""The ensemble and particle filters on Lorenz-63, beside NumPy and Numba, in turns on one core.

pip install ".[benchmark]" && python benchmarks/ensembles.py [FILTER]...

Each draws its own random numbers, so they are compared by their mean errors, on the same measurements.
"""

import os
import sys
import time
from functools import partial

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import numpy as np
from peers.ensembles import ENKF, EVERY, PARTICLE, PEERS, Peer

from mcstudy.engine import cpu
from mcstudy.engine.readings import readings
from mcstudy.estimators.lineup import estimators_of
from mcstudy.experiment.runs import runs_at
from mcstudy.workflows.loading import load_study

ROUNDS, RUNS, UNSCORED = 5, 8, 64
FILTERS = {
    "enkf_10": (ENKF, 10, 1.04),
    "enkf_100": (ENKF, 100, 1.01),
    "particle_100": (PARTICLE, 100, 1.0),
    "particle_800": (PARTICLE, 800, 1.0),
}


def main() -> None:
    study = load_study("lorenz-63", ["time.duration=100"])
    runs, estimators = runs_at(study, 0, np.arange(RUNS)), {each.name: each for each in estimators_of(study.definition)}
    measured = np.ascontiguousarray(readings(cpu, runs.batch, runs.prior)[:, ::EVERY])
    true = runs.batch.signals[runs.batch.data_set, ::EVERY, :3]

    def with_peer(peer: Peer, name: str, count: int) -> float:
        means = [peer(measured[run], *FILTERS[name], np.random.default_rng(run)) for run in range(count)]
        return float(np.sqrt(np.mean((means - true[:count]) ** 2, axis=-1))[:, UNSCORED:].mean())

    print(f"{cpu.describe()}; microseconds an update of one run, then times as long, with each one's mean error\n")
    for name in sys.argv[1:] or FILTERS:
        jobs = {"mcstudy": (RUNS, lambda name=name: estimators[name].run(runs, cpu).arrays["state_error"].mean())}
        # NumPy takes too long for all the runs.
        jobs |= {
            each: (count, partial(with_peer, PEERS[each], name, count))
            for each, count in (("Numba", RUNS), ("NumPy", 1))
        }
        errors, best = {each: job() for each, (_, job) in jobs.items()}, dict.fromkeys(jobs, np.inf)
        for _ in range(ROUNDS):
            for each, (count, job) in jobs.items():
                began = time.perf_counter()
                job()
                best[each] = min(best[each], (time.perf_counter() - began) / count)
        ratios = "".join(f"  {each} {best[each] / best['mcstudy']:5.1f} ({errors[each]:.2f})" for each in jobs)
        print(f"{name:14}{best['mcstudy'] / measured.shape[1] * 1e6:8.1f}{ratios}", flush=True)


if __name__ == "__main__":
    main()
