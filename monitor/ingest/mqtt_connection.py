"""A subscriber's connection to an MQTT broker, which reads and acknowledges only when it is told to.

paho makes several system calls for each message, and misses the targets in docs/methods/performance.md.
This makes one for all the messages that have arrived, and one to acknowledge a batch.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import cast

from monitor.ingest import mqtt_packets as packets
from monitor.ingest.mqtt_packets import MqttError, Packet, Publication
from monitor.ingest.source import tls_context
from monitor.settings import Source

# In seconds.
_KEEPALIVE = 15
_PING_EVERY = 10
_LONGEST_SILENCE = 30
_CONNECT_TIMEOUT = 10
_CLOSE_TIMEOUT = 1
_SUBSCRIBE_TIMEOUT = 60  # The messages that the broker has queued may come before its answer.

_REFUSALS = {
    1: "it does not speak MQTT 3.1.1",
    2: "it refuses source.client_id",
    3: "it is unavailable",
    4: "bad user name or password",
    5: "not authorized",
}


class MqttConnection(asyncio.Protocol):
    """Its coroutines raise `MqttError`."""

    _transport: asyncio.Transport

    def __init__(self) -> None:
        self.session_present = False
        """Whether the broker knew this client already."""
        self.inbox: list[Publication] = []
        """What has been read, and not yet taken."""
        self.inbox_bytes = 0
        self._unparsed = bytearray()
        self._answers: dict[int, bytes] = {}
        """The body of the latest packet of each kind, other than messages."""
        self._has_news = asyncio.Event()
        self._heard_at = time.monotonic()
        self._is_lost = False

    async def log_in(self, source: Source, is_persistent: bool) -> None:
        username, password = source.credentials
        client_id = source.client_id if is_persistent else f"{source.client_id}-standby"
        self._send(packets.connect(client_id, username, password, _KEEPALIVE, is_persistent=is_persistent))
        answer = await self._await_answer(packets.CONNACK, _CONNECT_TIMEOUT)
        self.session_present = answer[0] == 1

    async def subscribe(self, topic_filters: Sequence[str]) -> None:
        self._send(packets.subscribe(topic_filters))
        answer = await self._await_answer(packets.SUBACK, _SUBSCRIBE_TIMEOUT)
        grants = answer[2:]  # after the packet id
        for topic_filter, qos in zip(topic_filters, grants, strict=False):
            if qos != 1:
                raise MqttError(f"it does not grant QoS 1 on {topic_filter}")

    async def read(self, timeout: float) -> bool:
        """Wait up to so many seconds for data, and add its messages to the inbox. Says whether any came."""
        self._transport.resume_reading()
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                await self._has_news.wait()
        if not self._has_news.is_set():
            if time.monotonic() > self._heard_at + _LONGEST_SILENCE:
                raise MqttError("it does not answer pings")
            return False
        self._has_news.clear()
        for packet in packets.take_packets(self._unparsed):
            self._handle(packet)
        if self._is_lost:
            raise MqttError("the connection was lost")
        return True

    def take_inbox(self) -> list[Publication]:
        taken = self.inbox
        self.inbox = []
        self.inbox_bytes = 0
        return taken

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        self._send(packets.acknowledgements(packet_ids))

    async def keep_pinging(self) -> None:
        while True:
            await asyncio.sleep(_PING_EVERY)
            self._send(packets.packet(packets.PINGREQ))

    async def close(self) -> None:
        """Waits for the broker to hang up, which shows that it has read the last acknowledgements."""
        self._send(packets.packet(packets.DISCONNECT))
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CLOSE_TIMEOUT):
                    while not self._is_lost:
                        self._unparsed.clear()
                        self._has_news.clear()
                        self._transport.resume_reading()
                        await self._has_news.wait()
        finally:
            self._transport.close()

    # asyncio calls the next three.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._transport.pause_reading()  # until `read` asks for more
        self._unparsed += data
        self._heard_at = time.monotonic()
        self._has_news.set()

    def connection_lost(self, error: Exception | None) -> None:
        self._is_lost = True
        self._has_news.set()

    def _handle(self, packet: Packet) -> None:
        if packet.kind == packets.PUBLISH:
            message = packets.publication(packet)
            self.inbox.append(message)
            self.inbox_bytes += len(message.payload)
            return
        if packet.kind == packets.CONNACK:
            _check_accepted(packet.body)
        self._answers[packet.kind] = packet.body

    async def _await_answer(self, kind: int, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while kind not in self._answers:
            seconds_left = deadline - time.monotonic()
            if seconds_left <= 0:
                raise MqttError("no answer in time")
            await self.read(seconds_left)
        return self._answers.pop(kind)

    def _send(self, data: bytes) -> None:
        """A failure shows at the next read."""
        if not self._transport.is_closing():
            self._transport.write(data)


@asynccontextmanager
async def connected(source: Source, *, is_persistent: bool = True) -> AsyncIterator[MqttConnection]:
    """Log in to the persistent session of `source.client_id`, or to a temporary one. Raises `MqttError`."""
    loop = asyncio.get_running_loop()
    tls = tls_context(source)
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            _, connection = await loop.create_connection(MqttConnection, source.host, source.port, ssl=tls)
    except OSError as error:
        raise MqttError(str(error) or "no answer") from error
    pinging = asyncio.create_task(connection.keep_pinging())
    try:
        await connection.log_in(source, is_persistent)
        yield connection
    finally:
        pinging.cancel()
        await connection.close()


def _check_accepted(connack: bytes) -> None:
    if len(connack) != 2:
        raise MqttError("it does not speak MQTT")
    code = connack[1]
    if code:
        raise MqttError(_REFUSALS.get(code, f"it refuses the connection with code {code}"))
