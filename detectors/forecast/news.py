"""What the other markets have done, and what that says of one market's return."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints
from detectors.forecast.closes import DAY, Closes, Days

BEFORE, SINCE, DURING = range(3)
"""The periods in which a market's close can fall, as a target's day sees them.

They are: during the target's last day, since its last close, and first after its open. The target has already
answered some of a move that closed `SINCE`, and the moves `BEFORE` tell how much.
"""

_EVIDENCE_STEPS = 12
_POOLING = 0.5  # how much a period's common prior variance counts, beside one coefficient's own evidence


@dataclass(frozen=True, slots=True, eq=False)
class News:
    """Each market's moves about some trading days."""

    scores: Floats
    """`[day, period, market]`"""
    known: Floats
    """`[day, period, market]`: 1 for a close, 0 for none or none yet, and between for an open market."""
    stress: Floats
    """`[day, market, 2]`: how wild each market has been by the day's open, and how much it has risen."""

    @classmethod
    def of(cls, markets: Sequence[Closes], days: Days) -> Self:
        scores, known, stress = zip(*(_moves(market, days) for market in markets), strict=True)
        return cls(np.stack(scores, axis=2), np.stack(known, axis=2), np.stack(stress, axis=1))

    def __getitem__(self, rows: Ints | slice) -> Self:
        return type(self)(self.scores[rows], self.known[rows], self.stress[rows])

    def without(self, unseen: NDArray[np.bool_]) -> Self:
        """As if nothing were known where `unseen`, which broadcasts to `[day, period, market]`."""
        return type(self)(np.where(unseen, 0, self.scores), np.where(unseen, 0, self.known), self.stress)

    def at_the_open(self) -> Self:
        return self.without((np.arange(3) == DURING)[:, None])


def _moves(market: Closes, days: Days) -> tuple[Floats, Floats, Floats]:
    first, last = np.searchsorted(market.closes, [days.close_before_last, days.last_close], side="right")
    # A close at the very moment of the open is not known by then.
    opened = np.maximum(np.searchsorted(market.closes, days.opens), last)
    soon = np.searchsorted(market.closes, days.closes + DAY)
    edges = np.column_stack([first, last, opened, np.minimum(opened + 1, soon)])
    scores, known = (np.diff(np.append(0, each.cumsum())[edges]) for each in (market.scores, market.known))
    squares, mean = market.stress_after(opened).T
    is_recent = known[:, BEFORE] + known[:, SINCE] > 0
    stress = np.column_stack([np.log(0.3 + 0.7 * squares), 2 * mean]) * is_recent[:, None]
    return scores, np.minimum(known, 1), stress


@dataclass(frozen=True, slots=True, eq=False)
class Regression:
    """A ridge regression of a market's score on the news, which can be solved for any part of the news.

    It keeps the cross-products, so a holiday, a late close and an open market need no model of their own.
    Each coefficient's prior variance is chosen by the evidence, as in MacKay, "Bayesian interpolation"
    (1992), so that the coefficient of a market that tells nothing is close to 0.
    """

    gram: Floats
    cross: Floats
    """With `gram`, the weighted cross-products of the news with itself and the target, over its variance."""
    weight: float
    prior_variances: Floats

    @classmethod
    def fit(cls, news: News, target: int, scores: Floats, weights: Floats) -> Self:
        days, periods, markets = news.scores.shape
        x, y = news.scores.reshape(days, -1), scores - np.average(scores, weights=weights)
        weighted = x.T * weights / max(np.average(y**2, weights=weights), 1e-6)
        gram, cross = weighted @ x, weighted @ y
        # The target's own last return is unlike the others', so it has a prior of its own.
        groups = np.repeat(np.arange(periods), markets)
        groups[target] = periods
        # The priors for the open must not lean on news that comes only later.
        variances, early = _prior_variances(gram, cross, groups), slice(DURING * markets)
        variances[early] = _prior_variances(gram[early, early], cross[early], groups[early])
        return cls(gram, cross, weights.sum(), variances)

    def predict(self, news: News) -> tuple[Floats, Floats]:
        """`[day, market]`: what each adds to the expected score. And the share of variance that is left."""
        known = news.known.reshape(len(news.known), -1)
        coefficients, left = np.zeros(known.shape), np.ones(len(known))
        alike: dict[bytes, list[int]] = {}
        for day, shares in enumerate(known):
            alike.setdefault(shares.tobytes(), []).append(day)
        for days in alike.values():
            coefficients[days], left[days] = self._solve(known[days[0]])
        return (coefficients.reshape(news.scores.shape) * news.scores).sum(axis=1), left

    def _solve(self, known: Floats) -> tuple[Floats, float]:
        """A move so far is taken for a Brownian motion stopped at that share of its day."""
        seen = np.flatnonzero(known)
        shares, coefficients = known[seen], np.zeros(len(known))
        gram, cross = (
            self.gram[np.ix_(seen, seen)] * np.minimum.outer(shares, shares),
            self.cross[seen] * shares,
        )
        coefficients[seen] = np.linalg.solve(gram + np.diag(1 / self.prior_variances[seen]), cross)
        return coefficients, max(1 - float(coefficients[seen] @ cross) / self.weight, 0.01)


def _prior_variances(gram: Floats, cross: Floats, groups: Ints) -> Floats:
    variances = np.full(len(cross), 0.01)
    for _ in range(_EVIDENCE_STEPS):
        covariance = np.linalg.inv(gram + np.diag(1 / variances))
        squares, determined = (covariance @ cross) ** 2, 1 - covariance.diagonal() / variances
        common = (np.bincount(groups, squares) + 1e-6) / (np.bincount(groups, determined) + 0.01)
        variances = (squares + _POOLING * common[groups]) / (determined + _POOLING)
    return variances
