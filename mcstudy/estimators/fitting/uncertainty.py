"""The covariance of a fit whose residuals may be coloured.

It is H^-1 (J' C J) H^-1, where H is the information, J the residuals' derivatives and C their covariance over time and
between outputs. An autoregression gives C. With white residuals this is the usual H^-1.
"""

from collections.abc import Sequence

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.estimators.fitting.colour import whitening_filter
from mcstudy.estimators.fitting.criterion import Criterion, Series


def covariance(criterion: Criterion, data_set: int, information: Floats, series: Sequence[Series]) -> Floats:
    """The covariance of the unknowns that move. What the data does not see keeps the width of its prior."""
    unknowns, moving = criterion.unknowns, criterion.moving
    scale = unknowns.scale[data_set, moving]
    is_free = (unknowns.lower < unknowns.upper)[data_set, moving]
    scales, both = np.outer(scale, scale), np.outer(is_free, is_free)
    has_no_prior = np.diag(unknowns.precision[data_set])[moving] == 0
    bread = information * scales * both + np.diag(has_no_prior | ~is_free)

    samples = sum(int(each.present.sum()) for each in series)
    freedom = samples / max(samples - len(moving), 1)
    excess = sum(_excess(each, freedom) for each in series) * scales * both
    # Scaled to a diagonal of ones, since the data may fix one unknown a million times better than another.
    size = np.sqrt(np.diag(bread))
    inverse = np.linalg.inv(bread / np.outer(size, size) + 1e-14 * np.eye(len(size))) / np.outer(size, size)
    values, vectors = np.linalg.eigh((bread + excess) / np.outer(size, size))
    root = inverse @ (size[:, None] * vectors * np.sqrt(np.maximum(values, 1e-14)))
    return np.asarray(root @ root.T * scales * both)


def _excess(series: Series, freedom: float) -> Floats:
    """J' C J - J' J for one record. Outputs that are measured at the same times may be correlated."""
    from scipy import fft

    total = np.zeros((series.slopes.shape[1],) * 2)
    patterns = [each.tobytes() for each in series.present]
    for pattern in dict.fromkeys(patterns):
        outputs = [index for index, each in enumerate(patterns) if each == pattern]
        if not (present := series.present[outputs[0]]).any():
            continue
        residuals, slopes = series.residuals[outputs][:, present], series.slopes[outputs][..., present]
        length = 2 * fft.next_fast_len(residuals.shape[1], real=True)
        spectra, shocks = [], []
        for own, slope in zip(residuals, slopes, strict=True):
            coefficients, variance = whitening_filter(own)
            # Residuals smaller than the noise that the study states do not narrow the std.
            mean_square = np.mean(np.square(own))
            gain = np.sqrt((variance / mean_square if mean_square else 1) * max(freedom * mean_square, 1))
            spectra.append(gain * fft.rfft(slope, length) / np.conj(fft.rfft(coefficients, length)))
            shock = np.convolve(own, coefficients)[: len(own)]
            shocks.append(shock / (np.linalg.norm(shock) or 1))
            total -= slope @ slope.T
        coherence = np.array(shocks) @ np.array(shocks).T
        np.fill_diagonal(coherence, 1)
        weights = np.r_[1, np.full(length // 2 - 1, 2), 1] / length
        for own, row in zip(spectra, coherence, strict=True):
            total += (own * weights @ np.conj(np.tensordot(row, spectra, 1)).T).real
    return total
