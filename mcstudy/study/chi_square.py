"""The sums that show whether a run's stated uncertainty is honest. Each is chi-square if it is."""

import numpy as np

from mcstudy.engine.batch import Floats, Progress, packed_places
from mcstudy.engine.status import Status
from mcstudy.study.definition import Definition
from mcstudy.study.sweep import Cells

# Runs are taken so many at a time that their matrices stay in the processor's cache.
_PIECE_BYTES = 2**20


def chi_square(definition: Definition, cells: Cells, end: Progress) -> Floats:
    """By run: NIS and its degrees of freedom, then NEES and its. NaN for a failed run."""
    with np.errstate(all="ignore"):
        sums = np.column_stack([*end.innovations, *_nees(definition, cells, end)])
    return np.where((end.status == Status.OK)[:, None], sums, np.nan)


def _nees(definition: Definition, cells: Cells, end: Progress) -> tuple[Floats, Floats]:
    """e' P^-1 e over the estimated parameters that have a truth and a variance, in logs for one carried so."""
    program = end.program
    names = [name for name in program.estimated if name in definition.spec.truth]
    rows = np.array([program.quantities.index(name) for name in names], np.intp)
    truth = [definition.numbers(f"truth.{name}", cells).astype(float) for name in names]
    truth = [np.log(each) if name in program.logged else each for name, each in zip(names, truth, strict=True)]
    error, places = end.mean[rows] - np.reshape(truth, (len(rows), len(cells))), packed_places(rows)
    sums, size = np.empty((2, len(cells))), max(256, _PIECE_BYTES // (8 * max(1, places.size)))
    for first in range(0, len(cells), size):
        piece = slice(first, first + size)
        sums[:, piece] = _weighted_squares(error[:, piece], end.covariance[:, piece][places])
    return sums[0], sums[1]


def _weighted_squares(error: Floats, P: Floats) -> tuple[Floats, Floats]:
    """By elimination, run by run in step: unlike a library's solver, it lets one singular run pass."""
    total, degrees = np.zeros((2, error.shape[1]))
    for i in range(len(error)):
        inverse = np.where(P[i, i] > 0, 1 / P[i, i], 0)
        total, degrees = total + error[i] ** 2 * inverse, degrees + (inverse > 0)
        share = P[i + 1 :, i] * inverse
        error[i + 1 :] -= share * error[i]
        P[i + 1 :, i + 1 :] -= share[:, None] * P[i, i + 1 :]
    return total, degrees
