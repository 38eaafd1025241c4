import ctypes

import numpy as np
import pytest
from scipy import stats

from tests.support.studies import build, results

# From the kat_vectors file of Random123, for philox4x32 with 10 rounds.
KNOWN_ANSWERS = [
    ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def philox(probe, counter, key):
    arrays = [np.array(each, np.uint64) for each in (counter, key, [0] * 4)]
    probe.probe_philox(*(ctypes.c_void_p(each.ctypes.data) for each in arrays))
    return arrays[2].tolist()


@pytest.mark.parametrize(("counter", "key", "answer"), KNOWN_ANSWERS)
def test_philox_gives_its_published_answers(probe, counter, key, answer):
    assert philox(probe, counter, key) == answer


def noise_at(sample, realizations=4000, seed=0, precision="float64"):
    """The noise on two outputs at one sample: a filter that forgets everything ends on the last measurement."""
    forgetful = {"mean": 0, "std": 1e9, "drift": 1e9}
    study = build(
        {
            "filters": ["ekf"],
            "seed": seed,
            "filter": {"precision": precision},
            "realizations": realizations,
            "model": {"ode": {"a": 0, "b": 0}, "outputs": {"a": "a", "b": "b"}},
            "guess": {"a": forgetful, "b": forgetful},
            "outputs": {"a": {"std": 1}, "b": {"std": 1}},
            "time": {"dt": 1, "duration": sample},
        }
    )
    return results(study)["estimate"][0].T


def test_noise_is_standard_normal_and_independent_across_samples_channels_and_seeds():
    draws = np.vstack([*(noise_at(sample) for sample in range(4)), noise_at(0, seed=1), noise_at(0, seed=2**32)])
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(draws) - np.eye(len(draws))).max() < 4 / np.sqrt(draws.shape[1])
    assert abs(np.corrcoef(draws[0, 1:], draws[0, :-1])[0, 1]) < 4 / np.sqrt(draws.shape[1])


def test_noise_is_the_documented_function_of_its_counter(probe):
    seed, realization, sample, stream = 5 + (7 << 32), 3, 9, 3
    words = philox(probe, [sample // 2, stream, realization, 0], [5, 7])
    u, v = (1 - ((high << 20) | (low >> 12)) / 2**52 for high, low in (words[:2], words[2:]))
    expected = np.sqrt(-2 * np.log(u)) * np.sin(2 * np.pi * v)
    assert noise_at(sample, 4, seed)[1, realization] == pytest.approx(expected, rel=1e-12)


def test_float32_meets_the_same_noise():
    for sample in (2, 3):
        np.testing.assert_allclose(noise_at(sample, precision="float32"), noise_at(sample), atol=1e-4)
