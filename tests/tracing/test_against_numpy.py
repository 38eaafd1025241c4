"""Each kind of NumPy code, traced and compiled, against NumPy itself on the same numbers."""

import ctypes

import numpy as np
import pytest

from mcstudy.engine import compiler, sources
from mcstudy.tracing import arrays, cpp, graph
from mcstudy.tracing.stand_in import standing_in

LANES, SIZE = 4, 4 * 4 + 4 + 150


def filled_by_rows(A, x, w):
    out = np.zeros((5, 4))
    out[0] = x
    for k in range(4):
        out[k + 1] = out[k] + A[k]
    out[1:3, ::2] *= 2
    return out


def through_a_view(A, x, w):
    B = A.copy()
    row, first, kept = B[1], B[1, 0], B[[1]]
    row += x
    first += 1
    B.T[0] = 7
    B[B > 1] = 0
    np.fill_diagonal(B, x)
    return B, row, first, kept


def through_views_of_constants(A, x, w):
    B, C, D, E = np.zeros((4, 4)), np.tile(1.0, 8), np.arange(4.0), A.copy()
    B.ravel()[::5] = x
    np.transpose(B)[0] = x
    np.reshape(C, (2, 4))[1] = x
    np.einsum("ii->i", B)[:] += x
    np.einsum("ii->i", E)[:] += x
    same = np.asarray(E)
    same *= 2
    D *= x
    E.flat[::3] = 1
    E[np.diag_indices_from(E)] += 1
    return B, C, D, E


def sparse_products(A, x, w):
    L, D = np.linalg.cholesky(A @ A.T), np.diag(x)
    return D @ L, L.T @ D @ A, (D - np.eye(4)) @ A, np.where(x > 0, D, 0) @ L, np.zeros((2, 4)) @ A


def summed_in_a_loop(A, x, w):
    total = np.zeros((4, 4))
    for row in A:
        total += np.outer(row, x)
    for _ in range(40):
        x = np.tanh(x) + 0.1
    return total, x


def large_arrays_take_turns(A, x, w):
    a = np.cumsum(w)
    b = np.cumsum(a[::-1])
    c = np.cumsum(b * w)
    return np.cumsum(c - a) + b


