"""The way of a tick, from the broker or a feed to the database."""

import asyncio
import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from monitor.core.tasks import Backoff, until_one_ends
from monitor.core.times import now
from monitor.engine.quarantine import MarketError
from monitor.ingest.source import BrokerError, Receiver, Subscribe
from monitor.recording.assignment import EVERYTHING, Assignment
from monitor.recording.committed import Committed
from monitor.recording.recorder import CommitHook
from monitor.runtime.batch_reader import BatchReader
from monitor.runtime.blindness.losses import report_dropped, report_lost_session
from monitor.runtime.publishing import publish_batch
from monitor.runtime.recovery import StandbySwitch, note_failure
from monitor.runtime.writer import Writer
from monitor.state import LiveState
from storage import Database

log = logging.getLogger(__name__)

# In more threads, a worker's partitions would only fight for the GIL.
_BATCH_THREAD = ThreadPoolExecutor(1, "batches")
_FEEDS = "feeds"  # the name of their backlog
_SLOW = 3  # seconds that a commit may take, with the wait for its turn, before the standby begins
_OVERDUE = 10  # seconds, after which a commit that has not finished counts as a failure


class OwnStandby(StandbySwitch, Protocol):
    """What an intake needs of its `Standby`."""

    committed: Committed
    """The last commit, from which it would start."""

    def note_commit(self) -> None: ...


@dataclass(frozen=True, slots=True)
class Intake:
    """Receives, commits, acknowledges. The broker and the feeds take turns at the writer."""

    state: LiveState
    broker: Subscribe
    hooks: Sequence[CommitHook]
    feeds: Subscribe | None = None
    assignment: Assignment = EVERYTHING
    stall: int = 0
    """How long the broker may hold ticks back without showing a backlog, in microseconds.

    Quiet bars stay open that much longer.
    """
    standby: OwnStandby | None = None
    thread: Executor = _BATCH_THREAD

    async def run(self, database: Database) -> None:
        """Run until the database fails. If the engine fails on a market, resume from the last commit."""
        while True:
            try:
                await self._resume_and_write(database)
            except MarketError as error:
                log.exception("the engine has failed on a market's ticks, and starts again")
                self.state.quarantine.learn(error)

    async def _resume_and_write(self, database: Database) -> None:
        writer = await Writer.resume(self.state, database, self.hooks, self.assignment)
        self._update_standby(writer)
        work = [self._follow_broker(writer), writer.serve()]
        if self.feeds:
            work.append(self._follow_feeds(writer, self.feeds))
        await until_one_ends(*work)

    async def _follow_broker(self, writer: Writer) -> None:
        """Consume the broker's batches. If the broker fails, reconnect and keep the same writer."""
        state, recorder, name = self.state, writer.recorder, self.assignment.name
        backoff = Backoff()
        while True:
            try:
                async with self.broker(recorder.committed.positions) as receiver:
                    state.health.set_connected(name, True)
                    log.info("subscribed, with %d markets resumed", len(recorder.engine.markets))
                    if receiver.lost_session:
                        report_lost_session(state)
                        state.count_failure("session")
                    backoff.reset()
                    await self._consume(writer, receiver, name)
            except BrokerError as error:
                state.health.set_connected(name, False)
                if not writer.is_committing:  # A commit of the feeds' ticks could be stuck.
                    state.health.writable = True  # The broker has failed, not the database.
                state.count_failure("broker", error)
                await backoff.wait(error)
            finally:
                state.health.set_connected(name, False)

    async def _follow_feeds(self, writer: Writer, feeds: Subscribe) -> None:
        async with feeds(writer.recorder.committed.positions) as receiver:
            await self._consume(writer, receiver, _FEEDS)

    async def _consume(self, writer: Writer, receiver: Receiver, name: str) -> None:
        reader = BatchReader(self.state, writer.recorder, is_of_feeds=name == _FEEDS)
        while True:
            batch = await receiver.receive()
            self.state.health.set_backlog(name, batch.backlog)
            if batch.dropped:
                report_dropped(self.state, batch.dropped)
            started = time.monotonic()
            with self._committing():
                await writer.commit(partial(reader.record, batch, self._complete_to(name)), self.thread)
            self._update_standby(writer)
            publish_batch(self.state, batch, time.monotonic() - started)
            await receiver.acknowledge()

    @contextmanager
    def _committing(self) -> Iterator[None]:
        """Wrap a commit: a slow one starts the standby, and a finished one marks the database as writable."""
        loop = asyncio.get_running_loop()
        overdue = f"a commit has been waiting for over {_OVERDUE} s"
        timers = [loop.call_later(_OVERDUE, note_failure, self.state, overdue)]
        if self.standby:
            timers.append(loop.call_later(_SLOW, self.standby.begin))
        try:
            yield
        finally:
            for timer in timers:
                timer.cancel()
        self.state.health.writable = True
        if self.standby:
            self.standby.note_commit()

    def _complete_to(self, name: str) -> int | None:
        """The time before which all ticks have come, or None while there is a backlog.

        The broker's reader closes the quiet bars of all stored markets, so the feeds' backlog counts too.
        """
        backlogs = self.state.health.backlogs
        return None if backlogs.get(name) or backlogs.get(_FEEDS) else now() - self.stall

    def _update_standby(self, writer: Writer) -> None:
        if self.standby:
            self.standby.committed = writer.recorder.committed
