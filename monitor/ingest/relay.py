"""Getting QoS 0 messages into the embedded broker's stream.

nats-server stores only messages of QoS 1 and 2. But it also passes every MQTT message on as a plain NATS
message, with its QoS in a header, so we can publish those of QoS 0 again. A subscription cannot filter by
header, so all messages come through here, and nats-py's parser would double the cost of each. This module
therefore reads the protocol itself, and skips what it need not copy.
"""

import asyncio
import json
from collections.abc import Iterable
from typing import Self, cast
from urllib.parse import urlsplit

from monitor.ingest.jetstream import MQTT_PREFIX
from monitor.settings import Source

_END = b"\r\n"  # of each line, and of each message
_QOS_0 = b"NATS/1.0\r\nNmqtt-Pub:0\r\n"
_PREFIX = MQTT_PREFIX.encode()
_PAUSE = 0.005  # seconds after each read, so that a busy feed is read in bulk


class Relay(asyncio.Protocol):
    """Publishes each QoS 0 message again, under the subject that the stream stores. It never retries."""

    transport: asyncio.Transport

    def __init__(self) -> None:
        self._unread = bytearray()
        self._subscribed = asyncio.Event()

    @classmethod
    async def open(cls, url: str, source: Source, subjects: Iterable[str]) -> Self:
        """Raises `OSError`. The `subjects` must not overlap."""
        address = urlsplit(url)
        user, password = source.credentials
        loop = asyncio.get_running_loop()
        transport, relay = await loop.create_connection(cls, str(address.hostname), address.port or 0)
        options = json.dumps({"verbose": False, "headers": True, "user": user, "pass": password})
        subscriptions = [f"SUB {subject} {number}" for number, subject in enumerate(subjects)]
        # The answer to the PING shows that the server has handled the lines before it.
        for line in [f"CONNECT {options}", *subscriptions, "PING"]:
            transport.write(line.encode() + _END)
        try:
            await asyncio.wait_for(relay._subscribed.wait(), 10)
        except BaseException:
            transport.close()
            raise
        return relay

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._unread += data
        replies: list[bytes] = []
        start = 0
        while (end := self._handle(start, replies)) is not None:
            start = end
        del self._unread[:start]
        self.transport.write(b"".join(replies))
        self.transport.pause_reading()
        asyncio.get_running_loop().call_later(_PAUSE, self.transport.resume_reading)

    def _handle(self, start: int, replies: list[bytes]) -> int | None:
        """Handle the line at `start` and its message, if any. Gives their end, or None until that arrives."""
        line_end = self._unread.find(_END, start)
        if line_end < 0:
            return None
        # A message's line is `MSG subject ... size`, or `HMSG subject ... size-of-headers size`.
        words = bytes(self._unread[start:line_end]).split(b" ")
        verb = words[0]
        body_start = line_end + len(_END)
        if verb == b"PING":
            replies.append(b"PONG" + _END)
        elif verb == b"PONG":
            self._subscribed.set()
        if verb not in (b"HMSG", b"MSG"):
            return body_start

        body_end = body_start + int(words[-1])
        if body_end + len(_END) > len(self._unread):
            return None
        if verb == b"HMSG" and self._unread.startswith(_QOS_0, body_start):
            subject = _PREFIX + words[1]
            payload = bytes(self._unread[body_start + int(words[-2]) : body_end])
            replies.append(b"PUB %b %d\r\n%b\r\n" % (subject, len(payload), payload))
        return body_end + len(_END)
