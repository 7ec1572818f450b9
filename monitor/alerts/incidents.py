"""Gathering a market's events into incidents."""

import math
from collections.abc import Iterable
from dataclasses import replace

from monitor.alerts.book import is_from_book
from monitor.core.times import DAY
from monitor.engine.events.severity import GROWTH
from monitor.engine.units import STEPS, change, price_before
from storage import SEVERITIES, Alert, Event, Incident, Severity

Topic = tuple[str, str | None, str]
Latest = dict[tuple[Topic, bool], Incident]
"""The newest incidents, by topic and by whether they are grave: a warning or critical, rather than `info`."""

MEMORY = 5 * DAY
"""For this long after its end, an incident still takes late reports, and a move back counts as its rebound.
"""

_FEED = "feed"
_GRAVE, _MILD = True, False
_ROUNDED = 0.9999  # Moves are rounded to six digits, so comparisons between them allow this much slack.


def topic(record: Event | Incident) -> Topic:
    """What an incident is about: a market, a pair, the book, or the quality of a market's feed.

    Only events of one topic share an incident. Dislocations and turbulence have topics of their own, because
    they are found after the other events of their bar, with a delay that varies.
    """
    if is_from_book(record):
        return record.symbol, None, f"{record.kind} {record.horizon}"
    return record.symbol, record.other, _FEED if record.kind == "data_quality" else "prices"


def is_graver(severity: Severity, than: Severity) -> bool:
    return SEVERITIES.index(severity) > SEVERITIES.index(than)


def remember(latest: Latest, incident: Incident) -> None:
    """Put an incident in `latest`, unless a newer one is there. A grave one replaces an older mild one."""
    if incident.is_blind_period:  # No event joins one, and its watcher says whether it is open.
        return
    grave_key = (topic(incident), _GRAVE)
    mild_key = (topic(incident), _MILD)
    key = mild_key if incident.severity == "info" else grave_key
    if any(latest[k].opened_at > incident.opened_at for k in (key, grave_key) if k in latest):
        return
    if mild_key in latest and latest[mild_key].opened_at <= incident.opened_at:
        del latest[mild_key]
    latest[key] = incident


def size_with(move: float, price: float | None, earlier: Incident | Alert, step: float) -> float:
    """How far a market has gone in the direction of an earlier move.

    That is the larger of the new move alone and the distance from where the earlier one began to `price`.
    """
    if not earlier.move:
        return 0.0
    size = abs(move) if move * earlier.move > 0 else 0.0
    if price is not None and earlier.price is not None:
        origin = price_before(earlier.price, earlier.move, step)
        size = max(size, math.copysign(1, earlier.move) * change(origin, price, step))
    return size


def has_grown(
    move: float, price: float | None, earlier: Incident | Alert, step: float, factor: float
) -> bool:
    """Whether a new move, alone or on top of an earlier one, is at least `factor` times that one."""
    if not earlier.move:
        return False
    return size_with(move, price, earlier, step) >= _ROUNDED * factor * abs(earlier.move)


class Incidents:
    """The newest incidents of each topic, and the rules for adding an event to one."""

    def __init__(self, resolve_after: int, lateness: int, known: Iterable[Incident] = ()) -> None:
        self._resolve_after = resolve_after
        self._lateness = lateness
        self._latest: Latest = {}
        self._alerts: dict[Topic, Alert] = {}
        for incident in known:
            self.add(incident)

    def add(self, incident: Incident) -> None:
        remember(self._latest, incident)
        if incident.alert and not incident.alert.is_muted:
            self._alerts[topic(incident)] = incident.alert

    def last_alert(self, event: Event) -> Alert | None:
        """The last alert on the event's topic, if it is within `MEMORY`."""
        alert = self._alerts.get(topic(event))
        return alert if alert and event.detected_at - alert.at <= MEMORY else None

    def incident_of(self, event: Event) -> Incident | None:
        """The incident that an event belongs to, or None if it opens a new one."""
        for is_grave in (_GRAVE, _MILD):
            incident = self._latest.get((topic(event), is_grave))
            if incident and self._belongs(event, incident):
                return incident
        return None

    def capped_if_feed_is_faulty(self, event: Event) -> Event:
        """While a feed is faulty, a change in its volatility is a warning at most. A crash stays critical."""
        feed_topic = (event.symbol, None, _FEED)
        fault = self._latest.get((feed_topic, _GRAVE))
        is_faulty = fault and fault.opened_at <= event.detected_at <= fault.until
        if is_faulty and event.kind == "change" and event.severity == "critical":
            return replace(event, severity="warning")
        return event

    def with_event(self, old: Incident | None, event: Event, time: int, is_paged: bool) -> Incident:
        """The incident `old` with one more event, or a new incident. The event became known at `time`."""
        new = Incident(
            id=event.id,
            symbol=event.symbol,
            other=event.other,
            kind=event.kind,
            horizon=event.horizon,
            severity=event.severity,
            message=event.message,
            opened_at=event.detected_at,
            raised_at=time,
            until=time + self._resolve_after,
            price=event.price,
            day_change=event.day_change,
            move=event.move,
            unit=event.unit,
            score=event.score or 0.0,
            markets=event.markets,
            paged=False,
        )
        if old is None:
            return new
        score = max(old.score, new.score)
        worse = replace(
            new,
            id=old.id,
            opened_at=old.opened_at,
            until=max(old.until, new.until),
            score=score,
            shock=old.shock,
            paged=old.paged,
            reason=old.reason,
            alert=old.alert,
        )
        if is_graver(new.severity, old.severity):
            return worse
        if is_paged or _is_larger(new, old):
            return replace(worse, severity=old.severity, repeats=old.repeats + 1)
        if time > old.until:
            return old
        if event.kind == "systemic" and len(event.markets) > len(old.markets):
            old = replace(old, message=event.message, markets=event.markets)
        # Milder events keep no incident open, or a busy market's would never end.
        prolongs = new.severity == old.severity or event.is_floor
        return replace(old, score=score, until=worse.until if prolongs else old.until)

    def _belongs(self, event: Event, incident: Incident) -> bool:
        """An incident takes any event of its period, and afterwards late reports of what began before."""
        if event.detected_at <= incident.until:
            return event.detected_at + self._lateness >= incident.opened_at
        if event.detected_at > incident.until + MEMORY or event.detector == "limit":
            return False
        if event.move is not None:  # Only the day's close can be a late report of a move.
            return event.horizon == "daily" and event.changed_at < incident.raised_at
        # A critical change that comes more than a day after the incident is news again.
        is_news = event.severity == "critical" and event.detected_at > incident.until + DAY
        return event.changed_at <= incident.until and not is_news


def _is_larger(new: Incident, old: Incident) -> bool:
    """Whether an incident should show the new move in place of its own."""
    if new.move is None or new.severity == "info":
        return False
    is_as_grave = new.severity == old.severity
    if not old.move:
        return is_as_grave
    if new.move < 0 < old.move and is_as_grave:
        return True  # A rebound is no news, but a fall after a rise is.
    if abs(new.move) >= _ROUNDED * GROWTH * abs(old.move):
        return True
    return has_grown(new.move, new.price, old, STEPS[new.unit], GROWTH)
