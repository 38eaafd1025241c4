"""What the tests share: builders, independent references, and a stand-in for CuPy."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
STAND_IN = Path(__file__).with_name("cuda_stand_in")
# Examples and public data that may lie beside a checkout. Tests that need them skip where they do not.
OUTSIDE = ROOT.parent / "shared"
