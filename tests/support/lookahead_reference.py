"""The look-ahead UKF in plain NumPy, with its own Philox."""

from types import SimpleNamespace

import numpy as np
from scipy.stats import multivariate_normal

from tests.support import reference


def philox(counter, key):
    (a, b, c, d), (k0, k1), low = counter, key, 0xFFFFFFFF
    for _ in range(10):
        first, second = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = (second >> 32) ^ b ^ k0, second & low, (first >> 32) ^ d ^ k1, first & low
        k0, k1 = (k0 + 0x9E3779B9) & low, (k1 + 0xBB67AE85) & low
    return a, b, c, d


def samples_ahead(sample, window, count, seed, realization):
    blocks = (philox([sample, 2**30 + slot, realization, 0], [seed, 0]) for slot in range(1, count))
    return [0, *(int(np.ceil(window * (1 - ((high << 20) | (low >> 12)) / 2**52))) for high, low, _, _ in blocks)]


def run(system, setup, inputs, outputs, window, count, seed=0, realization=0):
    x, P, log_likelihood = np.array(setup.mean, float), np.diag(np.square(setup.std)), 0.0
    slopes = np.diff(inputs, axis=0) / setup.dt
    for sample in range(len(outputs)):
        if sample:
            x, P = reference.unscented_prediction(system, setup, x, P, inputs[sample - 1], slopes[sample - 1])
            P = P + np.diag(np.square(setup.drift) * setup.dt)
        stack = [sample + each for each in samples_ahead(sample, window, count, seed, realization)]
        stack = [each for each in stack if each < len(outputs)]

        xs, _, mean_weights, weights = reference.sigma_points(setup, x, P, inputs[sample])
        points, images = xs, {}
        for later in range(sample, max(stack) + 1):
            if later > sample:
                points = [
                    reference.rk4(system, each, inputs[later - 1], slopes[later - 1], setup.dt) for each in points
                ]
            images[later] = np.array([system.observe(each, inputs[later]) for each in points])
        ys, y = np.hstack([images[each] for each in stack]), outputs[stack].ravel()

        predicted = mean_weights @ ys
        Pyy = (weights * (ys - predicted).T) @ (ys - predicted) + np.diag(np.tile(setup.output_std**2, len(stack)))
        K = np.linalg.solve(Pyy, (weights * (ys - predicted).T) @ (xs - x)).T
        x, P = x + K @ (y - predicted), P - K @ Pyy @ K.T
        log_likelihood += multivariate_normal(predicted, Pyy).logpdf(y)
    return SimpleNamespace(mean=x, covariance=P, log_likelihood=log_likelihood)
