"""Refuses what float32 cannot carry. What shows only at a run's end is left to kernels/resolution.hpp."""

import numpy as np

from mcstudy.engine.batch import Batch, Floats, Progress
from mcstudy.errors import StudyError
from mcstudy.study.definition import Definition
from mcstudy.study.schema import Spec
from mcstudy.study.sweep import Cells

_EPSILON = float(np.finfo(np.float32).eps)
# Their squares must stay well inside float32's range.
_SMALLEST, _LARGEST = 1e-15, 1e15
# Under this, rounding inflates the UKF's std so much that a run could no longer tell.
_NARROWEST_SPREAD = 0.05
_REMEDY = 'or set filter.precision = "float64"'


def check_job(spec: Spec) -> None:
    for table in ("identify", "restoring_force"):
        if spec.filter.precision == "float32" and getattr(spec, table) is not None:
            raise StudyError(f'filter.precision: should be "float64" for {table}, whose noise settings span decades')


def check_runs(definition: Definition, cells: Cells, batch: Batch, prior: Progress) -> None:
    if batch.program.precision != "float32":
        return
    program, std = batch.program, np.sqrt(prior.covariance[prior.diagonal])
    channels = [f"inputs.{name}" for name in program.inputs] + [f"outputs.{name}" for name in program.outputs]
    for pattern, names, values in (
        ("guess.{}.std", program.quantities, std),
        ("guess.{}.drift", program.quantities, batch.fields.drift),
        ("the noise of {}", channels, batch.fields.assumed_noise),
        ("the value of {}", program.variables, prior.point),
    ):
        for row, run in np.argwhere((values != 0) & ((np.abs(values) < _SMALLEST) | (np.abs(values) > _LARGEST))):
            raise StudyError(
                f"{pattern.format(names[row])} is {values[row, run]:g}, but float32 takes sizes from {_SMALLEST:g} to "
                f"{_LARGEST:g}; choose other units, {_REMEDY}"
            )
    for name in definition.spec.filters:
        _check_filter(definition, name, cells, prior, std)


def _check_filter(definition: Definition, name: str, cells: Cells, prior: Progress, std: Floats) -> None:
    program, is_unscented = prior.program, definition.spec.kind(name).endswith("ukf")
    alpha, kappa = (definition.tuning(name, key, cells) for key in ("alpha", "kappa"))
    spread = alpha * np.sqrt(len(program.quantities) + kappa)
    least = 10 * _EPSILON * (1 + is_unscented / spread**2) * np.abs(prior.mean)
    # A state's std may grow, but a parameter's only shrinks.
    for row, run in np.argwhere((std > 0) & (std < least)):
        if row >= len(program.states):
            lost = f"the sigma points of {name} at alpha {alpha[run]:g}" if is_unscented else "the updates"
            raise StudyError(
                f"guess.{program.quantities[row]}: with a std of {std[row, run]:g} on {prior.mean[row, run]:g}"
                f"{' in logs' * (row in program.logged_rows)}, float32 would lose {lost} to rounding; "
                f"{'raise alpha, ' * is_unscented}raise the std or make it 0, {_REMEDY}"
            )
    if is_unscented and (spread < _NARROWEST_SPREAD).any():
        run = int(np.argmin(spread))
        table = f"variants.{name}" if name in definition.spec.variants else "filter"
        raise StudyError(
            f"{table}.alpha: at {alpha[run]:g}, float32 would lose the sigma points to rounding; "
            f"raise it above {_NARROWEST_SPREAD * alpha[run] / spread[run]:.2g}, {_REMEDY}"
        )
