"""Each streaming estimator against a batch computation, after a million bars."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from detectors.volatility import Ewma, Profile, Realised, Rolling, Scores

BARS_A_DAY = 80


@pytest.fixture(scope="module")
def returns():
    values = np.random.default_rng(0).standard_t(3, 1_000_000) * 1e-3
    values[1000] = 1e6
    return values


def test_ewma_gives_the_volatility_before_each_return(returns):
    ewma = Ewma()
    before = np.concatenate([ewma.update(part) for part in np.array_split(returns, 777)])
    batch = np.sqrt(pd.Series(returns**2).ewm(alpha=0.06).mean().to_numpy())
    assert math.isnan(before[0])
    np.testing.assert_allclose([*before[1:], ewma.volatility], batch, rtol=1e-9)


def test_rolling_moments(returns):
    rolling, last = Rolling(52), returns[-52:]
    for part in np.array_split(returns, 777):
        rolling.update(part)
    assert (
        rolling.mean,
        rolling.deviation,
        rolling.skew,
        rolling.kurtosis,
        rolling.volatility,
    ) == pytest.approx(
        (last.mean(), last.std(ddof=1), stats.skew(last), stats.kurtosis(last), np.sqrt(np.mean(last**2))),
        rel=1e-10,
    )


@pytest.mark.parametrize("days", [1, 2, 3])
def test_qv_and_hqv_follow_their_definitions(returns, days):
    realised, day = Realised(), np.arange(len(returns)) // BARS_A_DAY
    for rows in np.array_split(np.arange(len(returns)), 777):
        realised.update(returns[rows], day[rows])
    realised.close_day()
    rolling_qv = np.convolve(returns[-1000:] ** 2, np.ones(BARS_A_DAY), "valid")
    assert realised.today == pytest.approx(math.sqrt(rolling_qv[-1]))
    assert realised.qv(days) == pytest.approx(math.sqrt(rolling_qv[::-BARS_A_DAY][:days].mean()))
    assert realised.hqv(days) == pytest.approx(math.sqrt(rolling_qv[-days * BARS_A_DAY :].mean()))


@pytest.mark.parametrize("value", [0.0, 0.1])
def test_equal_returns_after_a_huge_one_have_no_variance(value):
    rolling = Rolling(26)
    rolling.update([1e9, *[value] * 26])
    assert (rolling.mean, rolling.deviation, rolling.skew, rolling.kurtosis) == (value, 0, 0, 0)


def test_nothing_is_known_too_early():
    rolling, realised = Rolling(3), Realised()
    assert np.isnan([Ewma().volatility, realised.today]).all()
    rolling.update([1.0, 2.0])
    realised.update(np.array([3.0, 4.0]), np.array([7, 7]))
    assert np.isnan([rolling.mean, rolling.deviation, rolling.skew, rolling.volatility, realised.qv(1)]).all()
    realised.close_day()
    realised.close_day()
    assert realised.qv(1) == 5
    assert np.isnan([realised.qv(2), realised.hqv(1)]).all()


@pytest.mark.parametrize(
    ("build", "columns"),
    [(Ewma, 1), (Scores, 1), (lambda: Rolling(26), 1), (Realised, 2), (lambda: Profile(20), 3)],
)
@settings(derandomize=True, deadline=None, max_examples=15)
@given(stop=st.integers(0, 300))
def test_restoring_equals_never_stopping(build, columns, stop):
    table = (np.random.default_rng(0).normal(size=300), *np.divmod(np.arange(300), 20))[:columns]
    whole, first, second = build(), build(), build()
    whole.update(*table)
    first.update(*(column[:stop] for column in table))
    second.restore(first.snapshot())
    second.update(*(column[stop:] for column in table))
    assert [a.tobytes() for a in second.snapshot().values()] == [
        a.tobytes() for a in whole.snapshot().values()
    ]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Ewma(1.0), "decay"),
        (lambda: Rolling(1), "window"),
        (lambda: Realised().qv(4), "days"),
        (lambda: Realised().update(np.ones(2), np.ones(1, int)), "length"),
        (lambda: Profile(0), "slot"),
        (lambda: Profile(5).update(np.ones(1), np.ones(1, int), np.array([5])), "slot"),
        (lambda: Scores("ranks"), "'rank' or 'raw'"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
