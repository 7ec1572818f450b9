"""Reading ticks from a JetStream stream, from the sequence number that the database has."""

import asyncio
import itertools
import time
import zlib
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple, Self

import msgspec
import nats
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError

from monitor.core.tasks import heed_cancellation
from monitor.ingest.source import (
    BATCH_BYTES,
    BATCH_MESSAGES,
    PACE,
    QUIET,
    Batch,
    BrokerError,
    pace_after,
    tls_context,
)
from monitor.ingest.subjects import TICK_SUBJECTS, to_topic
from monitor.settings import Source

STREAM = "SHOCKWATCH"
# The server stores an MQTT message here before it acknowledges it. A stream of our own on `ticks.>`
# would miss what is acknowledged while the server stops, or while the stream elects a leader.
MQTT_STREAM = api.StreamConfig(
    "$MQTT_msgs", subjects=["$MQTT.msgs.>"], retention=api.RetentionPolicy.INTEREST
)
MQTT_PREFIX = "$MQTT.msgs."
_TIMEOUT = 3.0  # seconds
_PURGE_EVERY = 10.0  # seconds
_NO_RESPONDERS = "503"  # the status of a request that nobody listens for


@asynccontextmanager
async def connection(source: Source, embedded: Sequence[str] = ()) -> AsyncIterator[Client]:
    """Connect to the `embedded` server, or else to one of the source's. Failures raise `BrokerError`."""
    cause: Exception | None = None

    async def remember(error: Exception) -> None:
        """nats-py raises a general error, and passes its cause only to this callback."""
        nonlocal cause
        cause = error

    without_credentials = [f"{url.scheme}://{url.netloc.rpartition('@')[2]}" for url in source.addresses]
    user, password = source.credentials
    client = Client()
    try:
        await client.connect(
            list(embedded or without_credentials),
            user=user,
            password=password,
            tls=None if embedded else tls_context(source),
            error_cb=remember,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
        )
        yield client
    except (nats.errors.Error, OSError) as error:
        raise BrokerError(f"JetStream failed: {str(cause or error) or 'no answer'}") from error
    finally:
        with suppress(nats.errors.Error, OSError):
            await client.close()


class StreamPosition(NamedTuple):
    """The last message that was committed."""

    stream_created: str
    sequence: int = 0
    checksum: int = 0

    async def is_in(self, streams: JetStreamContext, stream: api.StreamInfo) -> bool:
        """Whether this position holds in that stream.

        A stream that is made anew, or that loses its end in a power cut, reuses sequence numbers.
        """
        if self.stream_created != str(stream.created) or self.sequence > stream.state.last_seq:
            return False
        if self.sequence == 0:
            return True
        try:
            message = await streams.get_msg(str(stream.config.name), self.sequence)
        except NotFoundError:  # It has been purged.
            return True
        return zlib.crc32(message.data or b"") == self.checksum


