"""Compile time, and time per filter step on one core, for each filter on models of several sizes.

python benchmarks/kernels.py
"""

import os
import tempfile
import time

import numpy as np

from mcstudy.engine import cpu
from mcstudy.study.loading import load_study
from mcstudy.study.runs import groups

FILTERS = ("ekf", "dekf", "ukf", "dukf")
SAMPLES, REPEATS = 1000, 9


def ten_storeys():
    truth = {"k": 3000, "c": 4, "nu": 2, "delta1": 6000, "delta2": 2000}
    named = {f"{name}_{storey}": value for storey in range(1, 11) for name, value in truth.items()}
    return [
        f"model.storeys=[{', '.join(['bouc_wen'] * 10)}]",
        *(f"truth.{name}={value}" for name, value in named.items()),
        *(f"guess.{name}={{mean={1.1 * value}, std={0.1 * value}}}" for name, value in named.items()),
    ]


CASES = {
    "impact": ("impact", [], 256),
    "elastoplastic": ("elastoplastic", [], 256),
    "Bouc-Wen": ("bouc-wen-noise", [], 128),
    "4 storeys": ("bouc-wen-chain", [], 16),
    "10 storeys": ("bouc-wen-chain", ten_storeys(), 8),
}


def seconds(filter_name, group, samples):
    progress, began = group.prior.take(slice(None)), time.perf_counter()
    cpu.advance(filter_name, group.batch, progress, 0, samples)
    return time.perf_counter() - began


def main():
    print(f"{cpu.describe()}; microseconds a step of one run, noise included, the best of {REPEATS} taken in turns")
    print("model          quantities" + "".join(f"{name:>8}" for name in FILTERS) + "  dekf/ekf  dukf/ukf  compile")
    for label, (name, changes, runs) in CASES.items():
        began = time.perf_counter()
        study = load_study(name, changes)
        loading = time.perf_counter() - began
        (group,) = groups(study, np.zeros(runs, int), np.arange(runs))
        compiling = loading + sum(seconds(each, group, 1) for each in FILTERS)
        times = [[seconds(each, group, SAMPLES) for each in FILTERS] for _ in range(REPEATS)]
        ekf, dekf, ukf, dukf = best = np.min(times, axis=0) / (runs * SAMPLES) * 1e6
        steps = "".join(f"{each:8.3g}" for each in best)
        print(f"{label:15}{len(group.prior.mean):10}{steps}{dekf / ekf:10.2f}{dukf / ukf:10.2f}{compiling:7.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["MCSTUDY_CACHE"]:
        main()
