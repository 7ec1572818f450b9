"""Which markets have moved furthest since some time, from their stored bars and their last prices."""

import heapq
import math
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

from monitor.alerts.moves import bar_moves
from monitor.engine.events.severity import weighted
from monitor.engine.units import STEPS, change, is_price
from monitor.settings import MarketConfig, Settings
from storage import HORIZONS, Bars, Store, StoredMarket, Unit, join_bars

_CANDIDATES = 100


class MarketMove(NamedTuple):
    symbol: str
    move: float
    unit: Unit
    weight: float
    """The size of a stock index's fall that would matter as much. A spread has none."""


def largest_moves(
    store: Store, settings: Settings, markets: Iterable[StoredMarket], since: int, count: int
) -> list[MarketMove]:
    """The `count` largest moves, from each market's last close up to `since`, to its latest price.

    A change of contract or a declared split is no move. Finding those takes all the bars in between, which is
    slow for a whole book. So a first pass picks candidates by the two prices alone.
    """
    candidates = []
    for stored in markets:
        if stored.last_tick is not None and stored.last_tick > since:
            market = settings.market(stored.symbol, stored.calendar)
            start = _bar_at(store, stored.symbol, since)
            candidates.append((_move_over(start, stored, market).weight, stored, market, start))

    moves = []
    for _, stored, market, start in heapq.nlargest(_CANDIDATES, candidates, key=lambda each: each[0]):
        bars = join_bars([start, _bars_after(store, stored.symbol, since)])
        moves.append(_move_over(bars, stored, market))
    return heapq.nlargest(count, (each for each in moves if each.move), key=attrgetter("weight"))


def _move_over(bars: Bars, stored: StoredMarket, market: MarketConfig) -> MarketMove:
    """From the close of the first of these bars to the market's last price."""
    traits = market.traits
    step = STEPS[traits.unit]
    moves = [each.move for each in bar_moves(bars, market)]
    if len(bars) and stored.price is not None and is_price(bars["close"].item(-1), step):
        moves.append(change(bars["close"].item(-1), stored.price, step))

    total = sum(moves) if step else math.prod(1 + move for move in moves) - 1
    weight = weighted(abs(total), total, traits) / traits.scale if total and traits.scale else 0.0
    return MarketMove(stored.symbol, total, traits.unit, weight)


def _bar_at(store: Store, symbol: str, time: int) -> Bars:
    """A market's last bar of either horizon up to that time, or its first bar if it began later."""
    last = (store.last_bars(symbol, horizon, 1, through=time) for horizon in HORIZONS)
    # An empty list sorts first, so a horizon with no such bar loses.
    latest = max(last, key=lambda bars: bars["end"].tolist())
    return latest if len(latest) else store.bars(symbol, "intraday", limit=1)


def _bars_after(store: Store, symbol: str, time: int) -> Bars:
    intraday = store.bars(symbol, "intraday", after=time)
    return intraday if len(intraday) else store.bars(symbol, "daily", after=time)
