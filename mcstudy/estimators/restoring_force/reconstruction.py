"""From a tuned observer's runs to their fitted forces, a few runs at a time so that memory stays bounded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from mcstudy.engine import tables
from mcstudy.engine.backends import Backend
from mcstudy.engine.state import Floats, packed_places
from mcstudy.engine.status import Status
from mcstudy.estimators.estimator import Outcome
from mcstudy.estimators.kalman import smoother
from mcstudy.estimators.kalman.estimator import Kalman
from mcstudy.estimators.restoring_force import fitting, models
from mcstudy.estimators.restoring_force.observer import roughness
from mcstudy.estimators.restoring_force.samples import SELECTIONS, force_moments
from mcstudy.estimators.restoring_force.schema import STRETCHES, RestoringForce, section_of
from mcstudy.estimators.restoring_force.tables import ForceTables
from mcstudy.experiment.runs import Runs
from mcstudy.model.evaluation import Evaluator
from mcstudy.spec.definition import Definition
from mcstudy.spec.schema import Spec
from mcstudy.store.chunks import Arrays
from mcstudy.store.layout import Variable

_GROUP_BYTES = 128 * 2**20
_FEWEST_KEPT = 100
# The moving errors of the convergence plot span this many periods of the slowest guessed element.
_PERIODS = 4


def reconstruct(
    definition: Definition, kalman: Kalman, backend: Backend, runs: Runs, variables: Mapping[str, Variable]
) -> Outcome:
    """Filters each run and fills in the `variables`. One that gives no forces has failed."""
    arrays = {name: np.full((len(runs), *each.shape), each.fill, each.dtype) for name, each in variables.items()}
    batch, end = runs.batch, runs.prior.copy()
    smooths = section_of(definition.spec).samples == "smoothed"
    # The backward pass holds several copies of the trace.
    rows = tables.trace(batch.program, smooths).rows * (3 if smooths else 1)
    size = max(1, _GROUP_BYTES // (8 * batch.samples * rows))
    specs = {cell: definition.spec_at(cell) for cell in np.unique(runs.cells).tolist()}
    for first in range(0, len(runs), size):
        piece = slice(first, first + size)
        outcome, stretches = kalman.trace(runs.take(piece), backend, smooths)
        end.table[:, piece], ok = outcome.end.table, outcome.end.status == Status.OK
        smoothed = smoother.backward_pass(stretches, batch.take(piece), ok) if smooths else None
        for place, run in enumerate(np.flatnonzero(ok)):
            at, parts = first + run, ("measured", "predicted", "point", "packed_covariance")
            traced = [np.concatenate([getattr(each, name)[:, run] for each in stretches]) for name in parts]
            beliefs = traced[2:]
            if smoothed is not None:
                beliefs = [smoothed[0][:, place], smoothed[1][:, place, *np.tril_indices(smoothed[0].shape[-1])]]
            found, has_forces = _one_run(specs[runs.cells[at]], kalman.filter.unscented, batch.dt, traced, beliefs)
            for name, values in found.items():
                arrays[name][at] = values
            if not has_forces:
                end.status[at], end.failed_step[at] = Status.NOT_SYNCHRONISED, batch.samples - 1
    return Outcome(end, arrays)


def _one_run(
    spec: Spec, unscented: bool, dt: float, traced: list[Floats], beliefs: list[Floats]
) -> tuple[dict[str, Any], bool]:
    """Gives what can be found of one run's variables, and whether its forces are among them.

    The filter's own trace says which samples are kept. `beliefs` are the means and packed covariances that give forces.
    """
    section, (measured, predicted, point, packed) = section_of(spec), traced
    # A sigma-point filter expects the force to exceed that at its mean, by cov(s, z) + cov(d, v).
    excess = np.zeros((len(point), section.size))
    if unscented:
        for index in range(section.size):
            covariance = _element_covariance(section, index, packed)
            excess[:, index] = covariance[:, 0, 2] + covariance[:, 1, 3]
    found, kept = _synchronisation(section, dt, measured, predicted, point, excess)
    if np.count_nonzero(kept) < _FEWEST_KEPT:
        return found, False
    try:
        with np.errstate(all="ignore"):
            elements = [_fit_element(section, dt, index, beliefs[0], beliefs[1], kept) for index in range(section.size)]
    except np.linalg.LinAlgError:
        return found, False
    found |= {name: np.array([each[name] for each in elements]) for name in elements[0]}
    if any(np.count_nonzero(np.isfinite(each[part])) < 3 for each in elements for part in section.parts):
        return found, False

    found["natural_frequency"], found["damping_ratio"] = ForceTables.of(section, found).modes().to_numpy().T
    if section.scored:
        found["force_error"] = [
            _error(found[part][index], true_force(spec, index, part, found))
            for part in section.parts
            for index in range(section.size)
        ]
    return found, True


def _synchronisation(
    section: RestoringForce, dt: float, measured: Floats, predicted: Floats, point: Floats, excess: Floats
) -> tuple[dict[str, Any], Any]:
    """The convergence plot (eq. 2.52), and the samples at which the observer follows the data (section 2.2.6)."""
    inverse, n = np.array(section.inverse_inertia), section.size

    def outputs(points: Floats) -> Floats:
        z, v, s, d = (
            points[:, : 2 * n : 2],
            points[:, 1 : 2 * n : 2],
            points[:, 2 * n : 3 * n],
            points[:, 3 * n : 4 * n],
        )
        applied = points[:, 4 * n :][:, : len(section.forces)] @ np.reshape(list(section.forces.values()), (-1, n))
        readings = {"z": z, "v": v, "a": (applied - s * z - d * v - excess) @ inverse}
        return np.column_stack([readings[sensor[0]][:, index] for index, sensor in enumerate(section.sensors)])

    def mean_square(values: Floats) -> Floats:
        return np.asarray(np.nansum(values**2, axis=0) / np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1))

    period = _periods(section).max()
    with np.errstate(all="ignore"):
        power, window = mean_square(measured), int(np.clip(_PERIODS * period / dt, 3, len(measured)))
        # Without the factor that makes it the noise's variance, as the thesis defines it.
        measurement = np.mean(mean_square(roughness(measured)) / 1.5 / power)
        squares = [np.nan_to_num((measured - outputs(each)) ** 2 / power).mean(axis=1) for each in (predicted, point)]
        kept = uniform_filter1d(squares[1], window) <= section.discard_above * measurement
        stretch = np.arange(len(measured)) * STRETCHES // len(measured)
        errors = [np.bincount(stretch, each, STRETCHES) / np.bincount(stretch, minlength=STRETCHES) for each in squares]
    return {
        "convergence": np.column_stack([np.full(STRETCHES, measurement), *errors]),
        "synchronised": kept.mean(),
    }, kept


def _periods(section: RestoringForce) -> Floats:
    """The period of each element alone, at its guessed stiffness."""
    return np.asarray(2 * np.pi / np.sqrt(np.diag(section.inverse_inertia or []) * section.stiffness))


def _element_rows(section: RestoringForce, index: int) -> list[int]:
    """The rows of one element's z, v, s and d."""
    return [2 * index, 2 * index + 1, 2 * section.size + index, 3 * section.size + index]


