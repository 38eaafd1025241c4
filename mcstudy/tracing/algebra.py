"""NumPy's products and linear algebra, on traced arrays. Leading axes are stacks of matrices, as there."""

import math
from collections import namedtuple
from functools import reduce
from typing import Any

import numpy as np

from mcstudy.tracing.arrays import RULES, Traced, call, lift, rule
from mcstudy.tracing.graph import Untraceable

SlogdetResult = namedtuple("SlogdetResult", "sign logabsdet")


@rule(np.matmul)
def _matrix_product(first: Any, second: Any) -> Any:
    a, b = lift(first), lift(second)
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[-min(2, b.ndim)]:
        raise Untraceable(f"arrays of shapes {a.shape} and {b.shape} have no matrix product")
    if a.dtype == b.dtype == bool:
        return _matrix_product(a.astype(int), b) != 0
    if b.ndim == 1:
        return np.sum(a * b, -1)
    return np.sum(a * b.mT, -1) if a.ndim == 1 else np.sum(a[..., None, :] * b.mT[..., None, :, :], -1)


@rule(np.dot)
def _dot(first: Any, second: Any) -> Any:
    a, b = lift(first), lift(second)
    if b.ndim > 2:
        raise Untraceable("for stacks of matrices, write @ or np.einsum")
    return a @ b if a.ndim and b.ndim else a * b


RULES[np.outer] = lambda a, b: lift(a).reshape(-1, 1) * lift(b).reshape(-1)
RULES[np.inner] = lambda a, b: _dot(a, lift(b).T)
RULES[np.linalg.multi_dot] = lambda arrays: reduce(_dot, arrays)


@rule(np.kron)
def _kronecker_product(first: Any, second: Any) -> Any:
    a, b = lift(first), lift(second)
    spread = a.rearranged(lambda places: np.kron(places, np.ones(b.shape, np.intp)))
    return spread * b.rearranged(lambda places: np.kron(np.ones(a.shape, np.intp), places))


@rule(np.linalg.matrix_power)
def _matrix_power(matrix: Any, n: int) -> Any:
    factor = matrix if n >= 0 else np.linalg.inv(matrix)
    return reduce(np.matmul, [factor] * abs(n), np.broadcast_to(np.eye(_square(matrix)[1]), lift(matrix).shape))


@rule(np.einsum)
def _einsum(subscripts: str, *arrays: Any, optimize: Any = None) -> Any:
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    if "." in subscripts:
        raise Untraceable("give np.einsum a letter for every axis, in place of ...")
    letters = given.replace(",", "")
    wanted = wanted if arrow else "".join(sorted(each for each in letters if letters.count(each) == 1))
    order = "".join(dict.fromkeys(wanted + letters))
    factors = []
    for own, array in zip(given.split(","), map(lift, arrays), strict=True):
        kept = "".join(each for each in order if each in own)
        ordered = array.rearranged(lambda places, how=f"{own}->{kept}": np.einsum(how, places))  # type: ignore[misc]
        factors.append(ordered[tuple(slice(None) if each in own else None for each in order)])
    product, summed = reduce(np.multiply, factors), tuple(range(len(wanted), len(order)))
    # With one factor and no sum, it is a view.
    return np.sum(product, summed) if summed else product


def _square(matrix: Any) -> tuple[Traced, int]:
    matrix = lift(matrix)
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
        raise Untraceable(f"this needs a square matrix, not an array of shape {matrix.shape}")
    return matrix, matrix.shape[-1]


@rule(np.linalg.solve)
def _solve(matrix: Any, right: Any) -> Any:
    (a, size), b = _square(matrix), lift(right)
    if b.ndim == 1:
        return _solve(a, b[:, None])[..., 0]
    if b.shape[-2:-1] != (size,):
        raise Untraceable(f"a matrix of shape {a.shape} cannot be solved for an array of shape {b.shape}")
    if size == 1:
        return b * (1 / a)
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    operands = [np.broadcast_to(each, stack + each.shape[-2:]) for each in (a, b)]
    statement = f"solve<{size}, {b.shape[-1]}>({{0}}, {{1}}, {{out}});"
    return call(statement, operands, stack + b.shape[-2:], math.prod(stack))


RULES[np.linalg.inv] = lambda matrix: _solve(matrix, np.eye(_square(matrix)[1]))


@rule(np.linalg.cholesky)
def _cholesky(matrix: Any, *, upper: bool = False) -> Any:
    if upper:
        return _cholesky(lift(matrix).mT).mT
    a, size = _square(matrix)
    factor = call(f"cholesky<{size}>({{0}}, {{out}});", [a], a.shape, math.prod(a.shape[:-2]))
    factor.node.zeros = ~np.tri(size, dtype=bool)
    return factor


def _pivots(matrix: Any) -> Any:
    """The numbers whose product is the determinant."""
    a, size = _square(matrix)
    return (
        a[..., 0] if size == 1 else call(f"pivots<{size}>({{0}}, {{out}});", [a], a.shape[:-1], math.prod(a.shape[:-2]))
    )


RULES[np.linalg.det] = lambda matrix: _pivots(matrix).prod(-1)


@rule(np.linalg.slogdet)
def _log_determinant(matrix: Any) -> Any:
    pivots = _pivots(matrix)
    return SlogdetResult(np.sign(pivots).prod(-1), np.log(np.abs(pivots)).sum(-1))
