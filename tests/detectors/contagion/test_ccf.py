import numpy as np
import pytest
from scipy.signal import lfilter

from detectors.contagion import cross_correlation


def test_matches_the_direct_sum():
    x, y = np.random.default_rng(0).normal(3, 2, (2, 40))
    direct = np.correlate(y - y.mean(), x - x.mean(), "full") / (40 * x.std() * y.std())
    np.testing.assert_allclose(cross_correlation(x, y, 39).correlation, direct, atol=1e-12)


def test_the_band_allows_for_slow_series():
    series = lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=(300, 2, 2000)))
    found = [cross_correlation(x, y, 5) for x, y in series]
    assert 0.02 < np.mean([abs(ccf.correlation) > ccf.band for ccf in found]) < 0.08


@pytest.mark.parametrize("series", [[], [1.0], [0.1] * 50])
def test_a_constant_or_empty_series_correlates_with_nothing(series):
    found = cross_correlation(series, np.arange(len(series)), 3)
    assert found.correlation.tolist() == [0] * 7


@pytest.mark.parametrize(("other", "cause"), [([1.0], "equally long"), ([1.0, np.nan], "NaN")])
def test_bad_series_are_refused(other, cause):
    with pytest.raises(ValueError, match=cause):
        cross_correlation([1.0, 2.0], other)
