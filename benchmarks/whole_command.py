"""Wall time and peak memory of `mcstudy run bouc-wen-noise`, from command to report, with a warm cache.

python benchmarks/whole_command.py
"""

import statistics
import tempfile

from measuring import measure

REPEATS = 7


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = ["run", "bouc-wen-noise", "--backend", "cpu", "--out", folder, "--overwrite"]
        measure(command)
        runs = [measure(command) for _ in range(REPEATS)]
    times = [run.seconds for run in runs]
    print(f"whole command: median {statistics.median(times):.1f} s, from {min(times):.1f} to {max(times):.1f} s")
    print(f"peak memory: {max(run.megabytes for run in runs):.0f} MB")
    print(f"--help: {statistics.median(measure(['--help']).seconds for _ in range(REPEATS)):.2f} s")


if __name__ == "__main__":
    main()
