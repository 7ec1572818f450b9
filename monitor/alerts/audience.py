"""Which channels hear of an incident, and how soon."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from operator import attrgetter

from monitor.alerts.incidents import is_graver
from monitor.alerts.shocks import beginning
from monitor.core.times import micros
from monitor.settings import Channel, Settings
from storage import SEVERITIES, Incident, Severity

_LONGEST_PAUSE = timedelta(minutes=15)
_BETWEEN_FAULTS = timedelta(minutes=5)
_PATIENCE = 4  # News of a shock waits this many times the age that the shock had at its last message.


def wants(channel: Channel, incident: Incident) -> bool:
    """Whether a channel is sent this incident, if its filters allow.

    A person gets only what was paged. A webhook gets the rest too, as does a channel that asks for `info`.
    """
    return (
        (incident.paged or bool(channel.webhook) or channel.severity == "info")
        and not is_graver(channel.severity, incident.severity)
        and (channel.kinds is None or incident.kind in channel.kinds)
        and channel.covers(*incident.symbols)
    )


def is_recent(incident: Incident, settings: Settings, time: int, clock_errors: Mapping[str, int]) -> bool:
    """Whether an incident is within `alerts.max_age`.

    If the wall clock runs ahead of the market's live ticks, the age goes by the market's time.
    """
    max_age = settings.alerts.max_age
    if max_age is None:
        return True
    error = max(0, *(clock_errors.get(symbol, 0) for symbol in incident.symbols))
    return time - error - incident.raised_at <= micros(max_age)


def worst(incidents: Sequence[Incident]) -> Severity:
    return max((incident.severity for incident in incidents), key=SEVERITIES.index)


def pause_between(last: Sequence[Incident], coming: Sequence[Incident], channel: Channel) -> timedelta:
    """How long the `coming` incidents wait after the channel's `last` message.

    Each incident has its own pause. The shortest counts, since all that waits goes in one message.
    """
    if not last:
        return timedelta(0)
    if channel.min_interval is not None or channel.webhook:
        return channel.pause
    if worst(coming) == "critical" and worst(last) != "critical" and any(map(_is_urgent, coming)):
        return timedelta(0)

    shock_ages = {}
    for incident in sorted(last, key=attrgetter("raised_at")):
        if incident.shock:
            age = incident.raised_at - beginning(incident.shock)
            shock_ages[incident.shock] = timedelta(microseconds=age)
    was_fault = any(map(_is_fault, last))
    pauses = []
    for incident in coming:
        if _is_fault(incident) and was_fault:
            pauses.append(_BETWEEN_FAULTS)
        elif incident.shock in shock_ages and not _is_urgent(incident):
            pauses.append(_PATIENCE * shock_ages[incident.shock])
        else:
            pauses.append(channel.pause)
    pause = max(min(pauses), channel.pause)
    return min(pause, _LONGEST_PAUSE)


def _is_urgent(incident: Incident) -> bool:
    return incident.alert.is_urgent if incident.alert else incident.severity == "critical"


def _is_fault(incident: Incident) -> bool:
    """Whether it is a fault in a market's feed. A blind period has no `alert`, and is not one."""
    return incident.kind == "data_quality" and incident.alert is not None
