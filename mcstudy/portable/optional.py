"""Imports a library that may be installed and yet broken, as CuPy is without its CUDA libraries."""

import importlib
import sys
from functools import cache
from typing import Any


@cache
def module_or_error(name: str) -> Any:
    """Imports a module, or returns the error of the first try. After that, importing it raises a plain ImportError.

    A second try would meet half-loaded modules, and hide the cause.
    """
    try:
        return importlib.import_module(name)
    except Exception as error:
        sys.modules[name] = None  # type: ignore[assignment]
        return error
