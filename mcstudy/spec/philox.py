"""The kernels' counted generator (kernels/numerics/random.hpp), for the few numbers that the host draws.

NumPy has only the 4x64 kind, and cannot take an array of counters.
"""

import numpy as np
from numpy.typing import NDArray

_LOW = 0xFFFFFFFF


def uniform_pair(
    seed: int, realizations: NDArray[np.int64], stream: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Two numbers inside (0, 1) for each realization, from the first Philox4x32-10 block of a stream."""
    counter, zero = np.asarray(realizations).astype(np.uint64), np.zeros(np.shape(realizations), np.uint64)
    words, keys = [zero, zero + np.uint64(stream), counter & _LOW, counter >> 32], [seed & _LOW, seed >> 32]
    for _ in range(10):
        first, second = words[0] * np.uint64(0xD2511F53), words[2] * np.uint64(0xCD9E8D57)
        words = [(second >> 32) ^ words[1] ^ keys[0], second & _LOW, (first >> 32) ^ words[3] ^ keys[1], first & _LOW]
        keys = [(keys[0] + 0x9E3779B9) & _LOW, (keys[1] + 0xBB67AE85) & _LOW]
    one, other = (((high << 20 | low >> 12) + 0.5) * 2.0**-52 for high, low in (words[:2], words[2:]))
    return one, other
