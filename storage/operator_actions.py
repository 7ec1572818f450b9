"""What people record: acknowledgements and mutes. None is ever deleted, since an auditor may ask."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from fnmatch import fnmatchcase

import sqlalchemy as sa

from storage.records import Incident
from storage.store import Store, in_parts
from storage.tables import acknowledgements, mutes


@dataclass(frozen=True, slots=True)
class Acknowledgement:
    incident: str
    at: int
    by: str
    note: str
    closes: bool = False
    """Whether it also closed the incident. The note is then the reason."""
    reopened_at: int | None = None
    """When the incident got much worse. From then on, this no longer stands."""

    @property
    def stands(self) -> bool:
        return self.reopened_at is None


@dataclass(frozen=True, slots=True)
class Mute:
    """Nobody is told of these markets from `since` to `until`, by the wall clock."""

    id: str
    symbol: str
    """A symbol, or a pattern such as `G*`."""
    since: int
    until: int
    by: str
    note: str
    ended_by: str | None = None
    """Who ended it early, which moved `until` to that moment."""

    def covers(self, *symbols: str | None) -> bool:
        """Whether it is about any of these, such as either leg of a pair."""
        return any(s == self.symbol or fnmatchcase(s, self.symbol) for s in symbols if s)

    def holds_at(self, time: int) -> bool:
        return self.since <= time < self.until


_ACKNOWLEDGEMENT = acknowledgements.c[tuple(field.name for field in fields(Acknowledgement))]
_MUTE = mutes.c[tuple(field.name for field in fields(Mute))]
_STANDS = acknowledgements.c.reopened_at.is_(None)


def is_muted(incident: Incident, mutes: Collection[Mute]) -> bool:
    """A pair is muted with either of its legs, and a `systemic` incident only with all its markets."""
    muted = (any(mute.covers(symbol) for mute in mutes) for symbol in incident.symbols)
    return all(muted) if incident.markets else any(muted)


class OperatorActions:
    """Reads and writes acknowledgements and mutes, inside a store's transaction."""

    def __init__(self, store: Store) -> None:
        self._execute = store.connection.execute

    # Acknowledgements

    def acknowledge(self, *new: Acknowledgement) -> None:
        if new:
            self._execute(acknowledgements.insert(), [asdict(each) for each in new])

    def acknowledgements(self, incidents: Iterable[str]) -> dict[str, list[Acknowledgement]]:
        """Of the incidents with these ids, oldest first."""
        c = acknowledgements.c
        found = defaultdict(list)
        for some in in_parts(set(incidents)):
            query = sa.select(*_ACKNOWLEDGEMENT).where(c.incident.in_(some))
            for row in self._execute(query.order_by(c.at)):
                found[row.incident].append(Acknowledgement(*row))
        return found

    def reopen(self, incidents: Collection[str], time: int) -> set[str]:
        """End the acknowledgements of these incidents, and give the ids of those that had any."""
        incident = acknowledgements.c.incident
        reopened: set[str] = set()
        for some in in_parts(incidents):
            standing = acknowledgements.update().where(incident.in_(some), _STANDS)
            reopened.update(self._execute(standing.values(reopened_at=time).returning(incident)).scalars())
        return reopened

    def closed(self) -> frozenset[str]:
        """The ids of the incidents that people have closed."""
        query = sa.select(acknowledgements.c.incident).where(acknowledgements.c.closes, _STANDS)
        return frozenset(self._execute(query).scalars())

    # Mutes

    def mute(self, mute: Mute) -> None:
        self._execute(mutes.insert(), asdict(mute))

    def end_mute(self, mute: Mute, time: int, by: str) -> Mute | None:
        """Gives the mute as it now stands, or None if it had already ended.

        One that had not begun gets no length.
        """
        running = mutes.update().filter_by(id=mute.id).where(mutes.c.until > time)
        ending = running.values(since=min(mute.since, time), until=time, ended_by=by)
        row = self._execute(ending.returning(*_MUTE)).first()
        return Mute(*row) if row else None

    def mutes(self, time: int) -> list[Mute]:
        """Those in force at that time."""
        return [mute for mute in self.mutes_after(time) if mute.holds_at(time)]

    def mutes_after(self, time: int) -> list[Mute]:
        """Those that last beyond that time, whether or not they have begun, earliest first."""
        return self._mutes(mutes.c.until > time)

    def _mutes(self, *conditions: sa.ColumnElement[bool]) -> list[Mute]:
        query = sa.select(*_MUTE).where(*conditions).order_by(mutes.c.since)
        return [Mute(*row) for row in self._execute(query)]

    # What the channels have yet to hear of

    def unannounced_acknowledgements(self) -> list[Acknowledgement]:
        c = acknowledgements.c
        query = sa.select(*_ACKNOWLEDGEMENT).where(~c.is_announced).order_by(c.at)
        return [Acknowledgement(*row) for row in self._execute(query)]

    def mark_announced(self, announced: Sequence[Acknowledgement]) -> None:
        if keys := [{"key": each.incident, "time": each.at} for each in announced]:
            own = acknowledgements.update().filter_by(incident=sa.bindparam("key"), at=sa.bindparam("time"))
            self._execute(own.values(is_announced=True), keys)

    def unannounced_mutes(self, time: int) -> list[Mute]:
        """Those that have begun or ended since the channels last heard of them."""
        c = mutes.c
        has_begun = (c.announced_at < c.since) & (c.since <= time)
        has_ended = (c.announced_at < c.until) & (c.until <= time)
        return self._mutes(has_begun | has_ended)

    def mark_mute_announced(self, mute: Mute, time: int) -> None:
        self._execute(mutes.update().filter_by(id=mute.id).values(announced_at=time))
