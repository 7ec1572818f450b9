"""The messages that a person would have had, so that settings can be tried on price files."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from monitor.alerts.audience import pause_between, wants
from monitor.core.times import NEVER, micros
from monitor.notifications.messages import Message, latest_states
from monitor.settings import Channel
from storage import Incident


@dataclass(frozen=True, slots=True)
class SentMessage:
    sent_at: int
    message: Message
    incidents: Sequence[Incident]


class _Group(NamedTuple):
    """States of incidents that are queued, or sent, at one moment."""

    time: int
    states: list[Incident]


def sent_messages(
    raised: Sequence[Incident], channel: Channel, public_url: str | None = None
) -> list[SentMessage]:
    """What a channel is sent, if each incident is queued when it was raised. All-clears are left out."""
    arrivals = _arrivals([state for state in raised if _is_sent(state, channel)])
    return [
        SentMessage(time + micros(channel.after), Message.of(states, public_url), states)
        for time, states in _deliveries(arrivals, channel)
    ]


def _is_sent(state: Incident, channel: Channel) -> bool:
    """An escalation channel is shown what it would get if nobody acknowledged anything."""
    return wants(channel, state) and channel.is_on_duty(state.raised_at + micros(channel.after))


def _arrivals(raised: Sequence[Incident]) -> list[_Group]:
    """Group the states by the time at which they would be queued, oldest first."""
    last_arrival: dict[str, int] = {}
    by_time: dict[int, list[Incident]] = {}
    for state in raised:
        # A bar closes a little after its end, so an incident's later state can have the earlier stamp.
        time = max(state.raised_at, last_arrival.get(state.id, NEVER))
        last_arrival[state.id] = time
        by_time.setdefault(time, []).append(state)
    return [_Group(time, by_time[time]) for time in sorted(by_time)]


def _deliveries(arrivals: Sequence[_Group], channel: Channel) -> Iterator[_Group]:
    """Gather the arrivals into messages as `ChannelSender` does, but by the ticks' time."""
    coming = deque(arrivals)
    waiting: list[Incident] = []
    last_sent = _Group(NEVER, [])
    clock = NEVER
    while waiting or coming:
        if waiting:
            states = waiting[:1] if channel.webhook else latest_states(waiting)
            pause = pause_between(last_sent.states, states, channel)
            due = max(clock, last_sent.time + micros(pause))
            if not coming or due < coming[0].time:
                last_sent = _Group(due, states)
                yield last_sent
                waiting = waiting[1:] if channel.webhook else []
                clock = due
                continue
        arrival = coming.popleft()
        waiting += arrival.states
        clock = arrival.time
