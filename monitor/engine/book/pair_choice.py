"""Choosing the pairs that are worth watching: the most correlated of the whole book."""

from collections.abc import Iterable, Sequence, Set
from typing import NamedTuple

import numpy as np

from detectors.book import Relatives

MOST_PAIRS = 50

_LEAST_CORRELATION = 0.5
_MARGIN = 0.1  # by which a pair must beat the weakest chosen one


class Choice(NamedTuple):
    symbol: str
    other: str
    peak: float
    """The highest correlation that it has had, in size."""
    until: int | None = None
    """The bar key at which it was displaced. None while it is chosen."""


class PairChoice:
    """The chosen pairs, ranked by their highest correlation ever.

    Ranking by the present correlation would drop a pair that comes apart before its detectors noticed.
    """

    def __init__(self, choices: Iterable[Choice] = ()) -> None:
        self._choices = {(choice.symbol, choice.other): choice for choice in choices}

    @property
    def choices(self) -> list[Choice]:
        return list(self._choices.values())

    def update(self, symbols: Sequence[str], relatives: Relatives, time: int) -> None:
        is_trading = relatives.trading()
        self._displace({symbols[market] for market in np.flatnonzero(~is_trading).tolist()}, time)
        both_trade = is_trading[:, None] & is_trading[relatives.members]
        sizes = np.nan_to_num(np.abs(relatives.correlations())) * both_trade
        # Most pairs appear twice, once in the row of each leg.
        strongest = np.argsort(-sizes, axis=None, kind="stable")[: 2 * MOST_PAIRS]
        for market, place in zip(*np.unravel_index(strongest, sizes.shape), strict=True):
            if sizes[market, place] < _LEAST_CORRELATION:
                break
            symbol, other = sorted((symbols[market], symbols[relatives.members[market, place]]))
            self._consider(Choice(symbol, other, sizes.item(market, place)), time)

    def _displace(self, stopped: Set[str], time: int) -> None:
        """The pairs of markets that have stopped, as an expired future has, make room for others."""
        for legs, choice in self._choices.items():
            if choice.until is None and not stopped.isdisjoint(legs):
                self._choices[legs] = choice._replace(until=time)

    def _consider(self, candidate: Choice, time: int) -> None:
        known = self._choices.get(candidate[:2])
        if known and known.until is None:
            if candidate.peak > known.peak:
                self._choices[candidate[:2]] = candidate
            return
        chosen = [choice for choice in self._choices.values() if choice.until is None]
        if len(chosen) >= MOST_PAIRS:
            weakest = min(chosen, key=lambda choice: choice.peak)
            if candidate.peak < weakest.peak + _MARGIN:
                return
            self._choices[weakest[:2]] = weakest._replace(until=time)
        self._choices[candidate[:2]] = candidate
