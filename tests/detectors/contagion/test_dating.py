import numpy as np
import pytest
from scipy.stats import laplace

from detectors.contagion.dating import redate


@pytest.mark.parametrize("seed", range(5))
def test_the_date_is_the_median_of_the_posterior_written_out(seed):
    returns = np.random.default_rng(seed).standard_t(5, 200) * np.repeat([1, 2], 100)
    weights = np.zeros(200)
    for split in range(75 + 4, 145 - 3):
        before, after = returns[75:split], returns[split:145]
        if abs(after).mean() > abs(before).mean():
            weights[split] = np.exp(
                1.3 * sum(laplace.logpdf(x, 0, abs(x).mean()).sum() for x in (before, after))
            )
    median = np.searchsorted(weights.cumsum(), weights.sum() / 2)
    assert redate(returns, np.array([110]), np.array([True])) == median


def test_a_rise_and_a_fall_each_find_their_own_end_of_a_storm():
    returns = np.repeat([0.01, 0.08, 0.01], [100, 30, 100])
    assert redate(returns, np.array([105, 125]), np.array([True, False])).tolist() == [100, 130]


@pytest.mark.parametrize("returns", [np.zeros(100), np.ones(5)])
def test_a_change_with_no_step_near_it_stays(returns):
    assert redate(returns, np.array([0, 4]), np.array([True, True])).tolist() == [0, 4]
