"""Watching the markets while the database takes no commits.

The standby is a second writer, on a database in memory. It begins from the last commit, and reads the ticks
since then without acknowledging them. It runs floors, limits and sudden moves, which need no stored bars, and
queues their alerts in the spare outbox. Once the real writer is back, that one records the same ticks.
"""

import asyncio
import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from monitor.core.deadline import Deadline
from monitor.core.tasks import SwitchedTask, off_loop, until_one_ends
from monitor.core.times import DAY, NEVER, SECOND, micros, now
from monitor.engine.result import BatchResult
from monitor.ingest.source import Subscribe, without_acknowledging
from monitor.notifications.queueing import NotificationQueue
from monitor.recording.committed import Committed
from monitor.runtime.intake import Intake
from monitor.runtime.publishing import publish_settings, publish_unrecorded_alerts
from monitor.settings import Settings
from monitor.settings.detection import Detectors
from monitor.state import LiveState
from storage import Incident, MemoryDatabase, Store
from storage.outbox import Outbox

log = logging.getLogger(__name__)

_THREAD = ThreadPoolExecutor(1, "standby")  # The real writer's may be stuck in a commit.
_CAUGHT_UP = 5 * SECOND  # The real writer has caught up once its newest tick is this near to the standby's.
# Seconds. The two writers share a core, so under a heavy load the real one might never catch up.
_LONGEST_OVERLAP = 300


class Standby(SwitchedTask):
    def __init__(self, intake: Intake, broker: Subscribe) -> None:
        """Stands by for that intake. `broker` must be able to read beside the intake's own subscription."""
        super().__init__(self._watch)
        self.committed = Committed()
        """The real writer keeps this up to date."""
        self._intake = intake
        self._broker = broker
        self._own_state: LiveState | None = None
        self._overlap: Deadline | None = None
        """How long it may still run beside the real writer, once that is back."""

    def begin(self) -> None:
        self._overlap = None
        super().begin()

    def end(self) -> None:
        self._own_state = None
        super().end()

    def note_commit(self) -> None:
        """The real writer is back. Watch on until its backlog is gone, so that no crash waits behind it."""
        self._overlap = self._overlap or Deadline(_LONGEST_OVERLAP)
        if self._overlap.has_passed or not self._is_ahead():
            self.end()

    def _is_ahead(self) -> bool:
        """With a backlog of its own, it would only slow the real writer down."""
        if self._own_state is None or any(self._own_state.health.backlogs.values()):
            return False
        own = self._own_state.view.last_ticks()
        real = self._intake.state.view.last_ticks()
        real_newest = max((real.get(symbol, NEVER) for symbol in own), default=NEVER)
        return max(own.values(), default=NEVER) > real_newest + _CAUGHT_UP

    async def _watch(self) -> None:
        log.warning("watching floors, limits and sudden moves in memory, until the database takes commits")
        committed = self.committed
        _take_over_owed_alerts(self._intake.state)
        incidents = list(self._intake.state.view.incidents.values())
        try:
            with MemoryDatabase() as database:
                await off_loop(_fill, database, committed, incidents)
                own = self._own_intake(incidents)
                await until_one_ends(own.run(database), _follow_reloads(self._intake.state, own.state))
        except Exception:
            log.exception("watching in memory has failed too")

    def _own_intake(self, incidents: Sequence[Incident]) -> Intake:
        real = self._intake
        state = self._own_state = LiveState(_without_bar_detectors(real.state.settings))
        state.quarantine = real.state.quarantine
        # Leases mean nothing in memory.
        assignment = replace(real.assignment, epoch=None) if real.assignment.epoch else real.assignment
        return Intake(
            state,
            broker=without_acknowledging(self._broker),
            hooks=[_drop_bars, _SpareQueue(real.state, incidents)],
            feeds=without_acknowledging(real.feeds) if real.feeds else None,
            assignment=assignment,
            stall=real.stall,
            thread=_THREAD,
        )


class _SpareQueue:
    """A hook of the standby's commits: puts its alerts in the spare outbox and in the metrics."""

    def __init__(self, state: LiveState, stored: Sequence[Incident]) -> None:
        self._state = state
        self._loop = asyncio.get_running_loop()
        self._stored_ids = {incident.id for incident in stored}

    def __call__(self, _: Store, result: BatchResult) -> None:
        state = self._state
        # Incidents over a day old can wait for the database, unless the clock may be wrong about their age.
        since = now() - DAY
        recent = [
            each for each in result.raised if each.raised_at > since or each.symbol in result.clock_errors
        ]
        raised = [each for each in recent if not state.is_incident_muted(each)]
        if not raised:
            return
        state.sent_ids.add(each for each in raised if each.id not in self._stored_ids)
        with state.spare.writing() as spare:
            NotificationQueue(state.settings)(spare, replace(result, raised=raised))
        alerted = [result.incidents[each.id] for each in raised if each.paged]
        self._loop.call_soon_threadsafe(publish_unrecorded_alerts, state, alerted)


async def _follow_reloads(real: LiveState, own: LiveState) -> None:
    """Pass the daemon's new settings on to the standby."""
    while True:
        settings = _without_bar_detectors(real.settings)
        if settings != own.settings:
            publish_settings(own, settings)
        await real.news(real.revision)


def _take_over_owed_alerts(state: LiveState) -> None:
    """Copy to the spare outbox the alerts that are committed and due, but not yet delivered."""
    with state.spare.writing() as spare:
        for channel, owed in state.deliveries.take_owed().items():
            if options := state.settings.notifications.get(channel):
                Outbox(spare).add(channel, owed, now() - micros(options.after))  # They are due already.


def _without_bar_detectors(settings: Settings) -> Settings:
    flash = [name for name in settings.detection.detectors.intraday if name == "flash"]
    detection = settings.detection.model_copy(update={"detectors": Detectors(intraday=flash, daily=[])})
    return settings.model_copy(update={"detection": detection, "pairs": []})


def _fill(database: MemoryDatabase, committed: Committed, incidents: Sequence[Incident]) -> None:
    with database.writing() as store:
        committed.copy_to(store)
        store.put_incidents(incidents)


def _drop_bars(store: Store, result: BatchResult) -> None:
    """A hook of the standby's commits, so that a long outage does not fill the memory."""
    if result.bars:
        store.drop_all_bars("intraday")
