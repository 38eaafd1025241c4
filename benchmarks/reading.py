"""Measures the time and peak memory of `mcstudy signal` on long CSV files, on Linux or macOS.

python benchmarks/reading.py [ROWS]
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASES = [
    (3, "numbers"),
    (8, "numbers"),
    (3, "ISO stamps"),
    (8, "ISO stamps"),
    (3, "decimal commas"),
    (8, "decimal commas"),
]


def write(path: Path, rows: int, columns: int, style: str) -> None:
    """Writes 1 kHz samples with all 17 digits, a line at a time: a child inherits this process's peak."""
    samples = [",".join(repr(math.sin(0.1 * row * each + 1)) for each in range(1, columns)) for row in range(997)]
    with path.open("w") as file:
        for row in range(-1, rows):
            if row < 0:
                line = ",".join(["time", *(f"y{each}" for each in range(1, columns))])
            elif style == "ISO stamps":
                line = f"{time.strftime('%Y-%m-%dT%H:%M:%S', time.gmtime(1.7e9 + row // 1000))}.{row % 1000:03},"
            else:
                line = f"{row / 1000:.3f},"
            line += samples[row % 997] * (row >= 0)
            file.write((line.replace(",", ";").replace(".", ",") if style == "decimal commas" else line) + "\n")


def measure(path: Path) -> str:
    began = time.perf_counter()
    command = [sys.executable, "-m", "mcstudy", "signal", path.name, "--column", "y1", "--json"]
    with subprocess.Popen(command, cwd=path.parent, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        found = "refused" if status else "{samples:,} samples at dt {dt}".format(**json.load(process.stdout))
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return f"{seconds:5.1f} s ({usage.ru_utime + usage.ru_stime:.1f} of CPU) {peak:5.0f} MB  {found}"


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 10**6
    with tempfile.TemporaryDirectory() as folder:
        for columns, style in CASES:
            write(path := Path(folder, "long.csv"), rows, columns, style)
            print(
                f"{columns} columns, {style:14} {path.stat().st_size / 1e6:4.0f} MB file: {measure(path)}", flush=True
            )


if __name__ == "__main__":
    main()
