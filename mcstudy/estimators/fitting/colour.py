"""The colour of residuals: whether they are white, and an autoregression that describes them if not."""

import numpy as np

from mcstudy.engine.state import Floats

_LAGS, _SIGNIFICANCE = 20, 1e-3
# A long record shows the faintest colour. Squared autocorrelations that sum to less than this do not matter.
_FAINT = 0.01
_HIGHEST_ORDER = 100


def autocovariance(residuals: Floats, lags: int) -> Floats:
    """From lag 0 to `lags`, about 0 and not about the mean: an offset is colour too."""
    from scipy import fft

    length = fft.next_fast_len(len(residuals) + lags + 1, real=True)
    return np.asarray(fft.irfft(np.abs(fft.rfft(residuals, length)) ** 2, length)[: lags + 1] / len(residuals))


def is_white(residuals: Floats) -> bool:
    """The test of Ljung and Box (1978)."""
    from scipy import special

    n, lags = len(residuals), min(_LAGS, len(residuals) // 4)
    if lags == 0 or not residuals.any():
        return True
    covariance = autocovariance(residuals, lags)
    squares = np.square(covariance[1:] / covariance[0])
    statistic = n * (n + 2) * np.sum(squares / (n - np.arange(1, lags + 1)))
    return bool(squares.sum() < _FAINT or special.chdtrc(lags, statistic) > _SIGNIFICANCE)


def whitening_filter(residuals: Floats) -> tuple[Floats, float]:
    """Gives the coefficients 1, a1, a2, ... that whiten the residuals, and the variance of what is left.

    They solve the Yule-Walker equations by Levinson's recursion, at the order that Hannan and Quinn (1979) choose.
    """
    n = len(residuals)
    covariance = autocovariance(residuals, min(_HIGHEST_ORDER, n // 10))
    coefficients, variance = np.ones(1), float(covariance[0])
    best, score, penalty = (coefficients, variance), 0.0, 2 * np.log(np.log(max(n, 16))) / n
    if variance == 0:
        return best
    for order in range(1, len(covariance)):
        reflection = -np.sum(coefficients * covariance[order:0:-1]) / variance
        if not abs(reflection) < 1:
            break
        coefficients = np.append(coefficients, 0) + reflection * np.append(0, coefficients[::-1])
        variance *= 1 - reflection**2
        if (found := np.log(variance / covariance[0]) + order * penalty) < score:
            best, score = (coefficients, variance), found
    return best


def correlation_length(residuals: Floats) -> float:
    """How many neighbouring samples tell as much about a slow trend as one independent sample would; at least 1."""
    coefficients, variance = whitening_filter(residuals)
    return max(1.0, variance / coefficients.sum() ** 2 / np.mean(np.square(residuals))) if variance else 1.0
