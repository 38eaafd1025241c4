"""R, P0 and Q as matrices, turned into the stds and correlations that a study would give."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError
from mcstudy.experiment.correlations import is_semidefinite
from mcstudy.signals import arrays


def split(argument: str, value: Any, table: str, *orders: Sequence[str]) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Gives a covariance's std by name, and its nonzero correlations by their keys under `correlation.<table>`.

    Its rows are the names of whichever of the `orders` is as long. Any leading axes make a batch.
    """
    matrix = arrays.numbers(argument, value)
    matrix = matrix.reshape(1, 1) if matrix.size == 1 else matrix
    names = next((each for each in orders if matrix.shape[-2:] == (len(each), len(each))), None)
    if names is None or not matrix.size:
        sizes = dict.fromkeys(f"{len(each)} by {len(each)}, for {', '.join(each)}" for each in orders)
        raise StudyError(f"{argument}: should be {', or '.join(sizes)}; its shape is {matrix.shape}")
    if (labels := arrays.by_name(value)) is not None and list(labels) != list(names):
        raise StudyError(f"{argument}: its columns should be {', '.join(names)}, in that order")
    if not np.isfinite(matrix).all():
        raise StudyError(f"{argument}: should hold finite numbers")

    variances = np.diagonal(matrix, axis1=-2, axis2=-1)
    std = np.sqrt(np.abs(variances))
    scale = std[..., :, None] * std[..., None, :]
    if np.any(np.abs(matrix - matrix.swapaxes(-1, -2)) > 1e-9 * scale):
        raise StudyError(f"{argument}: should be symmetric")
    correlations = np.divide(matrix, scale, out=np.zeros_like(matrix), where=scale > 0)
    if np.any((scale == 0) & (matrix != 0)) or not is_semidefinite(correlations):
        raise StudyError(f"{argument}: is not positive semi-definite, so it is no covariance")
    return {name: std[..., i] for i, name in enumerate(names)}, {
        f"correlation.{table}.{names[i]}, {names[j]}": np.clip(correlations[..., j, i], -1, 1)
        for i, j in combinations(range(len(names)), 2)
        if correlations[..., j, i].any()
    }
