"""The book's budget: on how many days a year its owner may be woken."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from monitor.alerts.book import Book
from monitor.core.times import DAY
from monitor.engine.events.severity import RARE, RARE_SCORE, TAIL_INDEX
from storage import Event
from storage.records import BookDay

YEAR = 365

_KEPT_SHARE = 0.25  # This share of the budget is left for scores, however many days floors have used.
# In a new book, the assumed tail weighs as much as this many days of record. The weight fades to nothing over
# the first year.
_PRIOR_DAYS = 20
_TRADING_SHARE = 5 / 7
_QUIET_DAY = BookDay(0.0, False)


class Rating(NamedTuple):
    """How a score compares with the budget. Both figures are in days a year."""

    reached: float
    """How often the book has reached that score on a day without a floor."""
    allowed: float
    """The budget, less the days on which a floor was passed, but at least `_KEPT_SHARE` of it."""

    @property
    def is_within(self) -> bool:
        return self.reached < self.allowed


class Budget:
    """Rates a score against the book's last year.

    Today is left out, so a wild morning does not raise the bar for the afternoon.
    """

    def __init__(self, days_a_year: float) -> None:
        self._days_a_year = days_a_year
        self._days: dict[int, BookDay] = {}
        self._first_scored: int | None = None

    def recall(self, days: Mapping[int, BookDay], first_scored: int | None) -> None:
        self._days = dict(days)
        self._first_scored = first_scored

    def learn(self, event: Event) -> None:
        if event.score is not None and self._first_scored is None:
            self._first_scored = event.detected_at
        if event.severity != "info":
            day = event.detected_at // DAY
            score, has_floor = self._days.get(day, _QUIET_DAY)
            self._days[day] = BookDay(max(score, event.score or 0.0), has_floor or event.is_floor)

    def rate(self, score: float, time: int, book: Book) -> Rating:
        today = time // DAY
        # Days on which the detectors were still warming up, or the book was far smaller, say nothing.
        since = max(book.half_full_since(time), time if self._first_scored is None else self._first_scored)
        past = [self._days.get(day, _QUIET_DAY) for day in range(max(since // DAY, today - YEAR), today)]
        floor_days = sum(day.has_floor for day in past)
        score_days = sum(day.score >= score and not day.has_floor for day in past)

        prior_days = _PRIOR_DAYS * (1 - len(past) / YEAR)
        assumed_days = prior_days * _assumed_chance(score, book.size_at(time))
        years = (len(past) + prior_days) / YEAR
        left = self._days_a_year - floor_days
        return Rating(
            reached=(score_days + assumed_days) / years, allowed=max(left, _KEPT_SHARE * self._days_a_year)
        )


def _assumed_chance(score: float, markets: int) -> float:
    """The chance that any of so many independent markets reaches a score on one day, with the usual tails."""
    if score <= 0:
        return 1.0
    for_each = _TRADING_SHARE / RARE * (RARE_SCORE / score) ** TAIL_INDEX
    return -math.expm1(-markets * for_each)
