"""Notifications that are committed with their incidents, and kept until a channel has taken them.

A notification is one state of an incident, for one channel. An incident has a new state at each new severity,
each time that its move has grown, and when it is over. Bulletins wait here too: they are news of no market.
"""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Generic, Literal, TypeVar

import msgspec
import sqlalchemy as sa

from storage import tables
from storage.incidents import HAS_ENDED
from storage.records import SEVERITIES, Incident
from storage.store import Store, in_parts
from storage.tables import announced, markets, outbox

BulletinTopic = Literal["acknowledged", "closed", "muted", "unmuted", "digest"]

_DIGEST_MARK = "digest/"  # in the table of positions

# The JSON is read as text, so that one damaged row does not fail the whole query.
_ROWS = sa.select(
    *outbox.c["channel", "id", "incident_id", "severity", "repeats", "resolved", "is_bulletin"],
    *outbox.c["queued_at", "attempts", "retry_at", "reached"],
    sa.cast(outbox.c.incident, sa.Text).label("json"),
)


@dataclass(frozen=True, slots=True)
class Resolution(Incident):
    """The notice that an incident is over. Its figures are those that were last sent."""

    @classmethod
    def of(cls, incident: Incident, message: str) -> "Resolution":
        state = {field.name: getattr(incident, field.name) for field in fields(Incident)}
        return replace(cls(**state), message=message, alert=None)


@dataclass(frozen=True, slots=True)
class Bulletin:
    """A message that is no alert."""

    id: str
    topic: BulletinTopic
    text: str
    incidents: tuple[str, ...] = ()
    """The ids of those that it is about."""


Content = TypeVar("Content", bound=Incident | Bulletin)


@dataclass(frozen=True, slots=True)
class Queued(Generic[Content]):
    id: str
    content: Content
    queued_at: int
    attempts: int
    retry_at: int
    reached: frozenset[str]
    """The recipients who have it, in the channel's own terms."""


class UnreadableError(Exception):
    """A row of the outbox holds no incident."""


def notification_id(state: Incident) -> str:
    """As a webhook sees it: `ID-critical`, then `ID-critical-2`, and at last `ID-critical-2-resolved`."""
    parts = [state.id, state.severity]
    if state.repeats:
        parts.append(str(state.repeats + 1))
    if isinstance(state, Resolution):
        parts.append("resolved")
    return "-".join(parts)


def seriousness(state: Incident) -> tuple[int, int, bool]:
    """Sorts the states of one incident from the earliest to the latest."""
    return SEVERITIES.index(state.severity), state.repeats, isinstance(state, Resolution)


