"""What the tests share: builders, independent references, and a stand-in for CuPy."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
STAND_IN = Path(__file__).with_name("cuda_stand_in")
