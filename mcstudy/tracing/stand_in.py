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
from mcstudy.tracing.arrays import apply, is_traced, lift, own_array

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
    if original is np.r_ or original is np.c_:
        return _Joining(original)
    is_function = type(original) in (type(np.sum), type(np.array), type(cholesky))
    is_numpys = is_function and (getattr(original, "__module__", None) or "").split(".")[0] == "numpy"
    return partial(_call, original) if is_numpys and ".random" not in original.__module__ else original


def _call(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    if graph.current_block() is None:
        is_eager = getattr(_user, "is_here", False) and function is np.linalg.cholesky
        return (cholesky if is_eager else function)(*arguments, **options)
    function = np.zeros if function is np.empty else function
    if is_traced([*arguments, *options.values()]):
        return apply(function, *arguments, **options)
    result = (cholesky if function is np.linalg.cholesky else function)(*arguments, **options)
    # One that shares a plain array's memory must stay plain.
    is_shared = any(
        type(each) is type(result) is np.ndarray and np.may_share_memory(each, result) for each in arguments
    )
    return result if is_shared else own_array(result)


class _Joining:
    """np.r_ or np.c_."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        if not is_traced(parts) or any(isinstance(each, str | slice) for each in parts):
            return self._original[key]
        if self._original is np.c_:
            return apply(np.column_stack, parts)
        return apply(np.concatenate, [np.atleast_1d(lift(each)) for each in parts])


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
