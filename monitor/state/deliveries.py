"""What the senders of the real and the spare outbox must know of each other.

An alert that is raised in an outage is queued in both, and must be sent once.
"""

import asyncio
from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from monitor.core.times import now
from storage import Incident
from storage.outbox import Resolution, seriousness

_REMEMBERED = 100_000


class _SentState(NamedTuple):
    seriousness: tuple[int, int, bool]
    raised_at: int
    is_resolution: bool


class Deliveries:
    def __init__(self) -> None:
        self.turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        """A lock for each channel, which a sender holds while it sends."""
        self.last_sent_at: dict[str, int] = {}
        """When each channel last took an alert."""
        self._latest: OrderedDict[tuple[str, str], _SentState] = OrderedDict()
        """The last state that was sent, by channel and incident."""
        self._owed: dict[tuple[str, str], Incident] = {}
        """The alerts that are due in the real outbox and not yet sent, by channel and incident."""

    def note_sent(self, channel: str, states: Iterable[Incident]) -> None:
        self.last_sent_at[channel] = now()
        for state in states:
            sent = _SentState(seriousness(state), state.raised_at, isinstance(state, Resolution))
            self._latest[channel, state.id] = sent
            self._owed.pop((channel, state.id), None)
        while len(self._latest) > _REMEMBERED:
            self._latest.popitem(last=False)

    def was_sent(self, channel: str, state: Incident) -> bool:
        """Whether the channel has had this state of the incident, or a later one.

        The standby may count more states than the real writer, so their numbers alone cannot tell.
        """
        sent = self._latest.get((channel, state.id))
        if sent is None:
            return False
        if isinstance(state, Resolution) and not sent.is_resolution:
            return False
        return sent.seriousness >= seriousness(state) and sent.raised_at >= state.raised_at

    def owe(self, channel: str, states: Iterable[Incident]) -> None:
        """Note alerts that are due in the real outbox.

        If the database fails, the spare outbox takes them over.
        """
        self._owed.update({(channel, state.id): state for state in states})

    def cancel_owed(self, channel: str, states: Iterable[Incident]) -> None:
        """Forget owed alerts that are no longer to be sent."""
        for state in states:
            self._owed.pop((channel, state.id), None)

    def take_owed(self) -> dict[str, list[Incident]]:
        """Remove all owed alerts, and give them by channel."""
        by_channel = defaultdict(list)
        for (channel, _), state in self._owed.items():
            by_channel[channel].append(state)
        self._owed.clear()
        return by_channel
