"""The queries of the alert policy, which remembers nothing but what is stored of events and incidents."""

from collections.abc import Collection, Iterable

import sqlalchemy as sa

from storage.records import BookDay, Event, Horizon, Incident
from storage.rows import event_in, incident_in
from storage.store import Store, in_parts
from storage.tables import acknowledgements, events, incidents, markets

_DAY = 86_400_000_000
_POLICY_LOCK = 0x5357_0003  # the key of a PostgreSQL advisory lock

_IS_ACKNOWLEDGED = sa.exists().where(acknowledgements.c.incident == incidents.c.id)
_MAY_BE_REFILED = incidents.c.imported & ~_IS_ACKNOWLEDGED


class AlertHistory:
    """Inside a store's transaction."""

    def __init__(self, store: Store) -> None:
        self._execute = store.connection.execute

    def wait_for_other_workers(self) -> None:
        """Take the lock that lets one worker of a cluster decide at a time, until this transaction ends.

        The database cuts off a worker that freezes while it holds the lock.
        """
        self._execute(sa.text("SET LOCAL idle_in_transaction_session_timeout = '10s'"))
        self._execute(sa.select(sa.func.pg_advisory_xact_lock(_POLICY_LOCK)))

    # The book and its budget

    def market_count(self, *, but: Iterable[str]) -> int:
        query = sa.select(sa.func.count(markets.c.first_tick)).where(markets.c.symbol.not_in(list(but)))
        return self._execute(query).scalar_one()

    def first_ticks(self, *, but: Iterable[str]) -> list[int]:
        c = markets.c
        query = sa.select(c.first_tick).where(c.first_tick.is_not(None), c.symbol.not_in(list(but)))
        return list(self._execute(query).scalars())

    def first_scored(self) -> int | None:
        """When the first event with a score was detected."""
        query = sa.select(events.c.detected_at).where(events.c.score.is_not(None))
        return self._execute(query.order_by(events.c.detected_at).limit(1)).scalar()

    def book_days(self, first: int, last: int) -> dict[int, BookDay]:
        """The days from `first` to `last` that had a warning or worse. Days count from 1970."""
        c = events.c
        days_after = ((c.detected_at - first * _DAY) // _DAY).label("days_after")
        query = (
            sa.select(days_after, sa.func.max(c.score), sa.func.max(sa.cast(c.is_floor, sa.Integer)))
            .where(c.severity.in_(["warning", "critical"]))
            .where(c.detected_at >= first * _DAY, c.detected_at < (last + 1) * _DAY)
            .group_by("days_after")
        )
        rows = self._execute(query)
        return {first + days: BookDay(score or 0.0, bool(floor)) for days, score, floor in rows}

    # Recent events and incidents

    def jumps_and_systemic(self, horizon: Horizon, since: int, until: int) -> list[Event]:
        query = sa.select(events).where(
            events.c.detected_at.between(since, until),
            events.c.kind.in_(["jump", "systemic"]),
            events.c.horizon == horizon,
        )
        return [event_in(row) for row in self._execute(query)]

    def incidents_of(self, symbols: Collection[str], ended_since: int) -> list[Incident]:
        """Oldest first. A pair's are found under its first leg."""
        found: list[Incident] = []
        for some in in_parts(symbols):
            query = sa.select(incidents).where(incidents.c.symbol.in_(some), incidents.c.until >= ended_since)
            found += map(incident_in, self._execute(query))
        return sorted(found, key=lambda incident: incident.opened_at)

    def paged_in_shocks(self, first: str, last: str) -> list[Incident]:
        query = sa.select(incidents).where(incidents.c.shock.between(first, last), incidents.c.paged)
        return [incident_in(row) for row in self._execute(query.order_by(incidents.c.opened_at))]

    def drop_events(self, ids: Collection[str]) -> None:
        for some in in_parts(ids):
            self._execute(events.delete().where(events.c.id.in_(some)))

    # Imports

    def first_undecided(self) -> int | None:
        return self._execute(sa.select(sa.func.min(events.c.detected_at)).filter_by(incident="")).scalar()

    def imported_between(self, since: int, until: int) -> list[Incident]:
        """Those that opened or got worse in that time, oldest first."""
        c = incidents.c
        query = sa.select(incidents).where(c.imported, c.until >= since, c.raised_at.between(since, until))
        return [incident_in(row) for row in self._execute(query.order_by(c.raised_at))]

    def calm_before(self, time: int) -> int:
        """The latest moment up to `time` at which no imported incident was open."""
        query = sa.select(incidents.c.opened_at, incidents.c.until).where(
            _MAY_BE_REFILED, incidents.c.opened_at < time
        )
        with self._execute(query.order_by(incidents.c.until.desc())) as rows:
            for opened_at, until in rows:
                if until < time:
                    break
                time = min(time, opened_at)
        return time

    def undecided(self) -> list[Event]:
        return [event_in(row) for row in self._execute(sa.select(events).filter_by(incident=""))]

    def drop_imported_of_book(self, horizon: Horizon, period: range) -> range:
        """Delete the events that the book has found in a period's imported bars.

        It stops at the first incident that the daemon saw live, and gives the period up to there.
        """
        was_live = ~incidents.c.imported & (incidents.c.opened_at >= period.start)
        first_live = self._execute(sa.select(sa.func.min(incidents.c.opened_at)).where(was_live)).scalar()
        until = period.stop if first_live is None else min(period.stop, first_live)
        c = events.c
        query = events.delete().where(
            c.kind.in_(["systemic", "dislocation"]),
            c.detector != "breadth",
            c.horizon == horizon,
            c.detected_at.between(period.start, until - 1),
            (c.incident == "") | c.incident.in_(sa.select(incidents.c.id).where(_MAY_BE_REFILED)),
        )
        self._execute(query)
        return range(period.start, until)

    def unfile_imported(self, since: int, most: int) -> bool:
        """Undo up to `most` imported incidents, latest first, and say whether there were any.

        Their events are then undecided. Those of `breadth` are deleted, as deciding the others raises them.
        """
        query = sa.select(incidents.c.id).where(_MAY_BE_REFILED, incidents.c.opened_at >= since)
        ids = list(self._execute(query.order_by(incidents.c.opened_at.desc()).limit(most)).scalars())
        is_in_them = events.c.incident.in_(ids)
        self._execute(events.delete().where(is_in_them, events.c.detector == "breadth"))
        self._execute(events.update().where(is_in_them).values(incident=""))
        self._execute(incidents.delete().where(incidents.c.id.in_(ids)))
        return bool(ids)
