"""Python imports this as it starts, if the folder is on PYTHONPATH."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[4]))

from tests.support.emulated_gpu import BeforeCupy

sys.meta_path.insert(0, BeforeCupy())
