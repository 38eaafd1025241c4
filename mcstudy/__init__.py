"""Monte Carlo studies of Kalman filters. The names listed here are the public API; submodules are not."""

import importlib
from typing import TYPE_CHECKING, Any

from mcstudy.errors import RunError, StudyError

if TYPE_CHECKING:
    from mcstudy.api.arrays import Filtered, run_filter
    from mcstudy.api.results import Results
    from mcstudy.api.study import Study
    from mcstudy.estimators.restoring_force.tables import ForceTables
    from mcstudy.filters.base import Filter
    from mcstudy.model.description import Model
    from mcstudy.workflows.identify.identification import Identification

__version__ = "0.2.0"
__all__ = [
    "Filter",
    "Filtered",
    "ForceTables",
    "Identification",
    "Model",
    "Results",
    "RunError",
    "Study",
    "StudyError",
    "run_filter",
]

# Each is imported when it is first used, since neither workers nor `--help` should wait for all their libraries.
_HOMES = {
    "Filter": "filters.base",
    "Filtered": "api.arrays",
    "ForceTables": "estimators.restoring_force.tables",
    "Identification": "workflows.identify.identification",
    "Model": "model.description",
    "Results": "api.results",
    "Study": "api.study",
    "run_filter": "api.arrays",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcstudy' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mcstudy.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