class StreamReceiver:
    """Reads with a temporary consumer, which starts after the last message that the database has."""

    def __init__(
        self, client: Client, stream: str, prefix: str, subjects: Sequence[str], start: StreamPosition
    ) -> None:
        self.lost_session = False
        self.pace = PACE
        """The least seconds from one batch to the next, unless there is a backlog."""
        self._streams = client.jetstream(timeout=_TIMEOUT)
        self._stream = stream
        self._prefix = prefix
        self._subjects = [prefix + each for each in subjects]
        self._consumer = _PullConsumer(client, stream)
        self._position = start
        self._position_is_new = False
        """Whether `_position` has yet to be committed."""
        self._delivered = 0
        self._next_batch_at = 0.0
        self._next_purge_at = time.monotonic() + _PURGE_EVERY
        self._purged_through = 0
        self._purge_next_through = start.sequence

    @classmethod
    async def open(
        cls, client: Client, stream: str, prefix: str, subjects: Sequence[str], positions: Mapping[str, bytes]
    ) -> Self:
        """Start reading after the committed position.

        In the stream, each of the `subjects` follows a `prefix`: the server's own, or a partition's number.
        """
        streams = client.jetstream()
        info = await streams.stream_info(stream)
        stored = positions.get(_position_name(prefix))
        committed = msgspec.json.decode(stored, type=StreamPosition) if stored else None
        if committed and await committed.is_in(streams, info):
            receiver = cls(client, stream, prefix, subjects, committed)
        else:
            receiver = cls(client, stream, prefix, subjects, StreamPosition(str(info.created)))
            receiver.lost_session = committed is not None
            # Commit it even if no tick comes, so that this loss is reported once and the next is noticed.
            receiver._position_is_new = True
        await receiver._consumer.create(receiver._subjects, receiver._position.sequence + 1)
        return receiver

    async def receive(self) -> Batch:
        heed_cancellation()
        arrived = await self._consumer.pull(batch=1, expires=int(QUIET * 1e9))
        if not arrived:
            return Batch([], self._position_to_commit(), 0)
        await asyncio.sleep(self._next_batch_at - time.monotonic())
        arrived += await self._consumer.pull(batch=BATCH_MESSAGES, max_bytes=BATCH_BYTES, no_wait=True)
        self._advance_past(arrived)

        backlog = arrived[-1].metadata.num_pending
        is_behind = backlog > len(arrived) / 2
        self._next_batch_at = 0 if is_behind else time.monotonic() + pace_after(len(arrived), self.pace)
        messages = []
        for message in arrived:
            subject = message.subject.removeprefix(self._prefix)
            # As in MQTT, a wildcard matches no topic that begins with $, such as the embedded broker's probe.
            if not subject.startswith("$"):
                messages.append((to_topic(subject), message.data))
        return Batch(messages, self._position_to_commit(), backlog)

    async def acknowledge(self) -> None:
        """Now and then, purge the messages that had been committed at the time of the previous purge.

        The newest must stay for a while, because a cluster's stream resumes copying from its last message.
        """
        if time.monotonic() < self._next_purge_at:
            return
        if self._purge_next_through > self._purged_through:
            for subject in self._subjects:
                first_kept = self._purge_next_through + 1
                await self._streams.purge_stream(self._stream, seq=first_kept, subject=subject)
        self._purged_through = self._purge_next_through
        self._purge_next_through = self._position.sequence
        self._next_purge_at = time.monotonic() + _PURGE_EVERY

    def _advance_past(self, arrived: list[Msg]) -> None:
        """Raises `BrokerError` unless these are exactly the next messages."""
        first = arrived[0].metadata.sequence
        last = arrived[-1].metadata.sequence
        self._delivered += len(arrived)
        if last.consumer != self._delivered:
            raise BrokerError("JetStream lost a message on its way here")
        if first.stream <= self._position.sequence:
            raise BrokerError("JetStream sent a message that is already committed")
        checksum = zlib.crc32(arrived[-1].data)
        self._position = StreamPosition(self._position.stream_created, last.stream, checksum)
        self._position_is_new = True

    def _position_to_commit(self) -> dict[str, bytes]:
        if not self._position_is_new:
            return {}
        self._position_is_new = False
        return {_position_name(self._prefix): msgspec.json.encode(self._position)}


class _PullConsumer:
    """Asks the server for batches. Unlike nats-py's `fetch`, it can limit their bytes."""

    def __init__(self, client: Client, stream: str) -> None:
        self._client = client
        self._stream = stream
        self._name: str | None = None
        self._inbox = client.new_inbox()
        self._request_numbers = itertools.count()
        self._arrived: list[Msg] = []
        # Of the request in hand:
        self._reply_subject = ""
        self._wanted = 0
        self._status = ""
        self._answered = asyncio.Event()

    async def create(self, subjects: list[str], first_sequence: int) -> None:
        await self._client.subscribe(f"{self._inbox}.*", cb=self._on_message, pending_bytes_limit=2**28)
        config = api.ConsumerConfig(
            deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
            opt_start_seq=first_sequence,
            filter_subjects=subjects,
            ack_policy=api.AckPolicy.NONE,
            mem_storage=True,
            num_replicas=1,
            inactive_threshold=120,
        )
        created = await self._client.jetstream(timeout=_TIMEOUT).add_consumer(self._stream, config)
        self._name = created.name

    async def pull(self, **request: int) -> list[Msg]:
        """Waits until the server has sent the whole batch, or has said that no more is coming."""
        self._reply_subject = f"{self._inbox}.{next(self._request_numbers)}"
        self._wanted = len(self._arrived) + request["batch"]
        self._answered.clear()
        subject = f"$JS.API.CONSUMER.MSG.NEXT.{self._stream}.{self._name}"
        await self._client.publish(subject, msgspec.json.encode(request), reply=self._reply_subject)
        async with asyncio.timeout(QUIET + _TIMEOUT):
            await self._answered.wait()
        if self._status == _NO_RESPONDERS:
            raise BrokerError("JetStream has dropped the consumer")
        arrived = self._arrived
        self._arrived = []
        return arrived

    async def _on_message(self, message: Msg) -> None:
        is_from_stream = bool(message.reply)  # Otherwise it is the status that ends a request.
        if is_from_stream:
            self._arrived.append(message)
            if len(self._arrived) == self._wanted:
                self._status = ""
                self._answered.set()
        elif message.subject == self._reply_subject:
            self._status = (message.headers or {}).get("Status", "")
            self._answered.set()


def _position_name(prefix: str) -> str:
    return f"jetstream/{prefix}{TICK_SUBJECTS}"
