"""Where the truth lies along an axis of initial guesses."""

import re

from mcstudy.analysis.summary import Summary
from mcstudy.spec.sweep import Axis


def truth_on(summary: Summary, axis: Axis) -> float | None:
    """The true value, if the axis is a guess of something that has just one, and reaches it."""
    definition, found = summary.store.definition, re.fullmatch(r"guess\.(.+)\.mean", axis.key)
    if found is None or f"truth.{found[1]}" in definition.varied or definition.measured:
        return None
    truth = definition.spec.truth.get(found[1], 0.0 if found[1] not in summary.store.parameters else None)
    return truth if truth is not None and axis.values.min() <= truth <= axis.values.max() else None
