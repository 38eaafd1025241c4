"""The sums that show whether a run's stated uncertainty is honest. Each is chi-square if it is."""

import numpy as np

from mcstudy.engine.batch import Floats, Progress, packed_places
from mcstudy.engine.status import Status
from mcstudy.study.definition import Definition
from mcstudy.study.sweep import Cells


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
    error = end.mean[rows] - np.reshape(truth, (len(rows), len(cells)))
    P = end.covariance[packed_places(rows)]

    # Elimination, run by run in step: unlike a library's solver, it lets one singular run pass.
    total, degrees = np.zeros((2, len(cells)))
    for i in range(len(rows)):
        inverse = np.where(P[i, i] > 0, 1 / P[i, i], 0)
        total, degrees = total + error[i] ** 2 * inverse, degrees + (inverse > 0)
        share = P[i + 1 :, i] * inverse
        error[i + 1 :] -= share * error[i]
        P[i + 1 :, i + 1 :] -= share[:, None] * P[i, i + 1 :]
    return total, degrees
