"""Stored incidents, and whether they are over.

An incident is resolved once a tick of its market is stamped after its `until`: of either leg for a pair, and
of any market for a `systemic` one. Silence resolves nothing, for the feed may have died with the market.
"""

from collections.abc import Collection, Mapping

import sqlalchemy as sa

from storage.records import BLIND, Incident
from storage.rows import incident_in
from storage.store import Store, in_parts
from storage.tables import acknowledgements, incidents, markets

_OWN, _ANSWER = incidents.c, acknowledgements.c
_NEWEST_TICK = sa.select(sa.func.max(markets.c.last_tick)).scalar_subquery()
_MARKET_HAS_PASSED = sa.exists().where(
    markets.c.symbol.in_([_OWN.symbol, _OWN.other]), markets.c.last_tick > _OWN.until
)
_MARKET_IS_REMOVED = (_OWN.reason != BLIND) & ~sa.exists().where(markets.c.symbol == _OWN.symbol)
_IS_CLOSED = sa.exists().where(_ANSWER.incident == _OWN.id, _ANSWER.closes, _ANSWER.reopened_at.is_(None))

HAS_ENDED = _IS_CLOSED | sa.case(
    (_OWN.kind == "systemic", _OWN.until < _NEWEST_TICK),
    else_=_MARKET_HAS_PASSED | _MARKET_IS_REMOVED,
)
"""Whether an incident is over, as a condition for any query of the table of incidents."""


def has_passed(incident: Incident, last_ticks: Mapping[str, int]) -> bool:
    """`HAS_ENDED` for an incident in memory that nobody has closed, given the markets' newest stamps."""
    if incident.kind == "systemic":
        return any(stamp > incident.until for stamp in last_ticks.values())
    stamps = [last_ticks[symbol] for symbol in incident.symbols if symbol in last_ticks]
    return not stamps or max(stamps) > incident.until


def incidents_by_id(store: Store, ids: Collection[str]) -> list[Incident]:
    queries = (sa.select(incidents).where(_OWN.id.in_(some)) for some in in_parts(ids))
    return [incident_in(row) for query in queries for row in store.connection.execute(query)]


def grave_incidents(store: Store, lasting_beyond: int) -> list[Incident]:
    """The warnings and critical incidents that end after that time."""
    query = sa.select(incidents).where(_OWN.severity != "info", _OWN.until > lasting_beyond)
    return [incident_in(row) for row in store.connection.execute(query)]


def ended_among(store: Store, ids: Collection[str]) -> set[str]:
    queries = (sa.select(_OWN.id).where(_OWN.id.in_(some), HAS_ENDED) for some in in_parts(ids))
    return {id for query in queries for id in store.connection.scalars(query)}
