"""zarr, imported so that a broken CuPy cannot stop it. zarr tries CuPy as it loads, and expects only an ImportError."""

from mcstudy.engine.cuda.library import set_aside_if_broken

set_aside_if_broken()

import zarr  # noqa: E402
import zarr.codecs  # noqa: E402

__all__ = ["zarr"]
