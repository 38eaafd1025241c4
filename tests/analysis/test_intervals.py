import numpy as np
from scipy.stats import binomtest

from mcstudy.analysis.intervals import PooledShare, wilson


def test_wilsons_interval_is_scipys_and_always_holds_its_rate():
    np.testing.assert_allclose(wilson(7, 30), binomtest(7, 30).proportion_ci(method="wilson"))
    trials = np.arange(1, 3000)
    assert (wilson(0 * trials, trials)[0] == 0).all()
    assert (wilson(trials, trials)[1] == 1).all()
    assert wilson(0, 0) == (0, 1)


def test_so_does_that_of_a_pooled_share():
    random = np.random.default_rng(0)
    for rate in (0, 0.01, 0.5, 1):
        for cells, realizations in random.integers(1, 40, (30, 2)):
            pooled, hits = PooledShare(), random.random((cells, realizations)) < rate
            pooled.add(np.arange(realizations), hits, np.ones_like(hits))
            low, high = pooled.interval(cells)
            assert low <= pooled.share <= high
