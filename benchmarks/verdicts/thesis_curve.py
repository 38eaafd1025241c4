"""The curve fit of Kenderi (2018, section 2.3.2): a random walk along the sorted force samples."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from measuring import ROOT

from mcstudy.engine import cpu
from mcstudy.engine.state import Floats, unpacked
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.estimators.restoring_force.observer import tuned
from mcstudy.estimators.restoring_force.reconstruction import true_force
from mcstudy.estimators.restoring_force.schema import section_of
from mcstudy.experiment.runs import runs_at
from mcstudy.workflows.loading import load_study

sys.path.insert(0, str(ROOT))
from tests.support import forces_reference as reference

_STATIONARY_ERROR = 0.01
Samples = tuple[Floats, Floats, Floats]  # the smoothed places, the means and the covariances


def walk(curves: list[Samples]) -> list[Floats]:
    """Filters each curve's samples in the order of their places, by eq. 2.75 and 2.84. All curves go in step."""
    longest = max(len(place) for place, _, _ in curves)
    y, R, steps = (
        np.zeros((longest, len(curves), 2)),
        np.tile(np.eye(2), (longest, len(curves), 1, 1)),
        np.zeros((longest, len(curves))),
    )
    for index, (place, mean, covariance) in enumerate(curves):
        order = np.argsort(place)
        y[: len(place), index], R[: len(place), index] = mean[order], covariance[order]
        steps[1 : len(place), index] = np.diff(place[order]) / (_STATIONARY_ERROR * np.ptp(place))
    typical = np.array([covariance.mean(axis=0) for _, _, covariance in curves])
    P = R[0]
    for k in range(1, longest):
        P = P + steps[k, :, None, None] ** 2 * typical
        gain = np.linalg.solve(P + R[k], P).mT
        y[k], P = y[k - 1] + np.matvec(gain, y[k] - y[k - 1]), gain @ R[k]
    return [y[: len(place), index] for index, (place, _, _) in enumerate(curves)]


def thesis_errors(name: str, changes: Mapping[str, Any], realizations: int = 16) -> xr.DataArray:
    """The eRMS of a study's curves, by cell, filter, force and realization, at the nodes that our own fit takes."""
    study = load_study(name, [f"{key}={value}" for key, value in changes.items()])
    definition, curves, places = study.definition, [], []
    forces = section_of(definition.spec).scored
    errors = np.full((definition.sweep.size, len(definition.filters), len(forces), realizations), np.inf)
    for cell, which in np.ndindex(errors.shape[:2]):
        runs, code = (
            tuned(definition, cpu, runs_at(study, cell, np.arange(realizations))),
            FILTERS[definition.filters[which]],
        )
        section, dt = section_of(definition.spec_at(cell)), runs.batch.dt
        for number, trace in enumerate(reference.whole_trace(code, runs)):
            kept = reference.synchronisation(section, dt, trace, code.unscented)[2]
            P = unpacked(trace.covariance, 4 * section.size)
            for element in range(section.size if kept.sum() >= 100 and np.isfinite(P).all() else 0):
                smoothed, samples = reference.element_samples(section, dt, element, trace.point, P, kept)
                for side, part in enumerate(section.parts):
                    curves.append((smoothed[:, side], *samples[part]))
                    places.append((cell, which, side * section.size + element, number))

    for (place, _, _), path, at in zip(curves, walk(curves), places, strict=True):
        (part, element), nodes = forces[at[2]].split("_"), reference.span(place, 101)
        # The thesis trims the ends, and so nodes that the walk does not reach are left out.
        fitted = np.interp(nodes, *path[np.argsort(path[:, 0])].T, left=np.nan, right=np.nan)
        true = true_force(definition.spec_at(at[0]), int(element) - 1, part, dict.fromkeys("zv", [nodes] * len(forces)))
        errors[at] = np.sqrt(np.nansum((fitted - true) ** 2) / np.sum(true[~np.isnan(fitted)] ** 2))
    cells = [", ".join(definition.sweep.describe(cell)) for cell in range(len(errors))]
    return xr.DataArray(
        errors, {"cell": cells, "filter": list(definition.filters), "force": forces, "realization": range(realizations)}
    )
