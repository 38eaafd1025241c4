"""Refuses what float32 cannot carry. What shows only at a run's end is left to kernels/filters/resolution.hpp."""

import numpy as np

from mcstudy.engine.batch import Batch
from mcstudy.engine.filter_code import FilterCode
from mcstudy.engine.state import FilterState
from mcstudy.errors import StudyError

_EPSILON = float(np.finfo(np.float32).eps)
# Their squares must stay well inside float32's range.
_SMALLEST, _LARGEST = 1e-15, 1e15
# Under this, rounding inflates the UKF's std so much that a run could no longer tell.
_NARROWEST_SPREAD = 0.05
_REMEDY = 'or set filter.precision = "float64"'


def check_sizes(batch: Batch, prior: FilterState) -> None:
    """Refuses a number whose square float32 cannot hold."""
    program, std = batch.program, np.sqrt(prior.covariance[prior.diagonal])
    channels = [f"inputs.{name}" for name in program.inputs] + [f"outputs.{name}" for name in program.outputs]
    if program.has_time and (latest := np.abs(batch.signals[..., len(program.inputs) - 1]).max()) > 1e5 * batch.dt:
        raise StudyError(f"t reaches {latest:g}, where float32 cannot divide a step; begin nearer 0, {_REMEDY}")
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


def check_resolution(batch: Batch, prior: FilterState, code: FilterCode, name: str, table: str) -> None:
    """Refuses a prior that is too narrow for float32's digits. `table` is where the filter `name` has its tuning."""
    program, is_unscented, std = prior.program, code.unscented, np.sqrt(prior.covariance[prior.diagonal])
    alpha, kappa = batch.tuning("alpha"), batch.tuning("kappa")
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
        raise StudyError(
            f"{table}.alpha: at {alpha[run]:g}, float32 would lose the sigma points to rounding; "
            f"raise it above {_NARROWEST_SPREAD * alpha[run] / spread[run]:.2g}, {_REMEDY}"
        )
