import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from detectors.pair import bridge


@pytest.mark.parametrize(
    ("p_value", "critical"),
    [
        (bridge.maximum_p_value, (1.224, 1.358, 1.628)),
        (bridge.range_p_value, (1.620, 1.747, 2.001)),
        (bridge.squares_p_value, (0.347, 0.461, 0.743)),
    ],
)
def test_p_values_match_the_published_critical_values(p_value, critical):
    assert [p_value(value) for value in critical] == pytest.approx([0.1, 0.05, 0.01], rel=0.01)
    curve = [p_value(value) for value in np.geomspace(1e-4, 1e3, 300)]
    assert (curve[0], curve[-1]) == pytest.approx((1, 0))
    assert np.diff(curve).max() < 1e-12


def test_the_squares_p_value_matches_scipy():
    result = stats.cramervonmises(np.random.default_rng(0).random(50_000), "uniform")
    assert bridge.squares_p_value(result.statistic) == pytest.approx(result.pvalue, abs=1e-4)


@pytest.mark.parametrize("lags", [0, 1, 36])
def test_the_bartlett_variance_matches_statsmodels(lags):
    values = np.random.default_rng(0).normal(size=500).cumsum()
    expected = S_hac_simple(values - values.mean(), nlags=lags).item() / 500
    assert bridge.bartlett_variance(values, lags) == pytest.approx(expected)


@pytest.mark.parametrize("coefficients", [(), (0.7,), (-0.5,), (0.3, 0.4)])
def test_varhac_finds_the_long_run_variance_of_an_autoregression(coefficients):
    values = signal.lfilter(
        [1], [1, *np.negative(coefficients)], np.random.default_rng(0).normal(size=50_000)
    )
    assert bridge.varhac_variance(values) == pytest.approx((1 - sum(coefficients)) ** -2, rel=0.1)
