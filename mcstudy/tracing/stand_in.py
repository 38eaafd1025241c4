"""Stands in for NumPy in a user's module while its filter is traced or run eagerly.

NumPy hands a call to a traced array only if that is among its arguments. np.zeros(3) has none, and np.array([a, b])
hides them in a list, yet both are how people write filters.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from mcstudy.tracing import algebra, elementwise, graph, reductions, shapes  # noqa: F401  (they fill RULES)
from mcstudy.tracing.arrays import RULES, apply, is_traced

_MAKERS = (np.zeros, np.ones, np.full, np.eye, np.identity, np.array, np.asarray, np.diag, np.zeros_like, np.ones_like)
_GROWTH = (0, 1e-12, 1e-12, 1e-10, 1e-8, 1e-6)

_lock = threading.RLock()
_user = threading.local()


def cholesky(matrix: Any, *, upper: bool = False) -> Any:
    """NumPy's factor, but also of a singular covariance, which it treats as kernels/filters/cholesky.hpp does."""
    matrix = np.array(matrix, float)
    if upper:
        return cholesky(matrix.mT).mT
    if matrix.ndim > 2:
        return np.stack([cholesky(each) for each in matrix])
    factor, block = np.zeros_like(matrix), np.ix_(*[np.diag(matrix) != 0] * 2)
    uncertain = matrix[block]
    for share in _GROWTH:
        uncertain[np.diag_indices_from(uncertain)] *= 1 + share
        try:
            factor[block] = np.linalg.cholesky(uncertain)
        except np.linalg.LinAlgError:
            continue
        if np.all(np.diag(factor[block]) ** 2 > 1e-14 * np.diag(uncertain)):
            return factor
    return np.full_like(matrix, np.nan)


def _replacement(original: Any) -> Any:
    if original is np or original is np.linalg:
        return _Module(original)
    is_known = isinstance(original, type(np.sum) | type(np.array) | type(cholesky)) and (
        original in RULES or original in _MAKERS or original is np.empty
    )
    return partial(_call, original) if is_known else original


def _call(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    if graph.current_block() is None:
        is_eager = getattr(_user, "is_here", False) and function is np.linalg.cholesky
        return (cholesky if is_eager else function)(*arguments, **options)
    if function is np.empty:
        function = np.zeros
    if function in _MAKERS or is_traced([*arguments, *options.values()]):
        return apply(function, *arguments, **options)
    return (cholesky if function is np.linalg.cholesky else function)(*arguments, **options)


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name == "random" and getattr(_user, "is_here", False):
            raise graph.Untraceable("np.random would be drawn once for all runs; use model.normal or model.uniform")
        return _replacement(getattr(self._module, name))


@contextmanager
def standing_in(namespaces: Iterable[dict[str, Any]]) -> Iterator[None]:
    """Replaces NumPy and its functions under whatever names they have there. For other threads they work as ever."""
    with _lock:
        replaced = [
            (names, name, original, new)
            for names in namespaces
            for name, original in list(names.items())
            if (new := _replacement(original)) is not original
        ]
        _user.is_here = True
        try:
            for names, name, _, new in replaced:
                names[name] = new
            yield
        finally:
            _user.is_here = False
            for names, name, original, _ in replaced:
                names[name] = original
