"""What the daemon needs of a broker."""

import ssl
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass
from typing import Protocol

from monitor.core.errors import UserError
from monitor.ingest.tick import Tick
from monitor.ingest.wire import Message
from monitor.settings import Source

BATCH_MESSAGES = 5000
BATCH_BYTES = 2 * 2**20
PACE = 0.15
"""Seconds from one batch to the next. It is sooner if a full batch waits, or the broker waits for an ack."""
QUIET = 1.0
"""After this many seconds without a message, a receiver returns an empty batch."""
_LARGE_BATCH = 600  # messages

FeedMessage = list[Tick]
"""The ticks that one of the daemon's own feeds has found in a vendor's message."""


class BrokerError(Exception):
    """The broker cannot be reached, for now. The message holds no password."""


@dataclass(frozen=True, slots=True)
class Batch:
    messages: Sequence[Message | FeedMessage]
    """Messages that were committed before are left out."""
    position: dict[str, bytes]
    """Committed with the messages' effect, so that the next receiver can skip them."""
    backlog: int
    """How many messages wait behind these, as far as the broker tells."""
    dropped: int = 0
    """How many seem to have been dropped by the broker, before or among these."""


class Receiver(Protocol):
    lost_session: bool
    """Whether the broker has forgotten this reader since its last commit, and the ticks that it kept."""

    async def receive(self) -> Batch: ...

    async def acknowledge(self) -> None:
        """Let the broker forget the last batch, which is now committed."""


Subscribe = Callable[[Mapping[str, bytes]], AbstractAsyncContextManager[Receiver]]
"""Connects to a broker, and carries on from the positions that were committed."""


class _Unacknowledging:
    def __init__(self, receiver: Receiver) -> None:
        self.lost_session = receiver.lost_session
        self._receiver = receiver

    async def receive(self) -> Batch:
        return await self._receiver.receive()

    async def acknowledge(self) -> None:
        pass


def without_acknowledging(subscribe: Subscribe) -> Subscribe:
    """A subscription that acknowledges nothing, so that the broker keeps the messages for the real writer."""

    @asynccontextmanager
    async def subscription(positions: Mapping[str, bytes]) -> AsyncIterator[Receiver]:
        async with subscribe(positions) as receiver:
            yield _Unacknowledging(receiver)

    return subscription


def pace_after(messages: int, usual: float = PACE) -> float:
    """Seconds from a batch of so many messages to the next.

    A busy feed is committed twice as often. Its alerts come sooner, and the commits add little to its cost.
    """
    return usual / 2 if messages > _LARGE_BATCH else usual


def tls_context(source: Source) -> ssl.SSLContext | None:
    if not source.secure:
        return None
    try:
        context = ssl.create_default_context(cafile=source.tls.ca_file)
        if source.tls.cert_file:
            context.load_cert_chain(source.tls.cert_file, source.tls.key_file)
    except OSError as error:
        raise UserError(f"source.tls: cannot load the certificates: {error}") from None
    return context
