"""What the fit of one data set found."""

from dataclasses import dataclass

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.estimators.fitting.records import Flags

SIMULATION, LIKELIHOOD = "simulation", "likelihood"

# Starts agree if no parameter differs by more than this many std, or by this share.
_AGREEING_STD, _AGREEING_SHARE = 3.0, 1e-3


@dataclass(frozen=True)
class Fit:
    """The optimum of one criterion. Parameters are in logs where they are carried so."""

    parameters: Floats
    covariance: Floats
    initial_states: list[Floats]  # of each record: those with which these parameters simulate best
    noise: dict[str, float]  # under each open key
    log_likelihood: float
    coloured: list[str]  # the outputs whose residuals, or innovations, are not white
    has_ridge: bool  # whether some combination of the unknowns leaves the fit as it is
    converged: bool

    @property
    def std(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


@dataclass(frozen=True)
class Starts:
    """The starts of the search under the chosen criterion, by start and parameter, in logs as in a Fit."""

    began: Floats
    ended: Floats  # NaN for a start that failed
    log_likelihood: Floats
    agrees: Flags


@dataclass(frozen=True)
class Solution:
    fits: dict[str, Fit]  # by criterion; one that could not be fitted, or is no other than the simulation's, is absent
    chosen: str
    reason: str
    starts: Starts
    incredible_noise: dict[str, float]  # inputs whose chosen noise is beyond belief, as a share of their own std
    spikes: list[Flags]  # of each record, by sample and output
    refinement: int  # the factor on time.substeps
    is_step_settled: bool

    @property
    def fit(self) -> Fit:
        return self.fits[self.chosen]


def agree(ends: Floats, best: Floats, std: Floats, logged: Flags) -> Flags:
    """Whether each start's end is the best estimate, as far as the data can tell."""
    allowed = np.maximum(_AGREEING_STD * std, _AGREEING_SHARE * np.where(logged, 1, np.abs(best)))
    return np.asarray(np.all(np.abs(ends - best) <= allowed, axis=-1))
