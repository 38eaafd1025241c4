"""An even sample of a study's final estimates, each with its run's own truth."""

import numpy as np

from mcstudy.analysis.cells import ScoredRuns
from mcstudy.analysis.scoring import Scoring
from mcstudy.engine.state import Floats

_WANTED = 400  # runs of each filter
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall evenly, whatever the lengths of the sweep's axes


class EstimateSample:
    def __init__(self, scoring: Scoring) -> None:
        self._scoring, definition = scoring, scoring.definition
        self.is_whole = (size := definition.sweep.size * definition.spec.realizations) <= _WANTED
        self._share = _WANTED / size
        self._estimates: list[Floats] = []
        self._truths: list[Floats] = []

    def add(self, runs: ScoredRuns) -> None:
        scoring, definition = self._scoring, self._scoring.definition
        if scoring.own is not None or not scoring.parameters:
            return
        numbers = runs.cells % definition.sweep.size + definition.sweep.size * runs.realizations
        chosen = numbers * _GOLDEN % 1 < self._share
        cells = np.broadcast_to(runs.cells, chosen.shape)[chosen]
        self._estimates.append(runs.estimate[:, chosen][..., scoring.columns])
        self._truths.append(np.array([definition.numbers(f"truth.{name}", cells) for name in scoring.parameters]).T)

    def __bool__(self) -> bool:
        return any(np.isfinite(each).any() for each in self._estimates)

    def arrays(self) -> tuple[Floats, Floats]:
        """The estimates by filter, run and scored parameter, with NaN for a failure, and the truths."""
        return np.concatenate(self._estimates, axis=1), np.concatenate(self._truths)
