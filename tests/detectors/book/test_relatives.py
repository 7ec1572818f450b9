"""The families' covariances, against the textbook's formulas for the whole one."""

import numpy as np
import pytest

from detectors.book import Relatives, Standardiser, Stress
from detectors.book.family import NOBODY
from detectors.book.relatives import REFIT_BARS, WINDOW

COVARIANCE = np.array([[1, 0.9, 0.8, -0.3], [0.9, 1, 0.7, -0.2], [0.8, 0.7, 1, 0], [-0.3, -0.2, 0, 1]])


def fitted(returns, **options):
    relatives = Relatives(returns.shape[1], **options)
    for start in range(0, len(returns), REFIT_BARS):
        relatives.update(returns[start : start + REFIT_BARS])
    return relatives


@pytest.fixture
def returns():
    return np.random.default_rng(0).multivariate_normal(np.zeros(4), COVARIANCE, WINDOW)


@pytest.mark.parametrize("present", [[0, 1, 2, 3], [0, 2, 3]])
def test_a_small_book_is_explained_as_by_its_whole_covariance(returns, present):
    bar = np.full(4, np.nan)
    bar[present] = np.array([1.5, 0.5, -0.5, 1.0])[present]
    (explained,) = fitted(returns).update(bar[None])
    covariance = np.cov(returns.T)[np.ix_(present, present)]
    precision = np.linalg.inv(covariance)
    implied = bar[present] - precision @ bar[present] / np.diag(precision)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), bar[present])
    assert explained["implied"][present] == pytest.approx(implied, rel=0.1, abs=0.1)
    assert explained["whitened"][present] == pytest.approx(whitened, rel=0.1, abs=0.1)


def test_only_the_market_that_moved_has_departed(returns):
    relatives = fitted(returns)
    departures = relatives.update(np.array([[0.0] * 4, [5, 0.1, -0.1, 0]]))["departure"][1]
    assert departures[0] > 10
    assert not departures[1:].any()


def test_a_late_price_that_catches_up_has_not_departed(returns):
    bars = np.array([[0.0] * 4, [0.01, 4.5, 4, -1.5], [5, 0, 0, 0]])
    assert np.abs(fitted(returns).update(bars)["departure"][:, 0]).max() < 2


def test_a_wild_bar_hardly_moves_the_fit(returns):
    calm = fitted(returns).correlations()
    returns[1000] = [900, -900, 0, 0]
    assert fitted(returns).correlations()[:, :3] == pytest.approx(calm[:, :3], abs=0.02)


def test_twins_are_found_among_hundreds():
    returns = np.random.default_rng(0).normal(size=(8 * REFIT_BARS, 600))
    returns[:, 599] = 0.9 * returns[:, 7] + 0.4 * returns[:, 599]
    assert fitted(returns).members[[7, 599], 0].tolist() == [599, 7]


def test_markets_with_other_hours_or_closes_are_no_relatives(returns):
    assert set(fitted(returns, closes=np.array([0, 600, 60, 600])).members[0]) == {2, NOBODY}
    returns[::2, 0] = returns[1::2, 1] = np.nan
    assert set(fitted(returns).members[0]) == {2, 3, NOBODY}


def test_a_stuck_price_and_its_next_move_are_left_out():
    returns = np.array([*[1.0, -1.0] * 15, 0, 1, 0, 0, 0, 5, 1])[:, None]
    is_fresh = np.isfinite(Standardiser(1).update(returns))[30:, 0]
    assert is_fresh.tolist() == [True, True, True, False, False, False, True]


def test_stress_is_a_rank_among_bars_with_about_as_many_markets():
    whitened = np.random.default_rng(0).normal(size=(600, 40))
    whitened[::2, 3:] = np.nan
    means = np.nanmean(np.abs(whitened), axis=1)
    expected = [
        ((means[bar % 2 : bar : 2] < means[bar]).sum() + 0.5) / (bar // 2 + 1) for bar in range(200, 600)
    ]
    ranks = Stress().update(whitened)["rank"]
    assert np.isnan(ranks[:200]).all()
    assert ranks[200:] == pytest.approx(expected)


def test_the_gauge_goes_on_as_a_rank_when_most_markets_go_stale():
    def last_gauges(seed):
        whitened = np.random.default_rng(seed).normal(size=(550, 40))
        whitened[500:, 5:] = np.nan
        whitened[-3:] *= 3
        return Stress().update(whitened)["gauge"][510:]

    gauges = np.array([last_gauges(seed) for seed in range(40)])
    assert np.quantile(gauges[:, :-3], [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.06)
    assert np.median(gauges[:, -1]) > 0.99
