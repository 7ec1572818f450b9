"""Gathering events into incidents, so that one shock is one page."""

from collections.abc import Iterable
from dataclasses import replace

from monitor.engine.outcome import Outcome
from monitor.times import DAY
from storage import HORIZONS, SEVERITIES, Event, Incident

Topic = tuple[str, str | None, bool]


def topic(record: Event | Incident) -> Topic:
    """What an incident is about: a market, a pair, or the quality of a market's feed."""
    return record.symbol, record.other, record.kind == "data_quality"


class Incidents:
    def __init__(self, resolve_after: int) -> None:
        self.resolve_after = resolve_after
        self.latest: dict[Topic, Incident] = {}

    def resume(self, incidents: Iterable[Incident]) -> None:
        """Carry on from stored incidents, given oldest first."""
        self.latest |= {topic(incident): incident for incident in incidents}

    def file(self, outcome: Outcome) -> None:
        """Put each of the outcome's events in an incident."""
        outcome.events = [self._file(event, outcome) for event in sorted(outcome.events, key=_order)]

    def _file(self, event: Event, outcome: Outcome) -> Event:
        latest = self.latest.get(topic(event))
        own = Incident(
            event.id,
            event.symbol,
            event.other,
            event.kind,
            event.horizon,
            event.severity,
            event.message,
            event.detected_at,
            event.detected_at,
            event.detected_at + self.resolve_after,
        )
        if latest is None or not _belongs(event, latest):
            incident = own
            outcome.raised.append(incident)
        elif SEVERITIES.index(event.severity) > SEVERITIES.index(latest.severity):
            incident = replace(own, id=latest.id, opened_at=latest.opened_at)
            outcome.raised.append(incident)
        elif event.severity == latest.severity and event.detected_at <= latest.until:
            incident = replace(latest, until=max(latest.until, own.until))
        else:
            # Milder events keep no incident open, or a busy market's would swallow its next crash.
            incident = latest
        if latest is None or incident.opened_at >= latest.opened_at:
            self.latest[topic(event)] = incident
        outcome.incidents[incident.id] = incident
        return replace(event, incident=incident.id)


def _belongs(event: Event, incident: Incident) -> bool:
    """A slow detector's report of a change that began during an incident is part of it, however late.

    Only what is critical, and comes more than a day after the incident, is news again.
    """
    news = event.severity == "critical" and event.detected_at > incident.until + DAY
    return event.detected_at >= incident.opened_at and event.changed_at <= incident.until and not news


def _order(event: Event) -> tuple[int, int, int, str]:
    """The order in which a market's bars close, whatever the batches; the worst of a bar's events first."""
    return event.detected_at, HORIZONS.index(event.horizon), -SEVERITIES.index(event.severity), event.id
