"""What it costs to give every run of `bouc-wen-noise` its own truth and peak, in time and in memory.

python benchmarks/worlds.py [REALIZATIONS_FOR_MEMORY]
"""

import statistics
import sys
import tempfile

from measuring import Measurement, measure

DRAWS = {
    "truth.k": "{normal = [1000, 100]}",
    "truth.c": "{uniform = [2.5, 4]}",
    "truth.nu": "{uniform = [1.8, 2.2]}",
    "truth.delta1": "{uniform = [4000, 8000]}",
    "truth.delta2": "{uniform = [1000, 3000]}",
    "inputs.ag.peak": "{uniform = [3, 8]}",
}
ROUNDS = 3


def run(realizations: int, drawn: bool) -> Measurement:
    settings = [f"realizations={realizations}", *(f"random.{key}={each}" for key, each in DRAWS.items() if drawn)]
    with tempfile.TemporaryDirectory() as folder:
        options = [word for each in settings for word in ("--set", each)]
        return measure(["run", "bouc-wen-noise", "--backend", "cpu", "--out", folder, *options])


if __name__ == "__main__":
    run(8, False), run(8, True)
    pairs = [(run(1000, False), run(1000, True)) for _ in range(ROUNDS)]
    for name in ("computing", "seconds"):
        plain, drawn = (statistics.median(getattr(each, name) for each in side) for side in zip(*pairs, strict=True))
        ratios = sorted(getattr(b, name) / getattr(a, name) for a, b in pairs)
        print(f"{name}: {plain:.1f} s plain, {drawn:.1f} s drawn; ratios {', '.join(f'{each:.2f}' for each in ratios)}")
    if realizations := int(sys.argv[1]) if len(sys.argv) > 1 else 50_000:
        large = run(realizations, True)
        print(f"{2 * realizations:,} drawn runs: {large.seconds:.0f} s and {large.megabytes:.0f} MB")
