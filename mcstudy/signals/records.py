"""The ground motions that ship with the package."""

from pathlib import Path

from mcstudy.signals.reading import read_table
from mcstudy.signals.signal import Signal


def read_record(name: str) -> Signal:
    return read_table(Path(__file__).with_name(f"{name}.csv")).signal()
