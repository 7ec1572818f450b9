import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from detectors.single.exact import expanding_changes, peaks, sliding_statistic


def every_split(returns, critical, shortest):
    """Equation (13) as printed."""
    changes, end = [0], 2 * shortest
    while end <= len(returns):
        window = returns[changes[-1] : end]
        gains = [
            len(window) * np.log(window.std())
            - k * np.log(window[:k].std())
            - len(window[k:]) * np.log(window[k:].std())
            for k in range(shortest, len(window) - shortest + 1)
        ]
        end += 1
        if max(gains) >= critical:
            changes.append(changes[-1] + shortest + int(np.argmax(gains)))
            end = changes[-1] + 2 * shortest
    return changes[1:]


@settings(derandomize=True, deadline=None, max_examples=20)
@given(seed=st.integers(0, 1000), critical=st.floats(3, 12), shortest=st.integers(4, 12))
def test_the_pruned_search_finds_what_trying_every_split_finds(seed, critical, shortest):
    rng = np.random.default_rng(seed)
    returns = rng.standard_t(6, 150) * np.repeat(rng.uniform(1, 3, 3), 50) + np.repeat(rng.normal(size=3), 50)
    assert expanding_changes(returns, critical, shortest).tolist() == every_split(returns, critical, shortest)


def test_the_sliding_statistic_is_a_difference_of_likelihoods():
    returns = np.random.default_rng(0).normal(size=60)

    def best(values):
        return stats.norm.logpdf(values, *stats.norm.fit(values)).sum()

    expected = [
        best(returns[t - 9 : t]) + best(returns[t : t + 10]) - best(returns[t - 9 : t + 10])
        for t in range(9, 51)
    ]
    np.testing.assert_allclose(sliding_statistic(returns, 9), np.pad(expected, 9, constant_values=np.nan))


@pytest.mark.parametrize("count", [500, 2000])
def test_about_one_series_of_noise_in_twenty_shows_a_change(count):
    series = np.random.default_rng(0).normal(size=(500, count))
    assert 0.02 < np.mean([len(expanding_changes(returns)) > 0 for returns in series]) < 0.08


def test_one_step_is_one_peak():
    returns = np.random.default_rng(0).normal(size=1000) * np.repeat([1, 3], 500)
    assert peaks(sliding_statistic(returns), 10, gap=50) == pytest.approx([500], abs=5)


def test_a_frozen_price_is_one_segment():
    returns = np.random.default_rng(0).normal(size=600) * np.repeat([1, 0, 1], 200)
    assert expanding_changes(returns, shortest=2, critical=25) == pytest.approx([200, 400], abs=1)
    assert np.isfinite(sliding_statistic(returns)[50:-50]).all()


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_the_unit_does_not_matter(unit):
    returns = np.random.default_rng(0).normal(size=600) * np.repeat([1, 3], 300)
    assert expanding_changes(returns * unit).tolist() == expanding_changes(returns).tolist() != []


@pytest.mark.parametrize("method", [expanding_changes, sliding_statistic])
@pytest.mark.parametrize(("returns", "cause"), [([1, 2, 3], "too short"), (np.zeros(500), "constant")])
def test_bad_input_is_named(method, returns, cause):
    with pytest.raises(ValueError, match=cause):
        method(returns)
