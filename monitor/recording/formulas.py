"""Working out formulas from what is stored of their legs.

A formula waits for its slowest leg. So its ticks are the same whichever leg comes first, in whatever batches,
and on whichever worker.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, FOREVER, MINUTE, NEVER
from monitor.engine.engine import Engine
from monitor.engine.formulas import formula_closes, formula_ticks
from monitor.recording.assignment import Assignment
from monitor.settings import Settings
from storage import Store, leg_prices

_CHUNK = 20_000  # prices of one leg
_KEPT = 7 * DAY  # A leg's prices stay so long, in case an import fills a gap in another leg.
_IMPORTED = 30 * DAY  # Older prices came from files, and stay for the other legs' files.
# Prices older than this came from files. They are kept, since the other legs' files may be imported later.


class _Stretch(NamedTuple):
    """A formula's ticks for one period, which ends at `through`."""

    ticks: Ticks
    through: int
    is_last: bool
    """Whether some leg has no later price."""


class Formulas:
    """Works out the formulas that belong to one assignment."""

    def __init__(self, engine: Engine, assignment: Assignment) -> None:
        self._engine = engine
        self._assignment = assignment
        self._tidied_at = NEVER
        self.start_again()

    @property
    def is_behind(self) -> bool:
        return bool(self._due)

    @property
    def due(self) -> Collection[str]:
        return self._due.keys()

    def start_again(self) -> None:
        """Call after a reload, or after a leg has gained older prices.

        Each formula resumes from its last tick.
        """
        formulas = self._engine.settings.formulas
        self._legs = {
            symbol: formulas[symbol].legs for symbol in formulas if self._assignment.has_market(symbol)
        }
        self._due = dict.fromkeys(self._legs)
        # How far each formula's ticks and closes have been worked out. Its market's own progress is not
        # enough, since the market may have refused the latest ones.
        self._through: dict[str, int] = {}
        self._next_day: dict[str, int] = {}

    def note_prices(self, symbols: Collection[str] | None = None) -> None:
        """These markets may have new prices. None stands for all."""
        for symbol, legs in self._legs.items():
            if symbols is None or any(leg in symbols for leg in legs):
                self._due[symbol] = None

    def next_ticks(self, store: Store) -> list[Ticks]:
        """The next ticks of each formula that is due. Give them to the engine before calling this again."""
        due, self._due = self._due, {}
        batches = (self._next(store, symbol) for symbol in due if self._may_run(symbol))
        return [ticks for ticks in batches if len(ticks)]

    def tidy(self, store: Store, now: int) -> None:
        """Drop the live prices that are a week old, once every formula has used them."""
        if abs(now - self._tidied_at) < MINUTE:
            return
        self._tidied_at = now
        used: dict[str, int] = {}
        for symbol, legs in self._legs.items():
            for leg in legs:
                used[leg] = min(used.get(leg, now - _KEPT), self._reached(symbol) - DAY)
        for leg, through in used.items():
            leg_prices.drop(store, leg, now - _IMPORTED, through)

    def _may_run(self, symbol: str) -> bool:
        return symbol in self._engine.markets or not self._engine.refusal_for(symbol)

    def _next(self, store: Store, symbol: str) -> Ticks:
        """The formula's next ticks, or its next daily closes if those come first in time."""
        settings, market = self._engine.settings, self._engine.markets.get(symbol)
        stretch = _stretch(store, symbol, settings, self._reached(symbol))
        next_day = max(self._next_day.get(symbol, NEVER), market.watermark(daily=True) if market else NEVER)
        closes = _closes(store, symbol, settings, next_day)
        if not len(closes):
            self._through[symbol] = stretch.through
            if not stretch.is_last:
                self._due[symbol] = None
            return stretch.ticks

        self._due[symbol] = None
        calendar = settings.market(symbol).schedule()
        ends = np.array([calendar.bounds(day)[1] for day in (closes.times // DAY).tolist()])
        first_tick = stretch.ticks.times.min(initial=FOREVER if stretch.is_last else stretch.through)
        if ends[0] <= first_tick:
            closes = closes[ends <= first_tick]
            self._next_day[symbol] = closes.times.item(-1) + DAY
            return closes
        self._through[symbol] = min(stretch.through, int(ends[0]) - 1)
        return stretch.ticks[stretch.ticks.times < ends[0]]

    def _reached(self, symbol: str) -> int:
        market = self._engine.markets.get(symbol)
        newest_tick = market.group.ticks.newest_tick(market.row) if market else NEVER
        return max(self._through.get(symbol, NEVER), newest_tick)


def formula_history(
    store: Store, symbol: str, settings: Settings, after: int, through: int
) -> Iterator[Ticks]:
    """For a backfill: all its closes, and its ticks from one time until at least another."""
    yield _closes(store, symbol, settings, NEVER)
    while after < through:
        ticks, after, is_last = _stretch(store, symbol, settings, after)
        yield ticks
        if is_last:
            break


def _stretch(store: Store, symbol: str, settings: Settings, after: int) -> _Stretch:
    """The formula's next ticks, as far as all its legs have come."""
    legs = settings.formulas[symbol].legs
    reached = FOREVER
    for leg in legs:
        reached = min(reached, leg_prices.last_until(store, leg, FOREVER)["time"].max(initial=NEVER).item())
        if reached <= after:
            return _Stretch(Ticks.of(symbol, np.empty(0, np.int64), np.empty(0)), after, is_last=True)

    new = {leg: leg_prices.between(store, leg, after, reached, _CHUNK) for leg in legs}
    through = min([reached, *(own["time"].item(-1) for own in new.values() if len(own) == _CHUNK)])
    times = np.unique(np.concatenate([own["time"] for own in new.values()]))
    prices = {}
    for leg, own in new.items():
        before, beyond = leg_prices.last_until(store, leg, after), leg_prices.first_after(store, leg, through)
        prices[leg] = np.concatenate([before, own[own["time"] <= through], beyond])
    ticks = formula_ticks(symbol, settings, prices, times[times <= through])
    return _Stretch(ticks, through, is_last=through == reached)


def _closes(store: Store, symbol: str, settings: Settings, since: int) -> Ticks:
    """The formula's daily closes, from the date `since` on."""
    legs = {}
    for leg in settings.formulas[symbol].legs:
        bars = store.bars(leg, "daily", after=since - DAY)
        legs[leg] = bars[bars["day"] >= since // DAY]
        if not len(legs[leg]):
            return Ticks.of(symbol, np.empty(0, np.int64), np.empty(0), daily=True)
    return formula_closes(symbol, settings, legs)
