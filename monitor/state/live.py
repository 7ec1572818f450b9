"""What the daemon's tasks share."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from monitor.alerts.sent_ids import SentIds
from monitor.contagion import ContagionModels
from monitor.core.times import now
from monitor.engine.quarantine import Quarantine
from monitor.recording.assignment import EVERYTHING
from monitor.settings import Settings
from monitor.state.audit_backlog import AuditBacklog
from monitor.state.counters import Counters
from monitor.state.deliveries import Deliveries
from monitor.state.health import Health
from monitor.state.view import MarketView
from storage import Database, Incident, MemoryDatabase
from storage.operator_actions import Mute, OperatorActions, is_muted

BackgroundTask = Callable[["LiveState"], Coroutine[Any, Any, None]]
"""A task that runs for as long as the daemon does; in a cluster, on one worker at a time."""


class LiveState:
    """Only the event loop sets these attributes, and any thread may read them.

    A thread that needs two answers to agree keeps the attribute in a variable: `view = state.view`.
    """

    def __init__(self, settings: Settings, simulated: bool = False) -> None:
        self.settings = settings
        self.simulated = simulated
        self.started = now()
        self.database: Database | None = None
        self.spare = MemoryDatabase()
        """A database in memory. Its outbox takes what must be sent while the real database is away."""
        self.deliveries = Deliveries()
        self.audit_backlog = AuditBacklog()
        self.sent_ids = SentIds()
        self.quarantine = Quarantine()

        # A cluster's worker has no work until it is given some.
        assignments = {} if settings.source.kind == "jetstream" else {EVERYTHING.name: EVERYTHING}
        self.view = MarketView(assignments)
        self.health = Health()
        self.counters = Counters()
        self.counters.add_channels(settings.notifications)

        self.models = ContagionModels()
        self.mutes: Sequence[Mute] = ()
        """The mutes that were in force, or yet to begin, when the database was last read."""
        self.closed: frozenset[str] = frozenset()
        """The ids of the incidents that people had closed by then."""

        self.revision = 0
        """Rises with each `announce`. It is 0 until the markets have first been resumed."""
        self.history_revision = 0
        """Rises whenever a command, such as an import, has changed what is stored."""
        self._news = asyncio.Event()

    def now(self) -> int:
        """The wall clock; in the demo, the simulation's."""
        if self.simulated:
            return max(self.view.last_ticks().values(), default=self.started)
        return now()

    def active_incidents(self) -> list[Incident]:
        """The view's active incidents, except those that somebody has closed."""
        return [each for each in self.view.active_incidents(self.settings) if each.id not in self.closed]

    def blind_incidents(self, *, only_own: bool = False) -> list[Incident]:
        """The incidents of the open blind periods, except those that somebody has closed."""
        periods = self.health.blind_periods(only_own=only_own)
        return [period.incident for period in periods if period.incident.id not in self.closed]

    def is_muted(self, symbol: str) -> bool:
        return any(mute.covers(symbol) and mute.holds_at(now()) for mute in self.mutes)

    def is_incident_muted(self, incident: Incident) -> bool:
        return is_muted(incident, [mute for mute in self.mutes if mute.holds_at(now())])

    def count_failure(self, part: str, cause: object = "") -> None:
        self.counters.failures.labels(part).inc()
        self.health.last_errors = {**self.health.last_errors, part: str(cause)}

    def announce(self) -> None:
        """Wake the tasks that wait for `news`: there are new events, daily closes or settings."""
        self.revision += 1
        self._news.set()
        self._news = asyncio.Event()

    async def news(self, revision: int) -> int:
        """Wait until something has been announced since that revision, and give the new one."""
        while self.revision == revision:
            await self._news.wait()
        return self.revision


def mutes_and_closed(database: Database) -> tuple[list[Mute], frozenset[str]]:
    """The stored values of `LiveState.mutes` and `LiveState.closed`."""
    with database.reading() as store:
        actions = OperatorActions(store)
        return actions.mutes_after(now()), actions.closed()
