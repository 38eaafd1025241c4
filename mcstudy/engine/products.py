"""Sums the products of residuals and their changes, which are a fit's normal equations (entry_products.hpp)."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np

from mcstudy.engine import compiler, sources
from mcstudy.engine.state import Floats

_BLOCK, _LANES = 128, 8


def add_products(table: Floats, sums: Floats, keep: bool = False) -> Floats:
    """Adds a table of residuals to the lower triangles of `sums`, which is by candidate, output, copy and copy.

    With `keep` it gives the weighted residuals and their changes, by candidate, output, copy and sample.
    """
    (samples, rows, runs), (candidates, outputs, width, _) = table.shape, sums.shape
    kept, scratch = np.empty((candidates, outputs, width, samples * keep)), np.empty(2 * width * _BLOCK)
    pointers = (each.ctypes.data if each.size else None for each in (table, sums, kept, scratch))
    _kernel()(*pointers, samples, outputs, rows // outputs, runs, candidates, width)
    return kept


@cache
def _kernel() -> Callable[..., None]:
    source = sources.assemble('#include "launching/entry_products.hpp"\n', _LANES, unroll=False, block=_BLOCK)
    kernel = compiler.load_library(source).sum_products
    kernel.argtypes, kernel.restype = [*[ctypes.c_void_p] * 4, *[ctypes.c_int] * 6], None
    return kernel
