import numpy as np
import pytest
from scipy import linalg, signal

from mcstudy.estimators.fitting import colour, uncertainty
from mcstudy.estimators.fitting.criterion import Series


def coloured(coefficients, seed=0, samples=20_000):
    return signal.lfilter([1], coefficients, np.random.default_rng(seed).normal(size=samples))


@pytest.mark.parametrize("coefficients", [[1], [1, -0.9], [1, -1.2, 0.6]])
def test_an_autoregression_is_found_with_its_order(coefficients):
    found, variance = colour.whitening_filter(coloured(coefficients))
    np.testing.assert_allclose(found, coefficients, atol=0.02)
    assert variance == pytest.approx(1, rel=0.03)


def test_the_correlation_length_of_first_order_noise():
    assert colour.correlation_length(coloured([1, -0.8])) == pytest.approx(1.8 / 0.2, rel=0.1)


def test_white_noise_passes_as_white_and_colour_or_an_offset_does_not():
    assert sum(colour.is_white(coloured([1], seed, 500)) for seed in range(300)) >= 298
    assert not colour.is_white(coloured([1, -0.3], samples=1000))
    assert not colour.is_white(coloured([1], samples=1000) + 0.5)


def test_the_sandwich_is_that_of_the_true_covariance_over_time_and_outputs():
    samples, pole, correlation = 4000, 0.8, 0.6
    shocks = np.linalg.cholesky([[1, correlation], [correlation, 1]]) @ np.random.default_rng(1).normal(
        size=(2, samples)
    )
    residuals, turn = 2 * signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], shocks), np.arange(samples)
    slopes = np.array([[np.sin(0.02 * turn), np.sin(turn)], [np.sin(0.02 * turn + 0.3), np.cos(0.3 * turn)]])
    J, over_time = np.hstack(slopes), 4 * linalg.toeplitz(pole**turn)
    expected = sum(
        (1 if i == j else correlation) * slopes[i] @ over_time @ slopes[j].T for i in range(2) for j in range(2)
    )
    found = uncertainty._excess(Series(residuals, slopes, np.ones((2, samples), bool)), 1) + J @ J.T
    np.testing.assert_allclose(np.diag(found), np.diag(expected), rtol=0.15)
