"""What the three default change detectors promise about budgets and steps."""

import numpy as np
import pytest

from detectors.single import Cusum, Expanding, Jump, Sliding
from detectors.volatility import Profile

CHANGE_DETECTORS = pytest.mark.parametrize("kind", [Cusum, Expanding, Sliding])


@CHANGE_DETECTORS
@pytest.mark.parametrize("grid", [1e-9, 0.5])
def test_the_budget_is_kept_on_heavy_tails_with_a_daily_pattern_and_ties(kind, grid):
    days, slots = np.divmod(np.arange(78 * 5000), 78)
    returns = np.random.default_rng(0).standard_t(3, len(days)) * (1 + 8 * (slots / 78 - 0.55) ** 2)
    adjusted = Profile(288).update((returns / grid).round() * grid, days, slots)
    assert len(kind(78 * 20).update(adjusted)) == pytest.approx(250, rel=0.25)


@CHANGE_DETECTORS
@pytest.mark.parametrize("factor", [0.1, 0.25, 0.5, 2, 4, 30])
def test_one_step_gives_one_event(kind, factor):
    runs = np.random.default_rng(0).standard_t(7, (60, 2400)) * np.repeat([1, factor], 1200)
    found = [[change for change in kind(5000).update(run) if change.index >= 1200] for run in runs]
    false_alarms = 1200 / 5000
    assert np.mean([bool(changes) for changes in found]) > 0.8
    assert np.mean([len(changes) for changes in found]) < 1.3 + false_alarms
    assert np.median([abs(changes[0].start - 1200) for changes in found if changes]) <= 5


@CHANGE_DETECTORS
def test_raw_scores_find_a_step_and_survive_a_huge_return_before_zeros(kind):
    returns = np.random.default_rng(0).normal(size=3000) * np.repeat([1, 1, 3], 1000)
    returns[500], returns[501:900] = 1e9, 0
    changes, statistics = kind(threshold=13, scores="raw").trace(returns)
    assert np.isfinite(statistics).all()
    assert any(abs(change.start - 2000) < 10 for change in changes)
    assert len(changes) < 8


def test_a_market_fits_in_55_kilobytes():
    parts = [Cusum(), Expanding(), Sliding(), Jump(), Profile(288)]
    assert sum(array.nbytes for part in parts for array in part.snapshot().values()) < 55_000
