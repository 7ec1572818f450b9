"""The queries of the book, which reads all markets' bars together and stores who follows whom."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from storage.bars import FIELDS
from storage.records import BAR, Bars, Horizon, Stream
from storage.store import Store, in_parts
from storage.tables import bars, chosen_pairs, markets, relatives


class BookMarket(NamedTuple):
    """A stored market, without its state."""

    symbol: str
    entry: str
    """Its settings, as JSON."""
    since: int
    last_end: int | None
    """The end of its newest intraday bar."""
    last_day: int | None
    """The date of its newest daily bar."""


class Relative(NamedTuple):
    """A market that another one follows."""

    symbol: str
    scale: float
    """Multiply this market's move by it, to get a move that is as unusual for the follower.

    Negative if inverse.
    """


def _newest(column: sa.Column[int], horizon: Horizon) -> sa.ScalarSelect[int]:
    own = sa.select(column).where(bars.c.symbol == markets.c.symbol, bars.c.horizon == horizon)
    return own.order_by(bars.c.end.desc()).limit(1).scalar_subquery()


_IS_LATER = bars.c.horizon == sa.bindparam("horizon"), bars.c.end > sa.bindparam("after")
_MARKETS = sa.select(
    *markets.c["symbol", "calendar", "since"],
    _newest(bars.c.end, "intraday"),
    _newest(bars.c.day, "daily"),
)
_OPEN_END = markets.c.open_bar_end
_FIRST_OPEN_END = sa.select(sa.func.min(_OPEN_END)).where(
    sa.bindparam("after") < _OPEN_END,
    # A market is saved less often than its bars, so that bar may have been stored since.
    sa.func.coalesce(_newest(bars.c.end, "intraday"), sa.bindparam("after")) < _OPEN_END,
)
_OWN_NEXT_END = sa.select(sa.func.min(bars.c.end)).where(bars.c.symbol == markets.c.symbol, *_IS_LATER)
_NEXT_ENDS = sa.select(markets.c.symbol, _OWN_NEXT_END.scalar_subquery()).select_from(markets)
_BARS = (
    sa.select(bars.c.symbol, *bars.c[FIELDS])
    .where(*_IS_LATER, bars.c.end <= sa.bindparam("through"))
    .order_by(bars.c.symbol, bars.c.end)
)
_BARS_OF_ALL = _BARS.where(bars.c.symbol.in_(sa.select(markets.c.symbol)))  # so that the index is used
_BARS_OF_SOME = _BARS.where(bars.c.symbol.in_(sa.bindparam("symbols", expanding=True)))


class BookRecord:
    """Inside a store's transaction."""

    def __init__(self, store: Store) -> None:
        self._execute = store.connection.execute

    # All markets' bars

    def markets(self) -> list[BookMarket]:
        return list(map(BookMarket._make, self._execute(_MARKETS).all()))

    def first_open_end(self, after: int) -> int | None:
        """Of the intraday bars that markets have open, and that end after that time."""
        return self._execute(_FIRST_OPEN_END, {"after": after}).scalar()

    def next_ends(self, horizon: Horizon, after: int) -> dict[str, int]:
        """Of each market's first bar after that time. Markets that have none are left out."""
        rows = self._execute(_NEXT_ENDS, {"horizon": horizon, "after": after}).all()
        return {symbol: end for symbol, end in rows if end is not None}

    def bars(
        self, horizon: Horizon, after: int, through: int, symbols: Sequence[str] | None = None
    ) -> tuple[list[str], Bars]:
        """Those that end in (after, through], market by market, and the symbol of each."""
        period = {"horizon": horizon, "after": after, "through": through}
        if symbols is None:
            rows = self._execute(_BARS_OF_ALL, period).all()
        else:
            rows = self._execute(_BARS_OF_SOME, {**period, "symbols": symbols}).all()
        return [row[0] for row in rows], np.fromiter((row[1:] for row in rows), BAR, len(rows))

    # Who follows whom

    def relatives(self, symbol: str, horizon: Horizon) -> list[Relative]:
        """The closest first."""
        query = sa.select(*relatives.c["other", "scale"]).filter_by(symbol=symbol, horizon=horizon)
        return list(map(Relative._make, self._execute(query.order_by(relatives.c.place))))

    def put_relatives(self, horizon: Horizon, by_symbol: Mapping[str, Sequence[Relative]]) -> None:
        for some in in_parts(by_symbol):
            self._execute(relatives.delete().filter_by(horizon=horizon).where(relatives.c.symbol.in_(some)))
        rows = [
            {"symbol": symbol, "horizon": horizon, "place": place, "other": each.symbol, "scale": each.scale}
            for symbol, own in by_symbol.items()
            for place, each in enumerate(own)
        ]
        if rows:
            self._execute(relatives.insert(), rows)

    def chosen_pairs(self) -> list[Stream]:
        query = sa.select(*chosen_pairs.c[Stream._fields])
        return sorted(map(Stream._make, self._execute(query)))

    def put_chosen_pairs(self, horizon: Horizon, pairs: Collection[Stream]) -> None:
        self._execute(chosen_pairs.delete().filter_by(horizon=horizon))
        if pairs:
            self._execute(chosen_pairs.insert(), [pair._asdict() for pair in pairs])
