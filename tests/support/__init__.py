"""What the tests share: builders, independent references, and an emulated GPU."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
# Examples and public data that may lie beside a checkout. Tests that need them skip where they do not.
OUTSIDE = ROOT.parent / "shared"
