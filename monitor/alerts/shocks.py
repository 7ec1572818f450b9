"""A shock: the incidents of all markets that people hear of as one story."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice

from monitor.alerts.incidents import is_graver
from monitor.core.formats import listed
from monitor.core.times import DAY, MINUTE, NEVER, iso, micros
from storage import Event, Incident, Severity

LONGEST = DAY
"""The most that a shock can last. Without a limit, one in a book of thousands would never end."""

_KINDS = ("change", "jump", "dislocation", "liquidity", "systemic")
_NAMED = 7  # An alert's context names at most this many other markets.


def can_be_in_shock(event: Event) -> bool:
    return event.severity != "info" and event.kind in _KINDS


def shock_at(time: int) -> str:
    """The id of a shock that begins at that time: its first minute, in ISO 8601."""
    return iso(time - time % MINUTE)


def beginning(shock: str) -> int:
    return micros(datetime.fromisoformat(shock))


@dataclass(slots=True)
class Shock:
    """Only incidents that were paged begin a shock or keep it open. Other warnings may join it."""

    id: str
    until: int = NEVER
    markets: dict[str, None] = field(default_factory=dict)
    """The markets of its paged incidents, as a set in the order in which they joined."""

    # What people have heard of it. An alert that was muted does not count.
    told: dict[str, Incident] = field(default_factory=dict)
    told_at: int = NEVER
    severity: Severity = "info"
    score: float = 0.0
    has_breadth: bool = False

    @property
    def has_only_limits(self) -> bool:
        """Whether people were told only of their own limits.

        Those can be tiny, so they silence no other news.
        """
        return all(incident.reason.startswith("limit") for incident in self.told.values())

    def add(self, incident: Incident) -> None:
        if not incident.paged:
            return
        self.until = max(self.until, incident.until)
        if incident.kind != "systemic":
            self.markets[incident.symbol] = None
        if incident.alert and not incident.alert.is_muted:
            self.told[incident.id] = incident.as_told()
            self.told_at = max(self.told_at, incident.alert.at)
            if is_graver(incident.alert.severity, self.severity):
                self.severity = incident.alert.severity
            if incident.kind == "systemic":
                self.has_breadth |= bool(incident.markets)
            else:
                self.score = max(self.score, incident.score)

    def context_for(self, symbol: str, formulas: Collection[str]) -> str:
        """The sentence that names the shock's other markets. Formulas only repeat those, and are left out."""
        left_out = self.markets.keys() & {symbol, *formulas}
        others = list(islice((each for each in self.markets if each not in left_out), _NAMED))
        if unnamed := len(self.markets) - len(left_out) - len(others):
            others.append(f"{unnamed:,} more")
        return f"Part of a shock with {listed(others)}." if others else ""


class Shocks:
    def __init__(self, paged: Iterable[Incident] = ()) -> None:
        self._by_day: dict[int, dict[int, Shock]] = {}
        """By the day of their beginning, and then by that time."""
        for incident in paged:
            self.add(incident)

    def __getitem__(self, id: str) -> Shock:
        began = beginning(id)
        return self._by_day.setdefault(began // DAY, {}).setdefault(began, Shock(id))

    def add(self, incident: Incident) -> None:
        if incident.shock:
            self[incident.shock].add(incident)

    def open_at(self, event: Event, time: int, patience: int) -> Shock | None:
        """The shock that an event is part of, if any.

        A shock that begins up to `patience` after the event counts too, since markets are not heard in order
        of time.
        """
        since = time - DAY if event.horizon == "daily" else time  # A close tells of its whole day.
        latest = time + min(patience, LONGEST)
        for day in range(time // DAY - 1, time // DAY + 2):
            for began, shock in sorted(self._by_day.get(day, {}).items()):
                if time - LONGEST < began <= latest and since <= shock.until:
                    return shock
        return None
