"""The SQL of bars, which lie in two tables.

`bars` keeps each symbol's together, so a bar for each of 10,000 symbols makes SQLite write 10,000 pages. Such
a crowd goes to `recent_bars`, which keeps them by time, and some of its symbols have theirs moved over. Each
symbol's turn comes once in `SLOTS` bars. A reader sees the two tables as one.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from storage.records import BAR, Bars, Stream, join_bars
from storage.tables import bars, recent_bars

SLOTS = 61  # A prime, so that the ends of successive bars fall in each slot in turn.
FIELDS = BAR.names or ()
_CROWD = 256  # streams that close a bar in one commit. Fewer are written quickly enough where they belong.
_FEW = 4  # bars for each stream. More are worth a page of their own.

Filter = Callable[[sa.Table], Sequence[sa.ColumnElement[bool]]]

# Naming every slot lets the database look a symbol up in each, where it would otherwise read them all.
_ANY_SLOT = sa.text(f"slot IN {tuple(range(SLOTS))}")
_IS_STORED = sa.exists().where(*(column == recent_bars.c[column.name] for column in bars.primary_key))


def parts(names: Sequence[str], where: Filter) -> list[sa.Select[Any]]:
    """A query for each table. No bar is in the results of both."""
    stored, recent = (sa.select(*t.c[tuple(names)]).where(*where(t)) for t in (bars, recent_bars))
    return [stored, recent.where(_ANY_SLOT, ~_IS_STORED)]


def exist_for(symbol: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    """Until their first bar ends, thousands of symbols have none: spare them the search of empty slots."""
    stored, recent = map(sa.exists, parts(["end"], lambda table: [table.c.symbol == symbol]))
    return stored | (sa.exists(recent_bars.select()) & recent)


def deletions(where: Filter) -> list[sa.Delete]:
    return [bars.delete().where(*where(bars)), recent_bars.delete().where(_ANY_SLOT, *where(recent_bars))]


def arrange(
    closed: Sequence[tuple[Stream, Bars]], uses_recent: bool
) -> tuple[sa.Table, list[tuple[Any, ...]], list[tuple[str, str]]]:
    """For streams sorted by symbol: the table for their bars, its new rows, and what to `move` first."""
    symbols, counts = [stream.symbol for stream, _ in closed], [len(each) for _, each in closed]
    new, horizons = join_bars(each for _, each in closed), [stream.horizon for stream, _ in closed]
    columns = {name: new[name] for name in FIELDS} | {
        "symbol": np.array(symbols, object).repeat(counts),
        "horizon": np.array(horizons, object).repeat(counts),
        "slot": new["end"] % SLOTS,
    }
    if uses_recent and _CROWD <= len(closed) <= len(new) <= _FEW * len(closed):
        table, due = recent_bars, [_turn(symbols, int(new["end"].max()))]
    else:
        table, due = bars, [(symbol, symbol) for symbol in symbols if uses_recent]
    return table, list(zip(*(columns[column.name].tolist() for column in table.c), strict=True)), due


def _turn(symbols: Sequence[str], end: int) -> tuple[str, str]:
    """The first and the last of these sorted symbols that are due to be moved when a bar has this end."""
    last, slot = len(symbols) - 1, end % SLOTS
    return symbols[last * slot // SLOTS], symbols[last * (slot + 1) // SLOTS]


def move(connection: sa.Connection, ranges: Sequence[tuple[str, str]]) -> None:
    """Take the recent bars of the symbols in these ranges over to `bars`."""
    for statement in _MOVE if ranges else ():
        connection.execute(statement, [{"first": first, "last": last} for first, last in ranges])


def _in_span(table: sa.Table) -> list[sa.ColumnElement[bool]]:
    return [
        table.c.symbol == sa.bindparam("symbol"),
        table.c.horizon == sa.bindparam("horizon"),
        table.c.end > sa.bindparam("after"),
        table.c.end <= sa.bindparam("through"),
    ]


def _nearest(names: Sequence[str], order: Callable[[str], sa.UnaryExpression[Any]]) -> sa.CompoundSelect[Any]:
    """Each part has the limit too, so that no planner reads a symbol's whole history for its last bar."""
    limit = sa.bindparam("limit", type_=sa.BigInteger)
    ends = (part.order_by(order("end")).limit(limit).subquery().select() for part in parts(names, _in_span))
    return sa.union_all(*ends).order_by(order("end")).limit(limit)


FIRST, LAST = _nearest(FIELDS, sa.asc), _nearest(FIELDS, sa.desc)
LATER_END = sa.select(sa.func.max(_nearest(["end"], sa.asc).subquery().c.end))
EARLIER_END = sa.select(sa.func.min(_nearest(["end"], sa.desc).subquery().c.end))
COUNT = sa.select(sa.func.count()).select_from(sa.union_all(*parts(["end"], _in_span)).subquery())

_IN_RANGE = _ANY_SLOT, recent_bars.c.symbol.between(sa.bindparam("first"), sa.bindparam("last"))
_DUE = sa.select(*recent_bars.c[tuple(bars.c.keys())]).where(*_IN_RANGE).order_by("symbol", "horizon", "end")
_MOVE = (
    sqlite.insert(bars).from_select(bars.c.keys(), _DUE).on_conflict_do_nothing(),
    recent_bars.delete().where(*_IN_RANGE),
)
