"""Every query, on one connection and inside one transaction."""

import functools
import importlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from storage import bars, tables
from storage.records import (
    BAR,
    BLIND,
    Bars,
    Checkpoint,
    Event,
    EventLabels,
    Horizon,
    Incident,
    Kind,
    Rejection,
    Severity,
    StoredMarket,
    Stream,
)
from storage.rows import event_in, incident_in, row_of
from storage.search import Search

_EARLIEST, _LATEST = -(2**63), 2**63 - 1
_AT_ONCE = 5000


class Store:
    """Comes from `Database.reading` or `Database.writing`."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection

    def revision(self) -> str | None:
        if not sa.inspect(self.connection).has_table("alembic_version"):
            return None
        return self.connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()

    # Markets and their bars

    def markets(self, symbols: Collection[str] | None = None) -> dict[str, StoredMarket]:
        query = sa.select(tables.markets)
        if symbols is None:
            queries = [query]
        else:
            queries = [query.where(tables.markets.c.symbol.in_(some)) for some in in_parts(symbols)]
        return {row.symbol: StoredMarket(*row) for each in queries for row in self.connection.execute(each)}

    def saved_numbers(self) -> dict[str, int]:
        """Each market's `saved`, without reading its state."""
        rows = self.connection.execute(sa.select(*tables.markets.c["symbol", "saved"]))
        return {row.symbol: row.saved for row in rows}

    def named_symbols(self) -> list[str]:
        """Of the markets that the settings had an entry for."""
        return list(self.connection.scalars(sa.select(tables.markets.c.symbol).filter_by(named=True)))

    def formula_symbols(self) -> set[str]:
        """Of the markets whose stored entry has a formula. A command may be run without their settings."""
        has_formula = tables.markets.c.calendar.contains('"formula":')
        return set(self.connection.scalars(sa.select(tables.markets.c.symbol).where(has_formula)))

    def symbols_with_bars(self, among: Collection[str] | None = None, limit: int | None = None) -> list[str]:
        symbol = tables.markets.c.symbol
        has_bars = sa.exists().where(tables.bars.c.symbol == symbol)
        query = sa.select(symbol).where(has_bars, *_among(symbol, among)).limit(limit)
        return list(self.connection.scalars(query))

    def newest_tick(self) -> int | None:
        """Of any market, as last saved."""
        return self.connection.execute(sa.select(sa.func.max(tables.markets.c.last_tick))).scalar()

    def put_markets(self, stored_markets: Iterable[StoredMarket]) -> None:
        self._put(tables.markets, stored_markets)

    def bars(
        self,
        symbol: str,
        horizon: Horizon,
        after: int = _EARLIEST,
        through: int = _LATEST,
        limit: int = _LATEST,
    ) -> Bars:
        """The first `limit` bars that end in (after, through], oldest first."""
        return self._bars(bars.FIRST, symbol, horizon, after, through, limit)

    def last_bars(self, symbol: str, horizon: Horizon, limit: int, through: int = _LATEST) -> Bars:
        """The newest `limit` bars that end by `through`, oldest first."""
        return self._bars(bars.LAST, symbol, horizon, _EARLIEST, through, limit)[::-1].copy()

    def count_bars(self, stream: Stream, after: int, through: int) -> int:
        return int(self._span(bars.COUNT, stream.symbol, stream.horizon, after, through).scalar_one())

    def bar_end(self, stream: Stream, time: int, count: int) -> int | None:
        """The end of the bar so many after a time, before it if `count` is negative, or as far as they go."""
        query, *span = (
            (bars.LATER_END, time, _LATEST) if count > 0 else (bars.EARLIER_END, _EARLIEST, time - 1)
        )
        return self._span(query, stream.symbol, stream.horizon, *span, abs(count)).scalar()

    def add_bars(self, closed: Iterable[tuple[Stream, Bars]], *, replace: bool = False) -> None:
        """Insert bars. One that is there already stays as it is, unless told."""
        if closed := sorted(closed, key=lambda part: part[0].symbol):
            self._insert(tables.bars, bars.as_rows(closed), replace)

    def drop_bars(self, stream: Stream, through: int) -> None:
        own = tables.bars.delete().filter_by(symbol=stream.symbol, horizon=stream.horizon)
        self.connection.execute(own.where(tables.bars.c.end <= through))

    def drop_all_bars(self, horizon: Horizon) -> None:
        self.connection.execute(tables.bars.delete().filter_by(horizon=horizon))

    def _bars(self, query: sa.Executable, *values: str | int) -> Bars:
        return np.fromiter(map(tuple, self._span(query, *values).all()), BAR)

    def _span(self, query: sa.Executable, *values: str | int) -> sa.CursorResult[Any]:
        names = "symbol", "horizon", "after", "through", "limit"
        return self.connection.execute(query, dict(zip(names, values, strict=False)))

    # Events and incidents

    def events(
        self,
        *,
        symbols: Collection[str] | None = None,
        kinds: Collection[Kind] | None = None,
        severities: Collection[Severity] | None = None,
        horizon: Horizon | None = None,
        incident: str | None = None,
        since: int = _EARLIEST,
        before: int = _LATEST,
        newest_first: bool = False,
        limit: int | None = None,
        offset: int | None = None,
    ) -> Iterator[Event]:
        """Events detected in [since, before), in an order that depends only on their content."""
        c = tables.events.c
        query = sa.select(tables.events).where(
            c.detected_at >= since,
            c.detected_at < before,
            *_about(tables.events, symbols),
            *_among(c.kind, kinds),
            *_among(c.severity, severities),
            *_among(c.horizon, horizon and [horizon]),
            *_among(c.incident, incident and [incident]),
        )
        order = (c.detected_at.desc(), c.id.desc()) if newest_first else (c.detected_at, c.id)
        for row in self.connection.execute(query.order_by(*order).limit(limit).offset(offset)):
            yield event_in(row)

    def add_events(self, events: Iterable[Event]) -> None:
        if rows := [row_of(event) for event in events]:
            insert = dialect_module(self.connection.dialect.name).insert(tables.events)
            self.connection.execute(insert.on_conflict_do_nothing(), rows)

    def event_counts(self, symbols: Collection[str] | None = None) -> dict[EventLabels, int]:
        labels = tables.events.c["symbol", "kind", "detector", "horizon", "severity"]
        query = sa.select(*labels, sa.func.count()).where(*_among(tables.events.c.symbol, symbols))
        return {row[:-1]: row[-1] for row in self.connection.execute(query.group_by(*labels))}

    def incidents(
        self,
        *,
        id: str | None = None,
        shock: str | None = None,
        symbols: Collection[str] | None = None,
        kinds: Collection[Kind] | None = None,
        severities: Collection[Severity] | None = None,
        search: str = "",
        acknowledged: bool | None = None,
        since: int = _EARLIEST,
        before: int = _LATEST,
        limit: int | None = None,
        offset: int | None = None,
    ) -> list[Incident]:
        """Incidents opened in [since, before), newest first. `search` reads their acknowledgements too."""
        c, notes = tables.incidents.c, tables.acknowledgements.c
        query = sa.select(tables.incidents).where(
            c.opened_at >= since,
            c.opened_at < before,
            *_about(tables.incidents, symbols),
            *_among(c.id, id and [id]),
            *_among(c.shock, shock and [shock]),
            *_among(c.kind, kinds),
            *_among(c.severity, severities),
        )
        noted = sa.exists().where(notes.incident == c.id)
        if acknowledged is not None:
            stands = noted.where(notes.reopened_at.is_(None))
            query = query.where(stands if acknowledged else ~stands)
        query = query.order_by(c.opened_at.desc(), c.id.desc())
        if not search:
            return [incident_in(row) for row in self.connection.execute(query.limit(limit).offset(offset))]
        first = offset or 0
        found = islice(self._matching(query, Search(search)), first, limit and first + limit)
        return [incident_in(row) for row in found]

    def _matching(self, incidents: sa.Select[Any], search: Search) -> Iterator[sa.Row[Any]]:
        notes: dict[str, list[str]] = defaultdict(list)
        columns = tables.acknowledgements.c["incident", "by", "note"]
        for incident, by, note in self.connection.execute(sa.select(*columns)):
            notes[incident] += [by, note]
        with self.connection.execute(incidents) as rows:
            for row in rows:
                texts = [row.symbol, row.other, row.markets, row.message, *notes.get(row.id, ())]
                if search.matches(texts, (row.opened_at, row.raised_at)):
                    yield row

    def latest_incidents(self, symbols: Collection[str] | None = None) -> list[Incident]:
        """The newest incident of each kind and severity, for each market and pair, oldest first.

        Blind periods are left out. Their watchers know which are open.
        """
        c = tables.incidents.c
        age = sa.func.row_number().over(
            partition_by=c["symbol", "other", "kind", "severity"], order_by=c.opened_at.desc()
        )
        is_wanted = c.reason != BLIND, *_among(c.symbol, symbols)
        ranked = sa.select(tables.incidents, age.label("age")).where(*is_wanted).subquery()
        query = sa.select(ranked).where(ranked.c.age == 1).order_by(ranked.c.opened_at)
        return [incident_in(row) for row in self.connection.execute(query)]

    def put_incidents(self, incidents: Iterable[Incident]) -> None:
        self._insert(tables.incidents, [tuple(row_of(incident).values()) for incident in incidents])

    # What a restart needs

    def checkpoint(self, stream: Stream) -> Checkpoint | None:
        row = self.connection.execute(_CHECKPOINT, stream._asdict()).first()
        return Checkpoint(*row) if row else None

    def put_checkpoint(self, stream: Stream, checkpoint: Checkpoint) -> None:
        self._insert(tables.checkpoints, [(*stream, *astuple(checkpoint))])

    def drop_pair_checkpoints(self, legs: Collection[str]) -> None:
        of_pairs = tables.checkpoints.delete().where(tables.checkpoints.c.other != "")
        for some in in_parts(legs):
            self.connection.execute(of_pairs.where(*_about(tables.checkpoints, some)))

    def pair_progress(self, stream: Stream) -> int | None:
        """How far a pair's events are recorded."""
        return self.connection.execute(
            sa.select(tables.pairs.c.through).filter_by(**stream._asdict())
        ).scalar()

    def put_pair_progress(self, progress: Mapping[Stream, int]) -> None:
        self._insert(tables.pairs, [(*s, t) for s, t in progress.items()])

    def positions(self) -> dict[str, bytes]:
        """How far each source has been read, in the source's own terms."""
        return {row.name: row.value for row in self.connection.execute(sa.select(tables.positions))}

    def put_positions(self, positions: Mapping[str, bytes]) -> None:
        self._insert(tables.positions, list(positions.items()))

    # Refused input

    def rejections(self, limit: int) -> list[Rejection]:
        query = sa.select(tables.rejections).order_by(tables.rejections.c.received_at.desc()).limit(limit)
        return [Rejection(*row) for row in self.connection.execute(query)]

    def add_rejections(self, rejections: Iterable[Rejection]) -> None:
        self._put(tables.rejections, rejections)

    def drop_rejections(self, before: int) -> None:
        self.connection.execute(tables.rejections.delete().where(tables.rejections.c.received_at < before))

    def _put(self, table: sa.Table, records: Iterable[object]) -> None:
        self._insert(table, list(map(attrgetter(*table.c.keys()), records)))

    def _insert(self, table: sa.Table, rows: Sequence[tuple[Any, ...]], replace: bool = True) -> None:
        """Whole rows, straight through the driver: binding them by name would triple the cost of a bar."""
        if rows:
            self.connection.exec_driver_sql(_insertion(self.connection.dialect.name, table, replace), rows)


