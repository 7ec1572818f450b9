"""The markets as of the latest commit."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.alerts.audience import is_recent
from monitor.alerts.incidents import Latest
from monitor.core.calendars import Calendar
from monitor.core.times import DAY, NEVER, now
from monitor.engine.book.figures import BookFigures
from monitor.recording.assignment import Assignment
from monitor.settings import Settings
from monitor.state.figures import MarketFigures, PairFigures, Progress
from storage import EventLabels, Horizon, Incident, Stream
from storage.incidents import has_passed
from storage.outbox import seriousness

_LONG_WEEKEND = 4 * DAY


class RecentAlert(NamedTuple):
    """An incident that people were just alerted to. For a while it counts as active, even if it is over."""

    incident: Incident
    active_until: int


@dataclass(frozen=True, slots=True)
class MarketView:
    """Neither a view nor its tables are ever changed, so any thread may read one without a lock.

    `monitor.runtime.publishing` makes the next view, and nothing else does.
    """

    assignments: Mapping[str, Assignment] = field(default_factory=dict)
    """The work that this process does, by name. The other fields cover only that work."""

    progress: Mapping[str, Progress] = field(default_factory=dict)
    tick_counts: Counter[str] = field(default_factory=Counter)
    figures: Mapping[str, MarketFigures] = field(default_factory=dict)
    outdated: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By assignment, the markets whose figures are waiting to be renewed."""
    dropped: frozenset[str] = frozenset()
    """Stored markets that the settings no longer name."""
    clock_errors: Mapping[str, int] = field(default_factory=dict)
    """How far the wall clock is ahead of the live markets that disagree with it."""

    books: Mapping[Horizon, BookFigures] = field(default_factory=dict)
    pairs: Mapping[Stream, PairFigures] = field(default_factory=dict)
    stored_ticks: Mapping[str, int] | None = None
    """On a cluster's coordinator, the newest stored stamps of all markets, whichever workers have them."""

    event_counts: Counter[EventLabels] = field(default_factory=Counter)
    """The counts of all stored events, so that a restart changes none."""
    incidents: Latest = field(default_factory=dict)
    recent_alerts: Mapping[str, RecentAlert] = field(default_factory=dict)
    """By the incident's id."""

    def symbols(self, settings: Settings) -> list[str]:
        """The markets that the settings name, with or without ticks, and then all others that are running."""
        named = [symbol for symbol in settings.named if self._is_assigned(symbol)]
        return list(dict.fromkeys([*named, *self.progress]))

    def calendar(self, symbol: str, settings: Settings) -> Calendar:
        figures = self.figures.get(symbol)
        return figures.calendar if figures else settings.market(symbol).schedule()

    def last_ticks(self) -> dict[str, int]:
        """The newest stamp of each market that has accepted a tick."""
        return {symbol: each.last_tick for symbol, each in self.progress.items() if each.last_tick != NEVER}

    def book_ticks(self) -> Mapping[str, int]:
        """Like `last_ticks`, but a cluster's coordinator also has the other workers' markets."""
        return self.last_ticks() if self.stored_ticks is None else self.stored_ticks

    def active_incidents(self, settings: Settings) -> list[Incident]:
        """The incidents that are not resolved, and are recent enough to alert someone."""
        time = now()
        active = {key: each.incident for key, each in self.recent_alerts.items() if each.active_until > time}
        last_ticks = {**(self.stored_ticks or {}), **self.last_ticks()}
        for incident in self.incidents.values():
            # While the database is away, a recent alert can be ahead of the stored incident.
            is_outdated = incident.id in active and seriousness(incident) < seriousness(active[incident.id])
            if not (has_passed(incident, last_ticks) or is_outdated):
                active[incident.id] = incident
        return [
            incident
            for incident in active.values()
            if is_recent(incident, settings, time, self.clock_errors)
            and not self.is_dropped(incident.symbol, incident.other)
        ]

    def book_horizon(self) -> Horizon:
        """The horizon whose stress is shown: intraday, unless that is days older than the daily one."""
        times = {horizon: book.stress_at for horizon, book in self.books.items()}
        is_intraday_stale = times.get("daily", NEVER) > times.get("intraday", NEVER) + _LONG_WEEKEND
        return "daily" if is_intraday_stale else "intraday"

    def is_dropped(self, *symbols: str | None) -> bool:
        """Whether any of these is dropped, such as either leg of a pair."""
        return not self.dropped.isdisjoint(symbols)

    def _is_assigned(self, symbol: str) -> bool:
        return any(assignment.has_market(symbol) for assignment in self.assignments.values())