class Outbox:
    """The outbox, inside a store's transaction."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._execute = store.connection.execute

    # What waits to be sent

    def add(self, channel: str, states: Sequence[Incident], time: int) -> None:
        if not states:
            return
        # An id comes again only if events were deleted by hand, and that must not fail the commit.
        self._apply(outbox.delete(), channel, map(notification_id, states))
        rows = [
            {**_key_columns(state), "place": place, "incident": asdict(state)}
            for place, state in enumerate(states)
        ]
        self._execute(outbox.insert().values(channel=channel, queued_at=time, attempts=0), rows)

    def due(
        self,
        channel: str,
        time: int,
        delay: int = 0,
        limit: int | None = None,
        queued_after: int | None = None,
    ) -> list[Queued[Incident]]:
        """The queued states of the incidents that have a state due.

        `limit` caps the number of due states read.

        Critical incidents come first, then those that have failed least often, and then the oldest. Those
        that have only a resolution follow. An alert is due `delay` after it was queued, unless it is put off.
        """
        columns = outbox.c
        is_mild = columns.severity != "critical"
        query = (
            sa.select(columns.incident_id)
            .filter_by(channel=channel, is_bulletin=False)
            .where(columns.retry_at <= time)
            .order_by(columns.resolved, is_mild, columns.attempts, columns.queued_at, columns.place)
        )
        if delay:
            query = query.where(columns.resolved | (columns.queued_at <= time - delay))
        if queued_after is not None:
            query = query.where(columns.queued_at > queued_after)
        ranks: dict[str, int] = {}
        for incident_id in self._execute(query.limit(limit)).scalars():
            ranks.setdefault(incident_id, len(ranks))
        queued = self._queued(channel, ranks)
        return sorted(queued, key=lambda each: (ranks[each.content.id], seriousness(each.content)))

    def put_off(self, channel: str, waiting: Iterable[Queued[Any]], until: int) -> None:
        self._apply(outbox.update().values(retry_at=until), channel, [each.id for each in waiting])

    def count_attempt(self, channel: str, tried: Iterable[Queued[Any]], reached: Collection[str]) -> None:
        change = outbox.update().values(attempts=outbox.c.attempts + 1, reached=" ".join(sorted(reached)))
        self._apply(change, channel, [each.id for each in tried])

    def retry_now(self, channel: str) -> None:
        """Make all that was put off due at once, unless some of its recipients already have it."""
        own = outbox.update().filter_by(channel=channel, reached="")
        self._execute(own.where(outbox.c.retry_at > 0).values(retry_at=0))

    def remove(self, channel: str, states: Collection[Incident]) -> None:
        """Drop these and their earlier states. With its resolution, an incident is forgotten too."""
        self.remove_earlier(channel, states)
        self._apply(outbox.delete(), channel, map(notification_id, states))
        self.forget(channel, [state for state in states if isinstance(state, Resolution)])

    def remove_earlier(self, channel: str, states: Iterable[Incident]) -> None:
        """Drop the states before these, which must not arrive after them."""
        latest = {state.id: seriousness(state) for state in sorted(states, key=seriousness)}
        queued = self._queued(channel, latest)
        earlier = [each.id for each in queued if seriousness(each.content) < latest[each.content.id]]
        self._apply(outbox.delete(), channel, earlier)

    def drop_unreadable(self) -> list[str]:
        """Drop the damaged rows, and give their ids."""
        damaged = [row for row in self._execute(_ROWS).all() if _content_of(row) is None]
        for row in damaged:
            self._execute(outbox.delete().filter_by(channel=row.channel, id=row.id))
        return [row.id for row in damaged]

    def expire(self, before: int) -> int:
        """Drop what was queued or announced before that time, and say how many were still queued."""
        self._execute(announced.delete().where(announced.c.sent_at < before))
        return self._execute(outbox.delete().where(outbox.c.queued_at < before)).rowcount

    def expire_partly_delivered(self, before: int) -> int:
        return self._execute(
            outbox.delete().where(outbox.c.reached != "", outbox.c.queued_at < before)
        ).rowcount

    def counts(self) -> dict[str, int]:
        """By channel."""
        query = sa.select(outbox.c.channel, sa.func.count()).group_by(outbox.c.channel)
        return {row[0]: row[1] for row in self._execute(query)}

    def _queued(self, channel: str, incident_ids: Collection[str]) -> Iterator[Queued[Incident]]:
        for some in in_parts(incident_ids):
            query = _ROWS.where(outbox.c.channel == channel, outbox.c.incident_id.in_(some))
            yield from map(_queued_in, self._execute(query).all())

    def _apply(self, change: sa.Update | sa.Delete, channel: str, ids: Iterable[str]) -> None:
        for some in in_parts(list(ids)):
            self._execute(change.filter_by(channel=channel).where(change.table.c.id.in_(some)))

    # Bulletins

    def add_bulletin(self, channel: str, bulletin: Bulletin, time: int) -> None:
        self.remove_bulletins(channel, [bulletin])
        row = {"id": bulletin.id, "is_bulletin": True, "incident": asdict(bulletin)}
        self._execute(outbox.insert().values(channel=channel, queued_at=time, place=0, attempts=0), row)

    def due_bulletins(self, channel: str, time: int) -> list[Queued[Bulletin]]:
        columns = outbox.c
        query = _ROWS.where(columns.channel == channel, columns.is_bulletin, columns.retry_at <= time)
        return [_queued_in(row) for row in self._execute(query.order_by(columns.queued_at)).all()]

    def remove_bulletins(self, channel: str, bulletins: Iterable[Bulletin]) -> None:
        self._apply(outbox.delete(), channel, [bulletin.id for bulletin in bulletins])

    def add_digest(self, channel: str, digest: Bulletin, time: int) -> None:
        self.add_bulletin(channel, digest, time)
        self.store.put_positions({_DIGEST_MARK + channel: b"%d" % time})

    def last_digest(self, channel: str, if_none: int) -> int:
        """When the channel's last digest was queued.

        If it has had none, `if_none` is stored and given instead.
        """
        mark = self.store.positions().get(_DIGEST_MARK + channel, b"%d" % if_none)
        self.store.put_positions({_DIGEST_MARK + channel: mark})
        return int(mark)

    # What a channel has been sent, and is to hear the end of

    def remember(self, channel: str, states: Sequence[Incident], time: int) -> None:
        """Note that a channel was sent these, so that it gets their all-clears and other channels do not."""
        self.forget(channel, states)
        firing = [state for state in states if not isinstance(state, Resolution)]
        if rows := [{"id": state.id, "incident": asdict(state)} for state in firing]:
            self._execute(announced.insert().values(channel=channel, sent_at=time), rows)

    def forget(self, channel: str, states: Iterable[Incident]) -> None:
        self._apply(announced.delete(), channel, [state.id for state in states])

    def announced_among(self, channel: str, ids: Collection[str]) -> set[str]:
        own = sa.select(announced.c.id).filter_by(channel=channel)
        return {
            id
            for some in in_parts(ids)
            for id in self._execute(own.where(announced.c.id.in_(some))).scalars()
        }

    def resolved(self, channel: str, *, whole_shocks: bool = False) -> list[Incident]:
        """Announced incidents that have ended and have nothing queued.

        With `whole_shocks`, they wait until their shock has ended too, so that one message can tell of all.
        """
        rows = self._announced(channel)
        open_shocks = self.open_shocks(channel) if whole_shocks and rows else set()
        ends = {
            row.id: row.until
            for row in rows
            if row.has_ended and not row.is_queued and row.shock not in open_shocks
        }

        ended = []
        for some in in_parts(ends):
            told = sa.select(announced.c.incident).filter_by(channel=channel).where(announced.c.id.in_(some))
            for stored in self._execute(told).scalars():
                ended.append(replace(msgspec.convert(stored, Incident), until=ends[stored["id"]]))
        return sorted(ended, key=lambda incident: incident.until)

    def open_shocks(self, channel: str) -> set[str]:
        """The shocks with an incident that this channel was sent, and that is still going on."""
        book_time = self.store.newest_tick() or 0
        going_on = (row for row in self._announced(channel) if not row.has_ended and row.until >= book_time)
        return {row.shock for row in going_on if row.shock}

    def _announced(self, channel: str) -> Sequence["sa.Row[*tuple[Any, ...]]"]:
        """How each announced incident stands now."""
        incidents = tables.incidents.c
        is_queued = sa.exists().where(
            outbox.c.channel == channel, outbox.c.incident_id == announced.c.id, outbox.c.reached == ""
        )
        query = (
            sa.select(
                announced.c.id,
                incidents.until,
                incidents.shock,
                HAS_ENDED.label("has_ended"),
                is_queued.label("is_queued"),
            )
            .join_from(announced, tables.incidents, incidents.id == announced.c.id)
            .where(announced.c.channel == channel)
        )
        return self._execute(query).all()

    def prices(self) -> dict[str, float | None]:
        """The price of each market, as last saved."""
        return {row.symbol: row.price for row in self._execute(sa.select(*markets.c["symbol", "price"]))}


def _key_columns(state: Incident) -> dict[str, object]:
    """The columns that say which state of which incident a row holds."""
    return {
        "id": notification_id(state),
        "incident_id": state.id,
        "severity": state.severity,
        "repeats": state.repeats,
        "resolved": isinstance(state, Resolution),
    }


def _queued_in(row: "sa.Row[*tuple[Any, ...]]") -> Queued[Any]:
    content = _content_of(row)
    if content is None:
        raise UnreadableError
    return Queued(row.id, content, row.queued_at, row.attempts, row.retry_at, frozenset(row.reached.split()))


def _content_of(row: "sa.Row[*tuple[Any, ...]]") -> Incident | Bulletin | None:
    """None if the row is damaged: its JSON is of no known shape, or not what its other columns name."""
    try:
        if row.is_bulletin:
            return msgspec.convert(json.loads(row.json), Bulletin)
        state = msgspec.convert(json.loads(row.json), Resolution if row.resolved else Incident)
    except (ValueError, msgspec.ValidationError):
        return None
    agrees = all(getattr(row, name) == value for name, value in _key_columns(state).items())
    return state if agrees else None
