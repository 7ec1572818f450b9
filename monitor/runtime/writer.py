"""The one writer of an assignment's markets. Batches, reloads and commands all take turns at it."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Self

from monitor.core.deadline import Deadline
from monitor.core.tasks import off_loop
from monitor.engine.result import BatchResult
from monitor.recording import command_queue
from monitor.recording.assignment import Assignment
from monitor.recording.recorder import CommitHook, Recorder
from monitor.runtime.blindness.clock import report_wrong_clock
from monitor.runtime.publishing import publish_commit, publish_resumed, publish_stored_events
from monitor.state import LiveState
from monitor.state.live import mutes_and_closed
from storage import Database

log = logging.getLogger(__name__)

_SAVES = 16  # about how many markets' states one commit saves
_SLICE = 0.05  # seconds of other work, after which a batch gets its turn
_BOOK_SLICE = 0.2  # seconds that a large book works beside the batches, before its results are stored
_BOOK_PATIENCE = 3.0  # seconds for which it waits for a backlog, before each slice
_FEW_MARKETS = 50  # Up to this many catch up before the next batch, and not in slices.
_WHOLE_CATCH_UP = 8.0  # seconds for that. They usually need well under one.
_IDLE_POLL = 1.0  # seconds between two looks for commands
_BUSY_POLL = 0.02  # the same, while commands keep coming
_BUSY_FOR = 2.0  # seconds after a command, since an import sends many


class Writer:
    def __init__(self, state: LiveState, recorder: Recorder) -> None:
        self.state = state
        self.recorder = recorder
        self._turn = asyncio.Lock()
        self._failure: BaseException | None = None

    @classmethod
    async def resume(
        cls, state: LiveState, database: Database, hooks: Sequence[CommitHook], assignment: Assignment
    ) -> Self:
        """Claim an assignment, and bring back its stored state."""
        make = partial(Recorder, quarantine=state.quarantine, sent_ids=state.sent_ids)
        recorder = await off_loop(make, state.settings, database, hooks, assignment, _SAVES)
        recorder.book.may_run_apart = True
        await off_loop(recorder.resume, await off_loop(_first_slice, database))
        # Read these before the incidents are published, or a scrape could see a muted incident as active.
        state.mutes, state.closed = await off_loop(mutes_and_closed, database)
        event_counts = await off_loop(recorder.event_counts)
        incidents = await off_loop(recorder.latest_incidents)
        publish_resumed(state, recorder, event_counts, incidents)
        # After a database failure, only a commit shows that it works: the same batch may well fail again.
        if "database" not in state.health.last_errors:
            state.health.writable = True
        return cls(state, recorder)

    @property
    def is_committing(self) -> bool:
        return self._turn.locked()

    async def commit(self, step: Callable[[], BatchResult], thread: Executor | None = None) -> BatchResult:
        """Wait for a turn, run one of the recorder's transactions in a thread, and publish its result."""
        async with self._turn:
            if self._failure:  # The engine is ahead of the database.
                raise self._failure
            try:
                result = await off_loop(step, thread=thread)
            except BaseException as error:
                self._failure = error
                raise
            publish_commit(self.state, self.recorder, result)
            report_wrong_clock(self.state)
            if result.rewritten:
                await self._read_again(result.rewritten)
            return result

    async def serve(self) -> None:
        """Do all of the writer's work except the batches.

        New settings come first, then commands, then catching up.
        """
        state, recorder = self.state, self.recorder
        busy_until = 0.0
        while True:
            if state.settings is not recorder.settings:
                seconds = await off_loop(_first_slice, recorder.database)
                await self.commit(partial(recorder.reload, state.settings, seconds))
            elif numbers := await off_loop(command_queue.waiting_for, recorder):
                if recorder.book.is_importing:
                    await self._prepare_book(for_import=True)
                await self.commit(partial(command_queue.apply_commands, recorder, numbers, _SLICE))
                busy_until = time.monotonic() + _BUSY_FOR
            elif recorder.is_behind or recorder.book.is_due:
                were_opening = recorder.roster.is_behind
                book_has_work = recorder.book.is_behind or recorder.book.is_due
                if book_has_work and not were_opening:  # The markets' own detectors come first.
                    await self._prepare_book(for_import=False)
                await self.commit(partial(recorder.catch_up, _SLICE))
                if were_opening and not recorder.roster.is_behind:
                    log.info("the detectors have caught up on the stored bars")
            else:
                await self._rest(_BUSY_POLL if time.monotonic() < busy_until else _IDLE_POLL)

    async def _prepare_book(self, *, for_import: bool) -> None:
        """A large book does its work outside the writer's turn, and the next commit stores the results."""
        if not self.recorder.book.runs_apart:
            return
        # It still shares the interpreter with the batches, so it lets a backlog of ticks go first.
        patience = Deadline(_BOOK_PATIENCE)
        while any(self.state.health.backlogs.values()) and not patience.has_passed:
            await asyncio.sleep(_BUSY_POLL)
        async with self._turn:
            self.recorder.book.plan_look()
        await off_loop(partial(self.recorder.prepare_book, _BOOK_SLICE, for_import=for_import))

    async def _rest(self, seconds: float) -> None:
        """For so long, or until there are new settings."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self.state.settings is self.recorder.settings:
                    await self.state.news(self.state.revision)

    async def _read_again(self, symbols: set[str]) -> None:
        event_counts = await off_loop(self.recorder.event_counts, symbols)
        incidents = await off_loop(self.recorder.latest_incidents, symbols)
        publish_stored_events(self.state, self.recorder.assignment, symbols, event_counts, incidents)


def _first_slice(database: Database) -> float:
    """The seconds for which markets that have just been opened may catch up, before the next batch.

    Until they have, their sudden moves overtake the events of their bars, which can change how both are
    gathered into incidents. A few markets are quick enough to finish first.
    """
    with database.reading() as store:
        are_few = len(store.saved_numbers()) <= _FEW_MARKETS
    return _WHOLE_CATCH_UP if are_few else _SLICE
