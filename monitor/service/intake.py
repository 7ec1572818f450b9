"""The way of a tick, from the broker to the database."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, ExitStack
from typing import TypeVar

from monitor.engine.outcome import Outcome
from monitor.ingest.source import Batch, BrokerError, Receiver
from monitor.ingest.wire import decode
from monitor.recording.recorder import Recorder, Step
from monitor.service.backoff import Backoff
from monitor.service.status import Status
from monitor.service.wallclock import WallClock
from monitor.times import now
from storage import Database, InUseError, UnavailableError

log = logging.getLogger(__name__)

Subscribe = Callable[[Mapping[str, bytes]], AbstractAsyncContextManager[Receiver]]
"""Connects to a broker, and carries on from the positions that were committed."""

T = TypeVar("T")
_LOCK_PATIENCE = 5  # failures. The lock of a daemon that was just killed takes a moment to go.


class Intake:
    """Receives, commits, acknowledges; and starts again from the database whenever anything fails."""

    def __init__(self, status: Status, subscribe: Subscribe, steps: Sequence[Step]) -> None:
        self.status, self.settings, self.subscribe, self.steps = status, status.settings, subscribe, steps
        self._thread = ThreadPoolExecutor(1, "intake")
        self._database_backoff = Backoff()

    async def run(self) -> None:
        while True:
            try:
                with ExitStack() as held:
                    await self._listen(await self._resume(held))
            except UnavailableError as error:
                never_ran = not self.status.revision
                if (
                    isinstance(error, InUseError)
                    and never_ran
                    and self.status.failures["database"] >= _LOCK_PATIENCE
                ):
                    raise
                self.status.writable = False
                self.status.failures["database"] += 1
                await self._database_backoff.wait(error)

    async def _consume(self, recorder: Recorder, receiver: Receiver) -> None:
        clock = WallClock(recorder.engine.markets)
        while True:
            batch = await receiver.receive()
            started = time.monotonic()
            outcome = await self._off_loop(self._commit, recorder, batch, clock)
            self.status.update(recorder, outcome)
            self.status.count_commit(len(batch.messages), batch.backlog, time.monotonic() - started)
            await receiver.acknowledge()
            self._database_backoff.reset()

    def _commit(self, recorder: Recorder, batch: Batch, clock: WallClock) -> Outcome:
        decoded = decode(batch.messages, self.settings.limits)
        outcome = Outcome(refusals=decoded.refusals)
        if not batch.backlog:
            clock.close_quiet_bars(now(), outcome, busy={s for ticks in decoded.ticks for s in ticks.symbols})
        recorder.record(decoded.ticks, outcome, batch.position)
        clock.note(outcome.ticks, now())
        return outcome

    async def _listen(self, recorder: Recorder) -> None:
        """A broker's failure leaves the recorder as good as it was, so only the connection is made anew."""
        backoff = Backoff()
        while True:
            try:
                async with self.subscribe(await self._off_loop(recorder.positions)) as receiver:
                    self.status.subscribed = True
                    log.info("subscribed, with %d markets resumed", len(recorder.engine.markets))
                    backoff.reset()
                    await self._consume(recorder, receiver)
            except BrokerError as error:
                self.status.subscribed = False
                self.status.failures["broker"] += 1
                await backoff.wait(error)
            finally:
                self.status.subscribed = False

    async def _resume(self, held: ExitStack) -> Recorder:
        status = self.status
        database = status.database = status.database or await self._off_loop(
            Database, self.settings.database.url
        )
        await self._off_loop(held.enter_context, database.locked())
        recorder = await self._off_loop(Recorder, self.settings, database, self.steps)
        await self._off_loop(recorder.resume)
        status.adopt(recorder, await self._off_loop(recorder.event_counts))
        status.writable = True
        return recorder

    async def _off_loop(self, function: Callable[..., T], *arguments: object) -> T:
        """Run in the intake's thread. A thread cannot be cancelled, so cancelling waits for it."""
        future = asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)
        try:
            return await asyncio.shield(future)
        except asyncio.CancelledError:
            await asyncio.gather(future, return_exceptions=True)
            raise