CASES = {
    "arithmetic": lambda A, x, w: (A * x - x[:, None] / 3, -(A**2), abs(x) ** 1.7, x**-3, 2**x, A % 0.3, A // 0.3),
    "functions": lambda A, x, w: [f(x / 4) for f in (np.exp, np.sin, np.arcsin, np.tanh, np.log1p, np.expm1, np.sign)],
    "rounding": lambda A, x, w: [f(3 * A) for f in (np.floor, np.ceil, np.rint, np.trunc)] + [(3 * A).astype(int)],
    "pairs": lambda A, x, w: [f(A, x) for f in (np.maximum, np.arctan2, np.hypot, np.logaddexp, np.subtract.outer)],
    "conditions": lambda A, x, w: (
        np.where((A > 0) & ~(x > 0.5), A, x),
        (A > 0) + (A > 1),
        (A > 0).sum(),
        np.clip(A, -1, x),
    ),
    "not finite": lambda A, x, w: (
        np.nan_to_num(np.log(A), nan=2),
        np.isnan(np.sqrt(x)),
        np.minimum(x, [np.inf, 0, 1, -np.inf]),
    ),
    "indexing": lambda A, x, w: (A[::-1, 1:], A[..., None, 2], A[[3, 0, 0], [1, 2, 0]], A[np.tril_indices(4)], x[-1]),
    "shapes": lambda A, x, w: (
        A.T.reshape(2, 8),
        np.roll(A, 1, 0),
        np.tile(x, (2, 2)),
        np.repeat(x, 3),
        *np.split(x, 2),
    ),
    "joining": lambda A, x, w: (
        np.block([[A, x[:, None]], [x, 1]]),
        np.stack([x, A[0]], 1),
        np.append(x, 2),
        np.array([[x[0], 1], [0, x[1]]]),
    ),
    "diagonals": lambda A, x, w: (
        np.diag(x, 1),
        np.diag(A),
        np.tril(A, -1),
        np.trace(A),
        np.diag([x[0], 2.0]),
        np.diff(A, axis=0),
    ),
    "reductions": lambda A, x, w: (
        A.sum(0),
        A.prod(1),
        A.max(),
        A.min(-1, keepdims=True),
        w.mean(),
        A.std(0, ddof=1),
        np.any(A > 1, 1),
    ),
    "moments": lambda A, x, w: (
        np.cov(w.reshape(3, 50)),
        np.cov(A, rowvar=False, aweights=x**2),
        np.average(A, 0, x**2),
        np.linalg.norm(A, axis=1),
    ),
    "searches": lambda A, x, w: (
        A.argmax(1),
        w.argmin(),
        A.cumsum(0),
        np.searchsorted(np.cumsum(w**2), 50 * A),
        np.searchsorted([0, 1, 1, 2], np.rint(A), "right"),
    ),
    "data as an index": lambda A, x, w: (
        A[x.argmax()],
        A[:, (x > 0).astype(int) - 1],
        np.take(np.arange(4.0) ** 2, A.argmax(0)),
        A[1:, x.argmin()],
    ),
    "products": lambda A, x, w: (
        A @ A.T,
        x @ A,
        A @ x,
        x @ x,
        w.reshape(25, 3, 2) @ A[:2],
        x[:2] @ w.reshape(25, 2, 3),
        A.dot(x),
    ),
    "einsum": lambda A, x, w: (
        np.einsum("k,ki,kj->ij", x, A, A),
        np.einsum("ii", A),
        np.einsum("ji,j", A, x),
        np.einsum("ij->ji", A),
    ),
    "solving": lambda A, x, w: (
        np.linalg.solve(A, x),
        np.linalg.inv(A),
        np.linalg.solve(w[:27].reshape(3, 3, 3), A[:3, :2]),
        np.linalg.solve(A[:1, :1], x[:1]),
    ),
    "types": lambda A, x, w: [
        isinstance(x, np.ndarray),
        np.isscalar(x[0]),
        isinstance(x @ x, float),
        (x > 0) @ (x > 0),
    ],
    "norms": lambda A, x, w: (
        np.linalg.norm(x, 2),
        np.linalg.norm(A, "fro"),
        np.linalg.norm(x, np.inf),
        np.hypot(1e200 * x, 1),
    ),
    "others": lambda A, x, w: (
        np.r_[x, 1, x[0]],
        np.c_[A, x],
        np.kron(A, x),
        np.linalg.matrix_power(A, -2),
        np.cov(x, A[0]),
        np.logaddexp.reduce(A),
        x[:1].item(),
        np.array(x, ndmin=2),
    ),
    "a zero pivot": lambda A, x, w: np.linalg.solve(A * (1 - np.eye(4)), x),
    "factors": lambda A, x, w: (
        np.linalg.cholesky(A @ A.T),
        np.linalg.det(A),
        *np.linalg.slogdet(w[:18].reshape(2, 3, 3)),
    ),
    "a singular covariance": lambda A, x, w: np.linalg.cholesky(np.diag(x**2 * [1, 0, 1, 0])),
    **{
        each.__name__: each
        for each in (
            filled_by_rows,
            through_a_view,
            through_views_of_constants,
            sparse_products,
            summed_in_a_loop,
            large_arrays_take_turns,
        )
    },
}


def results(case, numbers):
    with standing_in([globals()]), np.errstate(all="ignore"):
        found = case(numbers[:16].reshape(4, 4), numbers[16:20], numbers[20:])
    return list(found) if isinstance(found, tuple | list) else [found]


@pytest.fixture(scope="module")
def compiled():
    """All the cases in one library, each with the shapes of its results."""
    tables, functions, shapes = cpp.Tables(), [], {}
    for index, (name, case) in enumerate(CASES.items()):
        with graph.new_block() as block:
            given = arrays.Traced(graph.Node("input", (SIZE,), "f", detail="in"))
            nodes = [arrays.lift(each).node for each in results(case, given)]
            starts = np.cumsum([0, *(each.size for each in nodes)])
            body = cpp.body_of(
                block, [cpp.Result(f"out[{at} + {{}}]", each) for at, each in zip(starts, nodes, strict=False)], tables
            )
        shapes[name] = [each.shape for each in nodes]
        functions += [f"EXPORTED void case_{index}(const Real* in, Real* out) {{", *body.lines, "}"]
    text = "\n".join(['#include "filters/arrays.hpp"', "namespace mcstudy {", *tables.lines(), *functions, "}"])
    return compiler.load_library(sources.assemble(text, LANES, unroll=True, tuning="unused")), shapes


def aligned(rows):
    room = np.zeros((rows + 8) * LANES)
    return room[-room.ctypes.data % 64 // 8 :][: rows * LANES].reshape(rows, LANES)


@pytest.mark.parametrize("name", CASES)
def test_compiled_code_gives_numpys_results_in_every_lane(compiled, name):
    (library, shapes), given, found = compiled, aligned(SIZE), aligned(1000)
    given[:] = np.random.default_rng(3).normal(size=given.shape)
    getattr(library, f"case_{list(CASES).index(name)}")(*(ctypes.c_void_p(each.ctypes.data) for each in (given, found)))
    for lane in range(LANES):
        expected = results(CASES[name], given[:, lane].copy())
        assert shapes[name] == list(map(np.shape, expected))
        flat = np.concatenate(list(map(np.ravel, expected)))
        np.testing.assert_allclose(found[: len(flat), lane], flat, rtol=1e-10, atol=1e-12)
