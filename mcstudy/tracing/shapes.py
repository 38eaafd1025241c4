"""NumPy's functions that make, rearrange and join arrays, on traced ones."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mcstudy.tracing import graph
from mcstudy.tracing.arrays import KEEP_THEIR_MEMORY, RULES, Traced, is_variable, known, lift, rule, take_rows

_REARRANGING = (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims, np.broadcast_to),
    *(np.atleast_1d, np.atleast_2d, np.diagonal, np.flip, np.roll, np.repeat, np.tile, np.delete, np.split, np.copy),
)
_OF_THE_SHAPE = (np.diag_indices_from, np.tril_indices_from, np.triu_indices_from)
_JOINING = (np.concatenate, np.stack, np.vstack, np.hstack, np.column_stack, np.block)


def _rearrange(function: Callable[..., Any], array: Any, *arguments: Any, **options: Any) -> Any:
    if (
        any(isinstance(each, str) and each in "AK" for each in (*arguments, *options.values()))
        and function is not np.copy
    ):
        raise graph.Untraceable("a traced array has no order in memory; give the order as C or F")
    return lift(array).rearranged(lambda places: function(places, *known(arguments), **options))


def _join(function: Callable[..., Any], arrays: Any, *arguments: Any, **options: Any) -> Traced:
    """Numbers the elements of all the arrays in a row, and sees where NumPy puts each."""
    nodes: list[graph.Node] = []

    def numbered(each: Any) -> Any:
        if function is np.block and isinstance(each, list):
            return list(map(numbered, each))
        before = sum(node.size for node in nodes)
        nodes.append(lift(each).node)
        return before + nodes[-1].numbers()

    joined = function(list(map(numbered, arrays)), *arguments, **options)
    places = np.split(np.argsort(joined, axis=None), np.cumsum([node.size for node in nodes])[:-1])
    kind = max((node.kind for node in nodes if node.size), key="bif".index, default="f")
    return Traced(
        graph.assemble(
            joined.shape, kind, [(own.reshape(node.shape), node) for own, node in zip(places, nodes, strict=True)]
        )
    )


def _of_the_shape(function: Callable[..., Any], array: Any, *arguments: Any, **options: Any) -> Any:
    return function(np.zeros(lift(array).shape), *arguments, **options)


def _like(function: Callable[..., Any], array: Any, *arguments: Any, **options: Any) -> Traced:
    return lift(function(np.zeros(lift(array).shape, lift(array).dtype), *arguments, **options))


RULES.update({function: partial(_rearrange, function) for function in _REARRANGING})
RULES.update({function: partial(_join, function) for function in _JOINING})
RULES.update({function: partial(_like, function) for function in (np.zeros_like, np.ones_like)})
RULES.update({function: partial(_of_the_shape, function) for function in _OF_THE_SHAPE})
KEEP_THEIR_MEMORY.update((*_REARRANGING, np.asarray, np.asanyarray, np.ascontiguousarray, np.einsum, np.fill_diagonal))
RULES[np.empty_like] = RULES[np.zeros_like]
RULES[np.shape], RULES[np.ndim] = (lambda array: lift(array).shape), (lambda array: lift(array).ndim)
RULES[np.isscalar] = np.isscalar
RULES[np.size] = lambda array, axis=None: lift(array).size if axis is None else lift(array).shape[axis]


@rule(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Traced:
    value = lift(fill_value)
    return lift(np.broadcast_to(value, shape)).astype(dtype or value.dtype)


@rule(np.full_like)
def _full_like(array: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    return _full(lift(array).shape if shape is None else shape, fill_value, dtype or lift(array).dtype)


@rule(np.array)
def _array(values: Any, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0) -> Any:
    array = lift(values).astype(dtype or lift(values).dtype, copy=bool(copy))
    return array if array.ndim >= ndmin else array[(None,) * (ndmin - array.ndim)]


@rule(np.asarray, np.asanyarray, np.ascontiguousarray)
def _as_array(values: Any, dtype: Any = None) -> Any:
    return _array(values, dtype, copy=False)


@rule(np.append)
def _append(array: Any, values: Any, axis: int | None = None) -> Traced:
    both = [lift(each) if axis is not None else lift(each).reshape(-1) for each in (array, values)]
    return _join(np.concatenate, both, axis or 0)


@rule(np.take)
def _take(array: Any, indices: Any, axis: int | None = None) -> Any:
    array = lift(array).reshape(-1) if axis is None else lift(array)
    if not is_variable(indices):
        return _rearrange(np.take, array, indices, axis or 0)
    if lift(indices).dtype != int:
        raise graph.Untraceable("an index must be whole numbers; write .astype(int)")
    return take_rows(array, lift(indices), axis or 0)


@rule(np.diag)
def _diag(array: Any, k: int = 0) -> Any:
    if (array := lift(array)).ndim != 1:
        return _rearrange(np.diag, array, k)
    matrix, along = lift(np.zeros((len(array) + abs(k),) * 2, array.dtype)), np.arange(len(array))
    matrix[along + max(-k, 0), along + max(k, 0)] = array
    return matrix


@rule(np.fill_diagonal)
def _fill_diagonal(matrix: Any, values: Any) -> None:
    along = np.arange(min(matrix.shape))
    matrix[along, along] = values


def _triangle(function: Callable[..., Any], array: Any, k: int = 0) -> Any:
    return np.where(function(np.ones(lift(array).shape[-2:], bool), k), lift(array), False)


RULES.update({function: partial(_triangle, function) for function in (np.tril, np.triu)})


@rule(np.diff)
def _diff(array: Any, *, axis: int = -1) -> Any:
    along = _rearrange(np.moveaxis, array, axis, 0)
    return np.moveaxis(along[1:] - along[:-1], 0, axis)
