import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.contagion import auto_intensity, cross_intensity

LAGS = np.arange(-12, 13, 3)
times = st.lists(st.integers(0, 60), min_size=1, max_size=15)


def inside(gap, lag, width):
    return lag - width / 2 <= gap < lag + width / 2


@settings(derandomize=True, deadline=None)
@given(times, times, st.integers(1, 8))
def test_cross_intensity_counts_every_pair(source, target, width):
    pairs = [sum(inside(y - x, lag, width) for x in source for y in target) for lag in LAGS]
    found = cross_intensity(source, target, 60, LAGS, width)
    np.testing.assert_allclose(found.rate * width * len(source), pairs)


@settings(derandomize=True, deadline=None)
@given(times, st.integers(1, 8))
def test_auto_intensity_leaves_out_the_event_itself(events, width):
    gaps = [y - x for i, x in enumerate(events) for j, y in enumerate(events) if i != j]
    pairs = [sum(inside(gap, lag, width) for gap in gaps) for lag in LAGS]
    np.testing.assert_allclose(auto_intensity(events, 60, LAGS, width).rate * width * len(events), pairs)


def test_the_band_holds_95_percent_of_independent_poisson_lags():
    rng = np.random.default_rng(0)
    source, target = rng.uniform(0, 1e6, 3000), rng.uniform(0, 1e6, 1000)
    found = cross_intensity(source, target, 1e6, np.arange(1000) * 10, width=10)
    assert found.expected[0] == pytest.approx(1e-3)
    assert np.mean((found.lower < found.rate) & (found.rate < found.upper)) == pytest.approx(0.95, abs=0.02)


def test_no_events_give_zeros():
    found = cross_intensity([], [1.0], 10, LAGS)
    assert not np.any([found.rate, found.expected, found.lower, found.upper])


def test_a_span_of_nothing_is_refused():
    with pytest.raises(ValueError, match="span"):
        auto_intensity([1], 0, LAGS)
