"""Running checks, and recording and sending the blind periods that they find."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import msgspec

from monitor.core.tasks import Backoff, in_daemon_thread, until_one_ends
from monitor.core.times import MINUTE, SECOND, now
from monitor.notifications.notices import queue_notice
from monitor.runtime.blindness.memory import BOOK_WATCHER, Memory, memories, own_name
from monitor.runtime.blindness.periods import Change, Periods, ending
from monitor.state import LiveState
from monitor.state.faults import Fault
from storage import StorageError, Store
from storage.audit import DAEMON, AuditEntry, add_to_audit
from storage.watchers import drop_memory, put_memory

log = logging.getLogger(__name__)

Check = Callable[[LiveState, int], Iterable[Fault]]
"""Gives the faults that hold at that time. It runs on the event loop, so it waits for nothing."""

_POLL = 0.5  # seconds
_SAVE_EVERY = 5 * SECOND
_GONE = 2 * MINUTE  # without a word from a worker, after which its blind periods end


class Watcher:
    """Looking and recording run side by side, since the database may be what is broken."""

    def __init__(
        self, state: LiveState, name: str, checks: Sequence[Check], memory: Memory | None = None
    ) -> None:
        """If `memory` is not given, the watcher reads it from the database as soon as it can."""
        self._state = state
        self._name = name
        self._checks = checks
        self._memory = memory
        # A worker's own faults may leave the cluster without a coordinator, and so without a sender.
        self._sends_alone = state.settings.source.kind == "jetstream" and name != BOOK_WATCHER
        self._periods = Periods()
        self._failed_checks: set[Check] = set()
        self._has_inherited = False
        self._unrecorded: list[Change] = []
        self._queued_in_spare: set[Change] = set()
        """The unrecorded changes that have been queued in the spare outbox."""
        self._has_looked = asyncio.Event()
        self._cannot_record = False
        self._recording_since = now()

    async def run(self) -> None:
        try:
            await until_one_ends(self._keep_looking(), self._keep_recording())
        finally:
            self._state.health.set_own_periods(self._name, None)

    # Looking

    async def _keep_looking(self) -> None:
        health = self._state.health
        while True:
            # A daemon that was started by mistake beside a running one has nothing to report.
            never_had_the_lock = health.displaced and not self._state.revision
            # Wait for the stored memory, or the faults in it would be reported a second time.
            awaits_memory = not self._memory and "database" not in health.last_errors
            if not (never_had_the_lock or awaits_memory):
                self._look(now())
                if self._sends_alone or self._cannot_record or not health.writable:
                    self._queue_in_spare()
            await asyncio.sleep(_POLL)

    def _look(self, time: int) -> None:
        changes = []
        if self._memory and not self._has_inherited:
            self._has_inherited = True
            changes += self._periods.inherit(self._memory.periods, time)
        faults = [fault for check in self._checks for fault in self._run_check(check, time)]
        changes += self._periods.update(faults, time)

        for change in changes:
            log.warning("%s", change.notice.message)
        self._unrecorded += changes
        self._state.health.set_own_periods(self._name, self._periods.open)
        self._has_looked.set()

    def _run_check(self, check: Check, time: int) -> list[Fault]:
        """A check that fails must stop neither the others nor the daemon."""
        try:
            return list(check(self._state, time))
        except Exception as error:
            self._state.health.report(_failed_check(error, time))
            if check not in self._failed_checks:
                self._failed_checks.add(check)
                log.exception("a check for faults has failed")
            return []

    def _queue_in_spare(self) -> None:
        if new := [change for change in self._unrecorded if change not in self._queued_in_spare]:
            self._queued_in_spare.update(new)
            with self._state.spare.writing() as store:
                for change in new:
                    self._queue(store, change)

    def _queue(self, store: Store, change: Change) -> None:
        if not self._state.is_incident_muted(change.notice):
            failing_channel = change.fault.subject if change.fault.topic == "channel" else None
            queue_notice(store, self._state.settings, change.notice, but=failing_channel)

    # Recording

    async def _keep_recording(self) -> None:
        self._memory = self._memory or await recall(self._state, self._name)
        backoff = Backoff()
        saved_at = 0
        while True:
            await self._has_looked.wait()
            self._has_looked.clear()
            if not self._state.health.writable:
                self._recording_since = now()
                continue
            try:
                if self._has_inherited and (self._unrecorded or abs(now() - saved_at) >= _SAVE_EVERY):
                    await self._record(self._memory)
                    saved_at = now()
                if self._sends_alone:
                    await self._read_other_workers()
            except StorageError as error:
                self._cannot_record = True
                await backoff.wait(error)
            else:
                self._cannot_record = False
                backoff.reset()

    async def _record(self, memory: Memory) -> None:
        """The changes are committed with the memory of them, so a restart loses none and repeats none."""
        changes = list(self._unrecorded)
        encoded = msgspec.json.encode(replace(memory, looked_at=now(), periods=self._periods.open))

        def write() -> None:
            assert self._state.database
            with self._state.database.writing() as store:
                put_memory(store, self._name, encoded)
                for change in [*changes, *self._end_periods_of_gone_workers(store)]:
                    self._store(store, change)

        await in_daemon_thread(write)
        del self._unrecorded[: len(changes)]
        self._queued_in_spare.difference_update(changes)

    def _store(self, store: Store, change: Change) -> None:
        store.put_incidents([change.row])
        add_to_audit(store, AuditEntry(now(), "blind", DAEMON, change.row.id, change.notice.message))
        if not self._sends_alone:  # The sender skips what has gone from the spare outbox meanwhile.
            self._queue(store, change)

    def _end_periods_of_gone_workers(self, store: Store) -> list[Change]:
        """End the blind periods of workers that have left. Only the book's watcher does so."""
        long_ago = now() - _GONE
        if self._name != BOOK_WATCHER or self._recording_since > long_ago:
            return []
        changes = []
        for name, memory in memories(store).items():
            is_this_process = name == own_name(self._state.settings)  # After a sleep, it looks gone too.
            if memory.looked_at and memory.looked_at < long_ago and not is_this_process:
                drop_memory(store, name)
                for period in memory.periods:
                    fault = replace(period.fault, recovery=f"the worker {name} has left the cluster")
                    changes.append(ending(replace(period, fault=fault), memory.looked_at))
        return changes

    async def _read_other_workers(self) -> None:
        """So that every worker's web page shows the same."""
        stored = await in_daemon_thread(partial(_read_memories, self._state))
        self._state.health.stored_periods = {name: memory.periods for name, memory in stored.items()}


def _failed_check(error: Exception, time: int) -> Fault:
    return Fault(
        topic="check",
        severity="warning",
        message=(
            f"A check for blind periods fails with {type(error).__name__}, so a stale market or another "
            "fault may go untold. Crashes are still sent. The log has more."
        ),
        recovery="all checks for blind periods run again",
        until=time,
        linger=2 * MINUTE,  # Some checks look only once a minute.
    )


async def recall(state: LiveState, name: str) -> Memory:
    """Waits for the database."""
    backoff = Backoff()
    while True:
        while not state.database:
            await asyncio.sleep(0.1)
        try:
            stored = await in_daemon_thread(partial(_read_memories, state))
        except StorageError as error:
            await backoff.wait(error)
        else:
            return stored.get(name, Memory())


def _read_memories(state: LiveState) -> dict[str, Memory]:
    assert state.database
    with state.database.reading() as store:
        return memories(store)
