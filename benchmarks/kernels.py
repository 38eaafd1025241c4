"""Time per filter step on one core, and compile time, for each filter and precision on models of several sizes.

python benchmarks/kernels.py [MODEL]...
"""

import os
import sys
import tempfile
import time

import numpy as np
from models import MAIN_FILTERS, MODELS, PRECISIONS, study_of

from mcstudy.engine import cpu
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.experiment.runs import Runs, runs_at

SAMPLES, ROUNDS = 1000, 11


def seconds(filter_name: str, chosen: Runs, samples: int) -> float:
    state, began = chosen.prior.copy(), time.perf_counter()
    cpu.advance(FILTERS[filter_name], chosen.batch, state, 0, samples)
    return time.perf_counter() - began


def runs_of(model: str, precision: str) -> Runs:
    study = study_of(model, precision)
    runs = 128 if len(study.program_at().quantities) < 16 else 16
    return runs_at(study, 0, np.arange(runs))


def main() -> None:
    print(f"{cpu.describe()}; microseconds a step of one run, noise included, the best of {ROUNDS} taken in turns")
    print("A ratio is the median of the rounds' own. Compiling is for all four filters.\n")
    print(f"{'':24}{''.join(f'{name:>8}' for name in MAIN_FILTERS)}  dekf/ekf  dukf/ukf  compile")
    for model in sys.argv[1:] or MODELS:
        both = [runs_of(model, precision) for precision in PRECISIONS]
        compiling = [sum(seconds(name, chosen, 1) for name in MAIN_FILTERS) for chosen in both]
        # By round, filter and precision.
        times = np.array(
            [[[seconds(name, chosen, SAMPLES) for chosen in both] for name in MAIN_FILTERS] for _ in range(ROUNDS)]
        )
        for index, precision in enumerate(PRECISIONS):
            ekf, dekf, ukf, dukf = each = times[..., index].T
            steps = "".join(f"{best:8.3g}" for best in each.min(axis=1) / (both[0].batch.runs * SAMPLES) * 1e6)
            ratios = f"{np.median(dekf / ekf):10.2f}{np.median(dukf / ukf):10.2f}"
            print(f"{model:15}{precision:9}{steps}{ratios}{compiling[index]:7.0f} s")
        gains = np.median(times[..., 0] / times[..., 1], axis=0)
        print(f"{'':15}{'speed-up':9}" + "".join(f"{gain:8.2f}" for gain in gains), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["MCSTUDY_CACHE"]:
        main()
