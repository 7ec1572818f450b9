"""The sentence that says whether a move is its market's own, or shared with those that it follows."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from monitor.alerts.moves import bar_moves
from monitor.core.formats import listed
from monitor.core.times import DAY, HOUR, MINUTE, micros
from monitor.engine.units import STEPS, change, is_price
from monitor.settings import MarketConfig, Settings
from storage import HORIZONS, Bars, Event, Store, StoredMarket, join_bars
from storage.book import BookRecord, Relative

# A market needs this many bars before the event, or its relatives are not known well enough.
_FEWEST_BARS = 120
# A relative shares a move if it went this fraction as far, with each measured in its own usual moves.
_SHARED = 1 / 3
_CLOSES_APART = 3 * HOUR
_OLDEST_CLOSE = 5 * DAY


class Quote(NamedTuple):
    price: float
    time: int


class Context:
    """Gives that sentence for an event, or an empty string if there is too little to compare."""

    def __init__(self, store: Store, settings: Settings, latest: Mapping[str, Quote] = {}) -> None:
        """`latest` has prices that may be newer than the stored ones."""
        self._store = store
        self._settings = settings
        self._latest = latest
        self._interval = micros(settings.bars.interval)

    def __call__(self, event: Event) -> str:
        if event.kind == "jump" and event.move:
            return self._of_move(event, event.move)
        if event.kind == "change":
            return self._of_volatility(event)
        return ""

    def _of_move(self, event: Event, move: float) -> str:
        has_shared = {}
        for relative, stored in self._relatives(event):
            market = self._settings.market(stored.symbol, stored.calendar)
            its_move = self._move_during(event, stored, market)
            if its_move is not None:
                has_shared[relative.symbol] = relative.scale * its_move / move >= _SHARED
        return _in_words("move", has_shared)

    def _of_volatility(self, event: Event) -> str:
        own_rise = self._rise_in_volatility(event, event.symbol)
        if own_rise is None or own_rise <= 0:
            return ""
        has_shared = {}
        for relative, _ in self._relatives(event):
            its_rise = self._rise_in_volatility(event, relative.symbol)
            if its_rise is not None:
                has_shared[relative.symbol] = its_rise >= own_rise / 2
        return _in_words("rise", has_shared)

    def _relatives(self, event: Event) -> list[tuple[Relative, StoredMarket]]:
        """The market's relatives at the event's horizon, or else at the other one.

        The other one helps where a market has only just gone live, but has years of daily closes.
        """
        for horizon in sorted(HORIZONS, key=lambda each: each != event.horizon):
            relatives = BookRecord(self._store).relatives(event.symbol, horizon)
            if not relatives:
                continue
            earlier_bars = self._store.last_bars(event.symbol, horizon, _FEWEST_BARS, event.changed_at)
            if len(earlier_bars) == _FEWEST_BARS:
                stored = self._store.markets([each.symbol for each in relatives])
                return [(each, stored[each.symbol]) for each in relatives if each.symbol in stored]
        return []

    def _move_during(self, event: Event, stored: StoredMarket, market: MarketConfig) -> float | None:
        """How far another market moved during the event. None unless it has a fresh price at both ends."""
        span = event.detected_at - event.changed_at
        # Three tolerances. Its first price may lie up to `oldest` before the event began. Its last may lie up
        # to `early` before the event was detected, or up to `late` after that.
        if event.horizon == "daily":
            oldest = _OLDEST_CLOSE
            early = late = _CLOSES_APART
        else:
            oldest = max(2 * self._interval, span // 4)
            early = min(MINUTE, span // 4)
            late = self._interval - 1

        first = self._store.last_bars(stored.symbol, event.horizon, 1, event.changed_at)
        if not len(first):
            first = self._store.last_bars(stored.symbol, "daily", 1, event.changed_at + MINUTE)
        if not len(first) or first["end"].item() < event.changed_at - oldest:
            return None

        later = self._store.bars(stored.symbol, event.horizon, first["end"].item(), event.detected_at + late)
        bars = join_bars([first, later])
        moves = [each.move for each in bar_moves(bars, market)]
        step = STEPS[market.traits.unit]
        if not len(later) or later["end"].item(-1) < event.detected_at - early:
            quote = self._quote(stored)
            close = bars["close"].item(-1)
            if not (quote and -early <= quote.time - event.detected_at <= late):
                return None
            if not (is_price(close, step) and is_price(quote.price, step)):
                return None
            moves.append(change(close, quote.price, step))
        return math.fsum(moves) if step else math.prod(1 + each for each in moves) - 1

    def _quote(self, stored: StoredMarket) -> Quote | None:
        if stored.symbol in self._latest:
            return self._latest[stored.symbol]
        if stored.price is None or stored.last_tick is None:
            return None
        return Quote(stored.price, stored.last_tick)

    def _rise_in_volatility(self, event: Event, symbol: str) -> float | None:
        """The log of a market's mean move during the event, over its mean move before."""
        market = self._settings.market(symbol)
        before = self._store.last_bars(symbol, event.horizon, _FEWEST_BARS, event.changed_at)
        during = self._store.bars(symbol, event.horizon, event.changed_at - 1, event.detected_at)
        size_before, size_during = _mean_size(before, market), _mean_size(during, market)
        return math.log(size_during / size_before) if size_before and size_during else None


def _mean_size(bars: Bars, market: MarketConfig) -> float:
    sizes = [abs(each.move) for each in bar_moves(bars, market)]
    return math.fsum(sizes) / max(1, len(sizes))


def _in_words(what: str, has_shared: Mapping[str, bool]) -> str:
    """The sentence has no figures, so that a replay, which has only bars, writes the same as the daemon."""
    if sharing := sorted(symbol for symbol, has in has_shared.items() if has):
        return f"The {what} is shared with {listed(sharing)}."
    return f"The {what} is its own: its closest markets did not follow." if has_shared else ""
