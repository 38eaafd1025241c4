"""Monte Carlo studies of Kalman filters. The names listed here are the public API; submodules are not."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcstudy.model.description import Model

from mcstudy.errors import StudyError

__version__ = "0.1.0"
__all__ = ["Model", "StudyError"]


def __getattr__(name: str) -> Any:
    # SymPy is slow to import, and neither workers nor `--help` need it.
    if name == "Model":
        from mcstudy.model.description import Model

        return Model
    raise AttributeError(f"module 'mcstudy' has no attribute {name!r}")
