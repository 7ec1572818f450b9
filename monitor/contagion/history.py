"""A market's past, and reading it from the database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.contagion.shocks import CHANGE_KINDS
from monitor.core.calendars import BUSINESS_DAYS
from monitor.core.times import DAY, now
from monitor.settings import MarketConfig, Settings
from storage import HORIZONS, Bars, Event, Horizon, Store, StoredMarket

MOST_MARKETS = 64
MOST_BARS: Mapping[Horizon, int] = {"daily": 10_000, "intraday": 40_000}
"""Links are judged from this many of a market's newest bars."""

FEWEST_DAYS: Mapping[Horizon, int] = {"daily": 250, "intraday": 15}
"""With fewer, a link could not show even if there were one, and a chance of a shock would be a guess."""

_FAR_AHEAD, _LEAP = 300 * DAY, 45 * DAY


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """One market's bars at each horizon, and the changes and jumps that the detectors found in them."""

    symbol: str
    market: MarketConfig
    interval: int
    bars: Mapping[Horizon, Bars]
    changes: list[Event]

    @property
    def has_weekends(self) -> bool:
        """Whether any of its bars is of a Saturday or a Sunday."""
        return not all(np.is_busday(bars["day"].astype("M8[D]")).all() for bars in self.bars.values())

    @property
    def days_per_year(self) -> int:
        """A share's file has no weekends, even if the share was given no hours."""
        return self.market.schedule().days_per_year if self.has_weekends else BUSINESS_DAYS

    def is_long_enough(self, horizon: Horizon) -> bool:
        return len(np.unique(self.bars[horizon]["day"])) >= FEWEST_DAYS[horizon]

    def between(self, first: int, last: int) -> Self:
        """With only the bars of these trading dates and those between."""
        kept = {h: bars[(first <= bars["day"]) & (bars["day"] <= last)] for h, bars in self.bars.items()}
        return replace(self, bars=kept)

    def newest(self) -> Self:
        return replace(
            self, bars={horizon: bars[-MOST_BARS[horizon] :] for horizon, bars in self.bars.items()}
        )


def covered(store: Store, settings: Settings) -> list[StoredMarket]:
    """The markets that have bars, in order of symbol. If there are too many, those in `contagion.markets`.

    Formulas are left out, since each would only seem to follow its own legs.
    """
    formulas = store.formula_symbols()
    symbols = set(store.symbols_with_bars(limit=MOST_MARKETS + len(formulas) + 1)) - formulas
    if len(symbols) > MOST_MARKETS:
        symbols = set(store.symbols_with_bars(settings.contagion.markets)) - formulas
    return [stored_market for _, stored_market in sorted(store.markets(symbols).items())]


def histories_in_store(store: Store, settings: Settings) -> list[History]:
    """The whole stored history of each market that is `covered`."""
    histories = [read_history(store, settings, each, whole=True) for each in covered(store, settings)]
    return without_wrong_years(histories)


def without_wrong_years(histories: Sequence[History]) -> list[History]:
    """Leave out the few bars that leap far into the future, or they would pass for the present.

    A simulation may lie there altogether, or get there step by step.
    """
    days = np.sort(np.concatenate([[], *(bars["day"] for h in histories for bars in h.bars.values())]))
    leaps = np.flatnonzero((np.diff(days) > _LEAP // DAY) & (days[1:] > (now() + _FAR_AHEAD) // DAY))
    if not len(leaps := leaps[2 * (leaps + 1) >= len(days)]):
        return list(histories)
    return [history.between(int(days[0]), int(days[leaps[0]])) for history in histories]


def read_history(
    store: Store,
    settings: Settings,
    stored_market: StoredMarket,
    known: History | None = None,
    whole: bool = False,
) -> History:
    """The newest bars, or the `whole` record. Bars that are `known` already are not read again."""
    symbol = stored_market.symbol
    bars = {h: store.bars(symbol, h) if whole else _newest_bars(store, symbol, h, known) for h in HORIZONS}
    # Those from before a change of interval are of another length.
    bars["intraday"] = bars["intraday"][bars["intraday"]["end"] > stored_market.since]
    changes = list(store.events(symbols=[symbol], kinds=CHANGE_KINDS))
    return History(
        symbol, settings.market(symbol, stored_market.calendar), stored_market.interval, bars, changes
    )


def _newest_bars(store: Store, symbol: str, horizon: Horizon, known: History | None) -> Bars:
    most, oldest = MOST_BARS[horizon], store.bars(symbol, horizon, limit=1)
    old = known.bars[horizon] if known else oldest[:0]
    # Older bars may have been imported since.
    if len(old) and len(oldest) and (len(old) == most or old["end"][0] <= oldest["end"][0]):
        newer = store.bars(symbol, horizon, int(old["end"][-1]), limit=most)
        if len(newer) < most:
            retained = old[old["end"] >= oldest["end"]]
            return np.concatenate([retained, newer])[-most:]
    return store.last_bars(symbol, horizon, most)
