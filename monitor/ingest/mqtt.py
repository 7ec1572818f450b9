"""Reading an MQTT broker in batches, with each message taken exactly once."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from dataclasses import replace

from monitor.core.tasks import heed_cancellation
from monitor.ingest.mqtt_connection import MqttConnection, connected
from monitor.ingest.mqtt_duplicates import DuplicateFilter
from monitor.ingest.mqtt_gaps import GapCounter
from monitor.ingest.mqtt_packets import MqttError, Publication
from monitor.ingest.source import BATCH_BYTES, BATCH_MESSAGES, PACE, QUIET, Batch, BrokerError, pace_after
from monitor.ingest.topics import topic_filters
from monitor.settings import Source

# In seconds.
_SHORTEST_PAUSE = 0.001
_FORGET_WINDOW_AFTER = 2


class MqttReceiver:
    """Reads the socket only while a batch is wanted, so a slow database holds the broker back."""

    def __init__(self, connection: MqttConnection, positions: Mapping[str, bytes]) -> None:
        self._connection = connection
        self._batches = _Batches(positions)
        self.lost_session = self._batches.duplicates.has_history and not connection.session_present
        self._unacknowledged: list[Publication] = []
        self._next_batch_at = 0.0
        self._window = 0
        """The most messages that the broker has lately sent without an acknowledgement."""
        self._window_expires_at = 0.0

    async def receive(self) -> Batch:
        heed_cancellation()
        if not self._connection.inbox:
            await self._connection.read(QUIET)
        await self._read_waiting()
        if self._connection.inbox:
            await self._gather()

        # MQTT does not tell how many messages wait. A full batch suggests as many again.
        backlog = len(self._connection.inbox) if self._is_full() else 0
        self._unacknowledged = self._connection.take_inbox()
        return self._batches.of(self._unacknowledged, backlog)

    async def acknowledge(self) -> None:
        self._connection.acknowledge(each.packet_id for each in self._unacknowledged if each.packet_id)
        self._unacknowledged = []

    async def peek(self) -> list[Publication]:
        """All messages that have arrived and are not acknowledged.

        Peeking takes none away from later batches.
        """
        await self._read_waiting()
        return [*self._unacknowledged, *self._connection.inbox]

    async def _gather(self) -> None:
        """Read on until the next batch is due, or until the broker seems to wait for an acknowledgement.

        A broker sends only a window of messages unacknowledged, and MQTT 3.1.1 does not tell its size. So
        a broker that goes quiet at the largest count so far is taken to be waiting. That count is forgotten
        now and then, in case the feed was only slow.
        """
        if time.monotonic() > self._window_expires_at:
            self._window = 0
            self._window_expires_at = time.monotonic() + _FORGET_WINDOW_AFTER
        inbox = self._connection.inbox
        pause = _SHORTEST_PAUSE
        while not self._is_full() and time.monotonic() < self._next_batch_at:
            if len(inbox) == self._window:
                if not await self._connection.read(_SHORTEST_PAUSE):
                    break
            else:
                pause *= 2
                await asyncio.sleep(min(pause, self._next_batch_at - time.monotonic()))
            await self._read_waiting()
        self._window = max(self._window, len(inbox))
        self._next_batch_at = time.monotonic() + pace_after(len(inbox))

    async def _read_waiting(self) -> None:
        """Read what has arrived, as far as it fits in the batch."""
        while not self._is_full() and await self._connection.read(timeout=0):
            pass

    def _is_full(self) -> bool:
        return len(self._connection.inbox) >= BATCH_MESSAGES or self._connection.inbox_bytes >= BATCH_BYTES


class SecondReceiver:
    """For the standby: gives what the persistent session has not committed, then its own messages."""

    lost_session = False

    def __init__(self, own: MqttReceiver, missed: Batch) -> None:
        self._own = own
        self._missed: Batch | None = missed
        self._seen = {message for message in missed.messages if isinstance(message, tuple)}
        """The missed messages. Our session began before they were read, so its first batch may repeat some.
        """

    async def receive(self) -> Batch:
        if missed := self._missed:
            self._missed = None
            return missed
        batch = await self._own.receive()
        await self._own.acknowledge()
        messages = [message for message in batch.messages if message not in self._seen]
        self._seen.clear()
        return replace(batch, messages=messages, position={})

    async def acknowledge(self) -> None:
        """Nothing to do: `receive` acknowledges at once, since a temporary session never redelivers."""


class MqttBroker:
    """A broker that the user runs, such as Mosquitto."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._persistent_session = asyncio.Lock()  # The broker would cut off one reader for the other.
        self._receiver: MqttReceiver | None = None
        """The receiver of the persistent session, while that is connected."""

    @asynccontextmanager
    async def subscription(self, positions: Mapping[str, bytes]) -> AsyncIterator[MqttReceiver]:
        with self._broker_errors():
            async with self._persistent_session, connected(self._source) as connection:
                await connection.subscribe(topic_filters(self._source))
                self._receiver = MqttReceiver(connection, positions)
                try:
                    yield self._receiver
                finally:
                    self._receiver = None

    @asynccontextmanager
    async def second_subscription(self, positions: Mapping[str, bytes]) -> AsyncIterator[SecondReceiver]:
        """A temporary session for the standby. The persistent one stalls while nothing is acknowledged."""
        with self._broker_errors():
            async with connected(self._source, is_persistent=False) as connection:
                await connection.subscribe(topic_filters(self._source))
                missed = _Batches(positions).of(await self._uncommitted(), backlog=1)
                yield SecondReceiver(MqttReceiver(connection, {}), missed)

    async def _uncommitted(self) -> list[Publication]:
        while self._persistent_session.locked() and not self._receiver:  # It is connecting, or leaving.
            await asyncio.sleep(_SHORTEST_PAUSE)
        if self._receiver:
            return await self._receiver.peek()
        async with self.subscription({}) as receiver:
            await asyncio.sleep(PACE)  # for the broker to send what it has
            return await receiver.peek()

    @contextmanager
    def _broker_errors(self) -> Iterator[None]:
        try:
            yield
        except MqttError as error:
            address = f"{self._source.host}:{self._source.port}"
            raise BrokerError(f"the MQTT broker at {address} failed: {error}") from error


class _Batches:
    """Makes each batch from what has arrived, carrying on from the committed positions."""

    def __init__(self, positions: Mapping[str, bytes]) -> None:
        self.duplicates = DuplicateFilter(positions)
        self._gaps = GapCounter(positions)

    def of(self, arrived: Iterable[Publication], backlog: int) -> Batch:
        new = list(filter(self.duplicates.is_new, arrived))
        dropped = self._gaps.count(message.packet_id for message in new)
        position = self.duplicates.take_changes()
        if position:
            position |= self._gaps.position()
        # A retained message is an old tick, which the broker repeats at every subscription.
        messages = [
            (message.topic.decode(errors="replace"), message.payload)
            for message in new
            if not message.is_retained
        ]
        return Batch(messages, position, backlog, dropped)
