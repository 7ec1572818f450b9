import numpy as np
import pytest

from detectors.single.hp import SMOOTHINGS, hp_changes, hp_trend


def random_walk(count, seed=0):
    return np.random.default_rng(seed).normal(0.3, 2, count).cumsum()


@pytest.mark.parametrize(("count", "smoothing"), [(30, 20), (400, 20), (400, 1600)])
def test_trend_and_band_match_the_dense_formulas(count, smoothing):
    y = random_walk(count)
    d = np.diff(np.eye(count), 2, axis=0)
    m = np.eye(count) - np.linalg.inv(np.eye(count) + smoothing * d.T @ d)
    s = np.minimum.outer(*[np.arange(1, count + 1)] * 2)
    variance = ((d @ y) ** 2).sum() / (2 * (count - 2))
    np.testing.assert_allclose(hp_trend(y, smoothing), y - m @ y, atol=1e-7)
    np.testing.assert_allclose(
        hp_changes(y, smoothing).strength, np.abs(m @ y) / np.sqrt(variance * np.diag(m @ s @ m)), rtol=1e-3
    )


def test_the_band_holds_95_percent_of_a_walk_with_no_change():
    assert len(hp_changes(random_walk(50_000), 20).flagged) == pytest.approx(2500, rel=0.08)


def test_lambda_is_the_largest_that_makes_a_change_due_within_the_horizon():
    y = random_walk(2000)
    due = [1 - np.exp(-len(hp_changes(y, each).intervals) / 2000 * 120) > 0.95 for each in SMOOTHINGS]
    assert hp_changes(y, horizon=120).smoothing == max(np.array(SMOOTHINGS)[due]) < SMOOTHINGS[-1]


def test_neighbours_merge_into_one_kink():
    steps = np.random.default_rng(0).normal(size=200) + np.repeat([4, -4], 100)
    found = hp_changes(steps.cumsum(), 100, confidence=0.9999)
    assert len(found.flagged) > 1
    assert found.kinks.tolist() == [99]


@pytest.mark.parametrize(
    ("levels", "smoothing", "cause"),
    [([1, 2], 20, "too short"), (0.1 * np.arange(50), 20, "straight"), (random_walk(50), 0, "positive")],
)
def test_bad_input_is_named(levels, smoothing, cause):
    with pytest.raises(ValueError, match=cause):
        hp_changes(levels, smoothing)
