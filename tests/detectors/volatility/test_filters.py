from typing import get_args

import numpy as np
import pandas as pd
import pytest

from detectors.volatility.filters import Filter, normalise

BARS = np.random.default_rng(0).standard_t(4, (120, 12))
DAYS = BARS.sum(axis=1)


def test_riskmetrics_matches_pandas():
    squares = pd.Series([np.mean(DAYS[:26] ** 2), *DAYS[26:] ** 2])
    expected = DAYS[25:] / np.sqrt(squares.ewm(alpha=0.06, adjust=False).mean())
    np.testing.assert_allclose(normalise(DAYS), [np.nan] * 25 + list(expected))


@pytest.mark.parametrize("days", [26, 52])
def test_rolling_filters_match_pandas(days):
    expected = DAYS / np.sqrt(pd.Series(DAYS**2).rolling(days).mean())
    np.testing.assert_allclose(normalise(DAYS, f"RV{days}"), expected)


@pytest.mark.parametrize("days", [1, 2, 3])
def test_intraday_filters_match_windows_rolled_bar_by_bar(days):
    variation = pd.Series(BARS.ravel() ** 2).rolling(12).sum()
    for name, by_bar in (("QV", variation), ("HQV", variation.rolling(12).mean())):
        expected = DAYS / np.sqrt(by_bar[11::12].rolling(days).mean())
        np.testing.assert_allclose(normalise(BARS, f"{name}{days}"), expected)


@pytest.mark.parametrize("method", get_args(Filter))
def test_only_the_lagged_filter_shows_a_crash_at_its_size(method):
    crashed = BARS.copy()
    crashed[100] *= 1000
    before, after = (normalise(bars, method, lagged=True) for bars in (BARS, crashed))
    np.testing.assert_array_equal(after[:100], before[:100])
    assert after[100] == pytest.approx(1000 * before[100])
    assert abs(normalise(crashed, method)[100]) < 12


def test_a_frozen_stretch_is_nan_and_the_series_resumes():
    normalised = normalise(np.concatenate([DAYS, np.zeros(40), DAYS]), "RV26")
    assert np.isnan(normalised[145:160]).all()
    assert np.isfinite(normalised[160:]).all()


@pytest.mark.parametrize(
    ("returns", "method", "complaint"),
    [
        (DAYS[:10], "RM", "too short"),
        ([], "RV26", "too short"),
        (np.zeros(100), "RM", "constant"),
        (DAYS, "QV1", "intraday"),
        (DAYS, "RV5", "unknown filter"),
        ([np.nan] * 100, "RM", "finite"),
    ],
)
def test_bad_input_is_named(returns, method, complaint):
    with pytest.raises(ValueError, match=complaint):
        normalise(returns, method)
