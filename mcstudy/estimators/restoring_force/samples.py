"""Force samples from the observer's Gaussian belief, with their exact moments (Kenderi 2018, eq. 2.62 to 2.70)."""

import numpy as np

from mcstudy.engine.state import Floats

# Of (z, f_E, v, f_D): the samples of each kind of fit.
SELECTIONS = {
    "elastic": np.array([[1.0, 0, 0, 0], [0, 1, 0, 0]]),
    "dissipative": np.array([[0.0, 0, 1, 0], [0, 0, 0, 1]]),
    "surface": np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 1]]),
}


def force_moments(mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Turns the moments of (z, v, s, d) into those of (z, f_E, v, f_D), with f_E = s z and f_D = d v."""
    z, v, s, d = np.moveaxis(mean, -1, 0)
    Z, V, S, D = range(4)
    P = np.moveaxis(covariance, (-2, -1), (0, 1))
    slopes = np.zeros(covariance.shape)
    slopes[..., 0, Z] = slopes[..., 2, V] = 1
    slopes[..., 1, Z], slopes[..., 1, S], slopes[..., 3, V], slopes[..., 3, D] = s, z, d, v
    spread = slopes @ covariance @ slopes.swapaxes(-1, -2)
    # The products of deviations add these, by Isserlis's theorem.
    spread[..., 1, 1] += P[Z, Z] * P[S, S] + P[Z, S] ** 2
    spread[..., 3, 3] += P[V, V] * P[D, D] + P[V, D] ** 2
    spread[..., 1, 3] = spread[..., 3, 1] = spread[..., 1, 3] + P[Z, V] * P[S, D] + P[V, S] * P[Z, D]
    return np.stack([z, s * z + P[Z, S], v, d * v + P[V, D]], axis=-1), spread
