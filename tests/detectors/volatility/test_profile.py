import numpy as np
import pytest

from detectors.volatility import Profile

# A session across midnight, with a break, that is busiest as it opens.
SLOTS = np.r_[260:288, 0:10, 22:50]
SHAPE = 1 + 2 * np.exp(-np.arange(len(SLOTS)) / 12)


def market(days, seed=0):
    """Returns, days and slots, a row a day. Each day has a volatility of its own."""
    rng = np.random.default_rng(seed)
    returns = rng.standard_t(5, (days, len(SLOTS))) * SHAPE * rng.lognormal(-7, 0.5, (days, 1))
    return returns, *np.broadcast_arrays(np.arange(days)[:, None], SLOTS)


def factors(*columns, kept=...):
    profile = Profile(288)
    profile.update(*(column[kept].ravel() for column in columns))
    return 1 / profile.update(np.ones(len(SLOTS)), np.full(len(SLOTS), -1), SLOTS)


def error(found):
    return np.sqrt(np.mean(np.log(found / (SHAPE / SHAPE.mean())) ** 2))


@pytest.mark.parametrize(("days", "tolerance"), [(5, 0.25), (40, 0.13), (600, 0.06)])
def test_the_pattern_is_learned_and_averages_one(days, tolerance):
    found = factors(*market(days))
    assert error(found) < tolerance < error(np.ones(len(SLOTS)))
    assert found.mean() == pytest.approx(1, abs=0.03)


def test_half_days_and_missing_bars_do_not_bend_it():
    kept = np.random.default_rng(1).random((600, len(SLOTS))) < 0.8
    kept[::2, 20:] = False
    assert error(factors(*market(600), kept=kept)) < 0.07


def test_a_crash_and_frozen_days_do_not_bend_it():
    returns, days, slots = market(100)
    clean = factors(returns, days, slots)
    returns[50, 30] = 0.5
    returns[60:63] = 0
    assert factors(returns, days, slots) == pytest.approx(clean, rel=0.1)


def test_only_past_days_count():
    returns, days, slots = (column.ravel() for column in market(10))
    wilder = np.where((days == 9) & (slots > 270), 50, 1)
    adjusted = Profile(288).update(returns, days, slots)
    assert Profile(288).update(returns * wilder, days, slots) == pytest.approx(adjusted * wilder)


@pytest.mark.parametrize("bars", [1, 2, 78])
def test_it_is_ready_after_five_days_on_which_the_price_moved(bars):
    profile = Profile(288)
    for day, size in enumerate([0, 0, 1, 1, 1, 0, 1, 1, 1]):
        assert not profile.ready
        profile.update(np.full(bars, size * 1e-3), np.full(bars, day), np.arange(bars))
    assert profile.ready
