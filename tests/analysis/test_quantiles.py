import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcstudy.analysis.quantiles import Distribution, quantiles


@given(st.lists(st.floats(1e-12, 1e6), min_size=1, max_size=30), st.floats(0, 1))
def test_quantiles_are_numpys_and_ignore_pending_runs(values, share):
    expected, padded = np.quantile(values, share), np.array([np.nan, *values, np.nan])
    assert quantiles(padded, [share])[0] == pytest.approx(expected, rel=1e-12)
    distribution = Distribution()
    distribution.add(padded)
    assert distribution.quantile(share) == pytest.approx(expected, rel=2e-4)


def test_failed_runs_stay_in_the_denominator():
    errors, distribution = np.array([0, 0.1, 0.3, np.inf, np.inf]), Distribution()
    distribution.add(errors)
    assert distribution.share_within(np.array([0, 0.2, 1e300])).tolist() == [0.2, 0.4, 0.6]
    assert distribution.quantile(0.6) == np.inf
    assert np.array(quantiles(errors, [0.5, 0.6, 1])).tolist() == [0.3, np.inf, np.inf]
