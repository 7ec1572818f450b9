"""The check for channels that take no messages."""

from collections.abc import Iterator

from monitor.core.formats import date_and_time
from monitor.core.times import NEVER
from monitor.runtime.blindness.outages import grace
from monitor.state import Health, LiveState
from monitor.state.faults import Fault


def failing_channels(state: LiveState, time: int) -> Iterator[Fault]:
    """A warning for each failing channel.

    If all fail it is critical, which stops the heartbeat and so tells someone.
    """
    health, channels = state.health, state.settings.notifications
    failing = {
        name: failure
        for name, failure in health.failing_channels.items()
        if name in channels and _may_have_waiting(health, name)
    }
    for name, failure in failing.items():
        yield Fault(
            topic="channel",
            subject=name,
            severity="critical" if len(failing) == len(channels) else "warning",
            message=(
                f"The channel {name} has taken no message since {date_and_time(failure.since)}: "
                f"{failure.cause.rstrip('.')}. Its alerts are waiting."
            ),
            recovery=f"the channel {name} is no longer failing",
            since=failure.since,
            grace=grace(state.settings),
        )
    yield from (fault for fault in _not_yet_recovered(state) if fault.subject not in failing)


def _may_have_waiting(health: Health, name: str) -> bool:
    """While the database is away, alerts wait in the spare outbox, which is not counted."""
    return not health.writable or health.pending_notifications.get(name) != 0


def _not_yet_recovered(state: LiveState) -> Iterator[Fault]:
    """A restart or a reload forgets the failures, and the next attempt may take long to fail."""
    for period in state.health.blind_periods(only_own=True):
        name = period.fault.subject
        if period.fault.topic == "channel" and name in state.settings.notifications:
            is_waiting = state.health.pending_notifications.get(name) != 0
            if is_waiting and state.deliveries.last_sent_at.get(name, NEVER) < period.incident.opened_at:
                yield period.fault
