"""The damped Gauss-Newton steps from a candidate, within its bounds."""

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.estimators.fitting.criterion import Criterion, Linearised
from mcstudy.estimators.fitting.records import Flags, Indices

# A step goes no further than this many scales, and the distance already come.
_REACH = 3
# A noise's variance changes by no more than this factor.
_NOISE_REACH = 1000


def damped_steps(
    criterion: Criterion, sets: Indices, x: Floats, at: Linearised, dampings: Floats
) -> tuple[Floats, Floats]:
    """Gives where each candidate would go with each of its dampings, and the gain that the linear model promises."""
    unknowns, moving = criterion.unknowns, criterion.moving
    fields = (unknowns.centre, unknowns.scale, unknowns.lower, unknowns.upper)
    centre, scale, lower, upper = (each[sets][:, moving] for each in fields)
    here, is_noise = x[:, moving], unknowns.is_noise[sets][:, moving]
    # In units of the priors' widths, where equal damping keeps what the data does not see from running off.
    g, H = at.gradient * scale, at.information * scale[:, :, None] * scale[:, None, :]
    reach = _REACH + np.abs(here - centre) / scale
    least = np.maximum((lower - here) / scale, np.where(is_noise, (1 / _NOISE_REACH - 1) / 2, -reach))
    most = np.where(is_noise, (here < upper) * _NOISE_REACH / 2, np.minimum((upper - here) / scale, reach))
    steps = _solve(g, H, dampings, least, most, is_noise)
    promised = -(steps * (g[:, None] + 0.5 * (H[:, None] * steps[:, :, None]).sum(axis=-1))).sum(axis=-1)
    # A filter's variances are nearly linear in those of the noise, so that is the line which the step follows.
    steps = np.where(is_noise[:, None], np.log1p(2 * steps * is_noise[:, None]) / 2, steps * scale[:, None])
    trials = np.repeat(x[:, None], dampings.shape[1], axis=1)
    trials[..., moving] = np.clip(here[:, None] + steps, lower[:, None], upper[:, None])
    return trials, promised


def _solve(g: Floats, H: Floats, dampings: Floats, lower: Floats, upper: Floats, is_noise: Flags) -> Floats:
    """Solves (H + damping) step = -g, by candidate and damping. What would leave the box is held on its side."""
    identity, curvature = np.eye(g.shape[1]), np.diagonal(H, axis1=1, axis2=2)
    held = ((lower >= 0) & (g >= 0)) | ((upper <= 0) & (g <= 0))
    largest = np.where(held | is_noise, 0, curvature).max(axis=1, initial=0, keepdims=True)
    added = dampings[..., None] * np.where(is_noise, curvature, largest)[:, None] + 1e-12 * curvature[:, None] + 1e-30
    A = H[:, None] + identity * added[..., None]
    held, steps = np.repeat(held[:, None], dampings.shape[1], axis=1), np.zeros(A.shape[:-1])
    for _ in range(g.shape[1] + 1):
        right = np.where(held, steps, -g[:, None] - (A * (steps * held)[:, :, None]).sum(axis=-1))
        reduced = np.where(held[..., None] | held[..., None, :], identity, A)
        wanted = np.linalg.solve(reduced, right[..., None])[..., 0]
        steps = np.clip(wanted, lower[:, None], upper[:, None])
        if not (outside := (steps != wanted) & ~held).any():
            break
        # The side that is met first, since the others may then not be met at all.
        share = np.divide(steps, wanted, out=np.full(steps.shape, np.inf), where=outside)
        held |= outside & (share == share.min(axis=-1, keepdims=True))
    return steps
