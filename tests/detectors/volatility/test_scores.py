import numpy as np
import pytest
from scipy import stats

from detectors.volatility import Scores
from detectors.volatility.scores import FROZEN, HISTORY

SIZE = 50_000


def one_tick_moves(rng):
    """A price that wanders on a coarse grid: its returns are near ties, ordered by its level."""
    return np.diff(np.log(5000 + rng.choice([-1, 0, 1], SIZE, p=[0.4, 0.2, 0.4]).cumsum()))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.standard_cauchy(SIZE),
        lambda rng: rng.uniform(-1e-12, 1e-12, SIZE),
        lambda rng: rng.normal(0, 1.5, SIZE).round(),
        one_tick_moves,
    ],
)
def test_scores_are_independent_standard_normals(draw):
    scores = Scores().update(draw(np.random.default_rng(0)))
    scores = scores[~np.isnan(scores)][:49_000]
    assert stats.kstest(scores, "norm").statistic < 0.01
    # The variance of a sum of squares shows any dependence in their sizes.
    assert (scores**2).reshape(-1, 100).sum(axis=1).var() == pytest.approx(200, rel=0.2)


def test_a_score_lies_between_the_ranks_that_the_blur_allows():
    returns = np.random.default_rng(0).standard_t(3, 3000)
    scores = Scores().update(returns)
    assert (np.sign(scores) == np.sign(returns)).all()
    for t in range(1, len(returns), 7):
        earlier = abs(returns[max(0, t - HISTORY) : t])
        low, high = (
            (np.sum(earlier < abs(returns[t]) * k) + 0.5) / (len(earlier) + 1)
            for k in (0.85 / 1.15, 1.15 / 0.85)
        )
        assert low - 1e-4 <= stats.halfnorm.cdf(abs(scores[t])) <= high + 1e-4


def test_a_frozen_price_is_not_scored():
    scores = Scores()
    skipped = np.isnan(scores.update([1.0, *[0.0] * 100, 1.0]))
    assert skipped.nonzero()[0].tolist() == list(range(FROZEN + 1, 101))
    assert scores.count == FROZEN + 2


def test_raw_scores_are_the_returns():
    assert Scores("raw").update([0.3, -2.0, 0.0]).tolist() == [0.3, -2.0, 0.0]
