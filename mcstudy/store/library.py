"""zarr, imported so that a broken CuPy cannot stop it. zarr tries CuPy as it loads, and expects only an ImportError."""

import importlib.util
import sys

from mcstudy.portable.optional import module_or_error

if "cupy" not in sys.modules and importlib.util.find_spec("cupy"):
    module_or_error("cupy")

import zarr
import zarr.codecs

__all__ = ["zarr"]