_CHECKPOINT = sa.select(*tables.checkpoints.c["fingerprint", "state"]).filter_by(
    **{name: sa.bindparam(name) for name in Stream._fields}
)


def dialect_module(name: str) -> Any:
    """Imported only when it is used, since that of PostgreSQL would slow every start."""
    return importlib.import_module(f"sqlalchemy.dialects.{name}")


@functools.cache
def _insertion(dialect: str, table: sa.Table, replace: bool) -> str:
    """The SQL of an insert, whose placeholders are in the order of the table's columns."""
    insert = dialect_module(dialect).insert(table)
    if not replace:
        insert = insert.on_conflict_do_nothing()
    elif table.primary_key:
        changed = {column.name: insert.excluded[column.name] for column in table.c if not column.primary_key}
        insert = insert.on_conflict_do_update(index_elements=table.primary_key, set_=changed)
    style = "qmark" if dialect == "sqlite" else "format"
    return str(insert.compile(dialect=dialect_module(dialect).dialect(paramstyle=style)))


def in_parts(values: Collection[str]) -> Iterator[list[str]]:
    """Each part is short enough for one `IN`."""
    whole = list(values)
    for start in range(0, len(whole), _AT_ONCE):
        yield whole[start : start + _AT_ONCE]


def _among(column: sa.ColumnElement[Any], values: Collection[str] | None) -> list[sa.ColumnElement[bool]]:
    return [] if values is None else [column.in_(values)]


def _about(table: sa.Table, symbols: Collection[str] | None) -> list[sa.ColumnElement[bool]]:
    return [] if symbols is None else [table.c.symbol.in_(symbols) | table.c.other.in_(symbols)]
