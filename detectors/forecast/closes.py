"""One market's daily returns, and the running averages that the forecast reads."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dtbtrs as solve_triangular_band

from detectors.arrays import Floats, Ints

DAY = 86_400_000_000
"""Times are in microseconds."""

DECAYS = (0.7, 0.9, 0.97)
"""Of the averages that make up a market's own variance: over about three days, ten days and a month."""

_SLOW_DECAY, _SCALE_DECAY = 0.995, 0.97
_STRESS_DECAYS = np.array([0.6, 0.8])
_LARGEST_SCORE = 6.0  # so that one wrong close cannot decide a regression
_LEAST_VARIANCE = 1e-12


class Days(NamedTuple):
    """The times that frame each of several trading days."""

    close_before_last: Ints
    last_close: Ints
    opens: Ints
    closes: Ints


@dataclass(frozen=True, slots=True, eq=False)
class Closes:
    """Each array has a row for each trading day. The last row is the coming day, which has yet to close."""

    opens: Ints
    closes: Ints
    returns: Floats
    """Log returns from close to close. That of the coming day is its move so far."""
    known: Floats
    """The share of each day's variance that its return holds: 1 once the market has closed."""
    scale: Floats
    """The volatility as it stood before the day. It is the unit of `scores`."""
    averages: Floats
    """The averages as they stood before the day.

    First the slow one of squared returns. Then, for each of `DECAYS`, that of squared returns and that of
    twice the squared falls.
    """
    stress: Floats
    """As it stood before the day: the recent average of squared scores, and that of scores."""

    @classmethod
    def of(cls, opens: Ints, closes: Ints, returns: Floats) -> Self:
        """From the times of all days, the coming one included, and the returns of those that have closed."""
        if not len(opens) == len(closes) == len(returns) + 1 > 1:
            raise ValueError("there must be a return, and one more open and close than there are returns")
        squares = returns**2
        falls = 2 * squares * (returns < 0)
        slow = running_average(squares, _SLOW_DECAY) + _LEAST_VARIANCE
        scale = np.sqrt(running_average(squares, _SCALE_DECAY) + 0.05 * slow)
        averages = [
            slow,
            *(running_average(values, decay) for decay in DECAYS for values in (squares, falls)),
        ]
        scores = _scores(returns, scale[:-1])
        stress = list(map(running_average, (scores**2, scores), _STRESS_DECAYS))
        known = np.append(np.ones(len(returns)), 0.0)
        return cls(
            opens, closes, np.append(returns, 0.0), known, scale, np.transpose(averages), np.transpose(stress)
        )

    def __len__(self) -> int:
        return len(self.returns)

    def tail(self, days: int) -> Self:
        return type(self)(*(getattr(self, field.name)[-days:].copy() for field in fields(self)))

    def until(self, time: int) -> Self:
        """As if no later close were known."""
        is_past = self.closes <= time
        return replace(self, returns=self.returns * is_past, known=self.known * is_past)

    def moved(self, move: float, known: float) -> Self:
        """With the coming day's move so far, and the share of the day's variance that has passed."""
        return replace(
            self, returns=np.append(self.returns[:-1], move), known=np.append(self.known[:-1], known)
        )

    def days(self, rows: Ints) -> Days:
        last, before_last = np.maximum(rows - 1, 0), np.maximum(rows - 2, 0)
        return Days(self.closes[before_last], self.closes[last], self.opens[rows], self.closes[rows])

    @property
    def scores(self) -> Floats:
        return _scores(self.returns, self.scale)

    def stress_after(self, days: Ints) -> Floats:
        """`stress` after so many days. The coming day counts for as much as is known of it."""
        score, before = self.scores[-1], self.stress[-1]
        now = before + (1 - _STRESS_DECAYS) * (np.array([score**2, score]) - self.known[-1] * before)
        return np.asarray(np.vstack([self.stress, now])[days])


def _scores(returns: Floats, scale: Floats) -> Floats:
    return np.clip(returns / scale, -_LARGEST_SCORE, _LARGEST_SCORE)


def running_average(values: Floats, decay: float) -> Floats:
    """The exponentially weighted mean before each value, and after the last. The first stands for itself."""
    # Solves sum[t] - decay * sum[t - 1] = value[t], as scipy.signal would after a second spent on its import.
    ones = np.ones(len(values))
    sums, weights = solve_triangular_band([ones, -decay * ones], np.transpose([values, ones]), "L")[0].T
    return np.append(values[0], sums / weights)
