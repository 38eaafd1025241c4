"""NIS and NEES of each run. Both are chi-square distributed if the filter's covariance is right."""

import numpy as np

from mcstudy.engine.state import FilterState, Floats, packed_places
from mcstudy.engine.status import Status
from mcstudy.spec.sweep import Cells
from mcstudy.spec.values import Values

STATISTICS = ("nis", "nis_degrees", "nees", "nees_degrees")

# Runs are taken so many at a time that their matrices stay in the processor's cache.
_PIECE_BYTES = 2**20


def chi_square(values: Values, cells: Cells, end: FilterState) -> Floats:
    """Gives the STATISTICS by run, and NaN for a failed one."""
    with np.errstate(all="ignore"):
        sums = np.column_stack([*end.innovations, *_nees(values, cells, end)])
    return np.where((end.status == Status.OK)[:, None], sums, np.nan)


def _nees(values: Values, cells: Cells, end: FilterState) -> tuple[Floats, Floats]:
    """Computes NEES over the estimated parameters that have a truth and a variance, in logs for one carried so."""
    program = end.program
    names = [name for name in program.estimated if name in values.names("truth")]
    rows = np.array([program.quantities.index(name) for name in names], np.intp)
    truth = [values.numbers(f"truth.{name}", cells).astype(float) for name in names]
    truth = [np.log(each) if name in program.logged else each for name, each in zip(names, truth, strict=True)]
    error, places = end.mean[rows] - np.reshape(truth, (len(rows), len(cells))), packed_places(rows)
    sums, size = np.empty((2, len(cells))), max(256, _PIECE_BYTES // (8 * max(1, places.size)))
    for first in range(0, len(cells), size):
        piece = slice(first, first + size)
        sums[:, piece] = _weighted_squares(error[:, piece], end.covariance[:, piece][places])
    return sums[0], sums[1]


def _weighted_squares(error: Floats, P: Floats) -> tuple[Floats, Floats]:
    """Computes e' P^-1 e by elimination. Unlike a library's solver, it lets one singular run pass."""
    total, degrees = np.zeros((2, error.shape[1]))
    for i in range(len(error)):
        inverse = np.where(P[i, i] > 0, 1 / P[i, i], 0)
        total, degrees = total + error[i] ** 2 * inverse, degrees + (inverse > 0)
        share = P[i + 1 :, i] * inverse
        error[i + 1 :] -= share * error[i]
        P[i + 1 :, i + 1 :] -= share[:, None] * P[i, i + 1 :]
    return total, degrees