def _element_covariance(section: RestoringForce, index: int, packed: Floats) -> Floats:
    return np.asarray(packed[:, packed_places(_element_rows(section, index))])


def _fit_element(section: RestoringForce, dt: float, index: int, point: Floats, packed: Floats, kept: Any) -> Arrays:
    rows = _element_rows(section, index)
    mean, covariance = force_moments(point[:, rows][kept], _element_covariance(section, index, packed)[kept])
    # Smoothing over much of a period would shrink the motion itself.
    reach = min(2, int(_periods(section)[index] / dt / 12))
    places = uniform_filter1d(point[:, rows[:2]], 2 * reach + 1, axis=0)[kept]
    z, v = (fitting.span(each, section.node_count) for each in places.T)
    found = {"z": z, "v": v}

    def samples(part: str) -> tuple[Floats, Floats]:
        return mean @ SELECTIONS[part].T, SELECTIONS[part] @ covariance @ SELECTIONS[part].T

    if section.fit == "curves":
        pairs = enumerate(zip((z, v), section.parts, strict=True))
        fits = [
            fitting.fit_curve(places[:, side], nodes, *samples(part), section.smoothing)
            for side, (nodes, part) in pairs
        ]
    else:
        force, std = fitting.fit_surface(places, z, v, *samples("surface"))
        fits = [(force, std)]
        if section.fit == "slices":
            fits = [fitting.averaged_slices(z, force, std), fitting.averaged_slices(v, force.T, std.T)]
    for part, fit in zip(section.parts, fits, strict=True):
        found[part], found[f"{part}_std"] = fit
    return found


def true_force(spec: Spec, index: int, part: str, nodes: Mapping[str, Any]) -> Floats:
    """The true force at one element's nodes: elastic at v = 0, and dissipative as what v adds at z = 0."""
    force, z, v = models.true_forces(section_of(spec))[index], nodes["z"][index], nodes["v"][index]

    def at(z: Any, v: Any) -> Floats:
        return np.asarray(Evaluator({**spec.truth, "z": z, "v": v})(force))

    return at(z[:, None], v) if part == "surface" else at(z, 0) if part == "elastic" else at(0, v) - at(0, 0)


def _error(fitted: Floats, true: Floats) -> float:
    """The RMS error over the nodes that have a value, relative to the true force's RMS unless that is 0."""
    valid = np.isfinite(fitted)
    return float(np.linalg.norm((fitted - true)[valid]) / (np.linalg.norm(true[valid]) or np.sqrt(valid.sum())))
