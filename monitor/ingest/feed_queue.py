"""The ticks of the daemon's own feeds. Vendors do not resend ticks, so this queue is their broker."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import chain, dropwhile

from monitor.core.times import now
from monitor.ingest.feed_file import Entry, FeedFile
from monitor.ingest.source import BATCH_MESSAGES, PACE, QUIET, Batch, FeedMessage
from monitor.ingest.wire import Message, encode

log = logging.getLogger(__name__)

_MOST_TICKS_IN_MEMORY = 500_000
_BATCH_TICKS = 30_000
_SAVE_EVERY = 0.25  # seconds. Most messages are committed sooner, and never reach the file.
_POSITION = "feeds"


class FeedQueue:
    """The feeds' messages stay here until they are committed, or a broker has them."""

    def __init__(self, file: FeedFile | None = None) -> None:
        self._file = file
        self._in_memory: deque[Entry] = deque()
        """The messages that are newer than any in the file."""
        self._tick_count = 0
        # Starting from the clock keeps the numbers above those that an earlier run has committed.
        self._last_number = max(now(), file.last_number if file else 0)
        self._file_fails = False
        self._has_grown = asyncio.Event()
        self._has_shrunk = asyncio.Event()

    async def put(self, message: FeedMessage) -> None:
        """Waits while the memory is full, which happens only if the file takes nothing either."""
        while self._tick_count >= _MOST_TICKS_IN_MEMORY:
            self._has_shrunk.clear()
            await self._has_shrunk.wait()
        self._last_number += 1
        self._in_memory.append(Entry(self._last_number, message))
        self._tick_count += len(message)
        self._has_grown.set()

    async def wait(self, after: int = 0) -> None:
        """Wait until there is a message with a number above `after`."""
        while not self.has_more(after):
            self._has_grown.clear()
            await self._has_grown.wait()

    def oldest(self, after: int = 0) -> list[Entry]:
        """The first messages numbered above `after`, as many as fit in a batch. They stay in the queue."""
        in_file = self._file.after(after, BATCH_MESSAGES) if self._file else ()
        in_memory = dropwhile(lambda entry: entry.number <= after, self._in_memory)
        batch = []
        tick_count = 0
        for entry in chain(in_file, in_memory):
            batch.append(entry)
            tick_count += len(entry.message)
            if len(batch) >= BATCH_MESSAGES or tick_count >= _BATCH_TICKS:
                break
        return batch

    def has_more(self, after: int) -> bool:
        if self._in_memory:
            return self._in_memory[-1].number > after
        return self._file is not None and self._file.last_number > after

    def remove_through(self, number: int) -> None:
        if self._file:
            self._file.remove_through(number)
        self._forget_through(number)

    async def keep_saving(self) -> None:
        """Move the messages to the file now and then, and a last time when cancelled."""
        try:
            while True:
                await asyncio.sleep(_SAVE_EVERY)
                self._save()
        finally:
            self._save()

    async def keep_sending(self, send: Callable[[Sequence[Message]], Awaitable[None]]) -> None:
        """Pass the ticks on to a broker, in the wire format, for another process to commit."""
        while True:
            await self.wait()
            await asyncio.sleep(PACE / 2)  # for more to come
            batch = self.oldest()
            await send([encoded for entry in batch for encoded in encode(entry.message)])
            self.remove_through(batch[-1].number)

    @asynccontextmanager
    async def subscription(self, positions: Mapping[str, bytes]) -> AsyncIterator["FeedReceiver"]:
        """Read the queue like a broker. This is for ticks that this process commits."""
        committed = int(positions.get(_POSITION, b"0"))
        self._last_number = max(self._last_number, committed)  # The clock may have been put back.
        yield FeedReceiver(self, committed)

    def _save(self) -> None:
        if not (self._file and self._in_memory):
            return
        try:
            self._file.add(self._in_memory)
        except OSError as error:
            if not self._file_fails:
                log.warning("the feeds' ticks wait in memory, since %s fails: %s", self._file.path, error)
            self._file_fails = True
        else:
            self._file_fails = False
            self._forget_through(self._file.last_number)

    def _forget_through(self, number: int) -> None:
        while self._in_memory and self._in_memory[0].number <= number:
            self._tick_count -= len(self._in_memory.popleft().message)
        self._has_shrunk.set()


class FeedReceiver:
    lost_session = False

    def __init__(self, queue: FeedQueue, after: int) -> None:
        self._queue = queue
        self._after = after
        self._has_had_ticks = False
        self._next_batch_at = 0.0

    async def receive(self) -> Batch:
        """It waits for the first tick without a timeout, so a daemon without feeds gets no batches."""
        with suppress(TimeoutError):
            async with asyncio.timeout(QUIET if self._has_had_ticks else None):
                await self._queue.wait(self._after)
        await asyncio.sleep(self._next_batch_at - time.monotonic())
        entries = self._queue.oldest(self._after)
        if not entries:
            return Batch([], {}, 0)

        self._after = entries[-1].number
        self._has_had_ticks = True
        backlog = len(entries) if self._queue.has_more(self._after) else 0  # A full batch suggests another.
        self._next_batch_at = 0 if backlog else time.monotonic() + PACE
        return Batch([entry.message for entry in entries], {_POSITION: b"%d" % self._after}, backlog)

    async def acknowledge(self) -> None:
        self._queue.remove_through(self._after)
