"""Whether the daemon's parts are working."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.core.times import NEVER, now
from monitor.state.faults import BlindPeriod, Fault, FaultKey


class FeedStatus(NamedTuple):
    connected: bool
    problem: str
    """Empty if there is none. It never holds the feed's key."""
    heard_at: int = 0
    """When it brought its latest tick, or else when it was started."""
    has_ticked: bool = False
    markets: Sequence[str] = ()
    """The markets that it is known to bring."""
    missing_history: str | None = ""
    """Which markets' history could not be fetched, and why. None until that is known."""


class ChannelFailure(NamedTuple):
    since: int
    cause: str
    """Why the latest attempt failed. It never holds the channel's URL."""


@dataclass(slots=True)
class Health:
    """Each part sets its own fields.

    Other threads read the mappings, so a mapping is replaced and never changed in place.
    """

    writable: bool = False
    """Whether commits succeed."""
    displaced: bool = False
    """Whether another process has the database's lock."""
    woke_at: int = NEVER
    """When the process last came back from being suspended. No market or feed is to blame for that time."""
    connections: Mapping[str, bool] = field(default_factory=dict)
    """Whether each connection to the broker is up. A cluster's worker has several."""
    backlogs: Mapping[str, int] = field(default_factory=dict)
    """How many messages wait in the broker, by connection."""
    feeds: Mapping[str, FeedStatus] = field(default_factory=dict)
    pending_notifications: Mapping[str, int] = field(default_factory=dict)
    """How many are in the outbox, by channel. Empty unless this process delivers them."""
    failing_channels: Mapping[str, ChannelFailure] = field(default_factory=dict)
    """By name, the channels whose attempts have all failed since some time."""
    last_errors: Mapping[str, str] = field(default_factory=dict)
    """For each part that has ever failed, such as `broker` or `database`, the latest cause."""
    reported: Mapping[FaultKey, Fault] = field(default_factory=dict)
    """The faults that were passed to `report`."""
    own_periods: Mapping[str, Sequence[BlindPeriod]] = field(default_factory=dict)
    """The open blind periods of this process's watchers, by the watcher's name."""
    stored_periods: Mapping[str, Sequence[BlindPeriod]] = field(default_factory=dict)
    """In a cluster, the same for all workers' watchers, as last read from the database."""

    @property
    def subscribed(self) -> bool:
        connections = self.connections
        return bool(connections) and all(connections.values())

    @property
    def ready(self) -> bool:
        return self.subscribed and self.writable

    @property
    def backlog(self) -> int:
        return sum(self.backlogs.values())

    @property
    def is_blind(self) -> bool:
        """Whether this process has a critical fault."""
        return any(period.fault.severity == "critical" for period in self.blind_periods(only_own=True))

    def blind_periods(self, *, only_own: bool = False) -> list[BlindPeriod]:
        """The open blind periods, oldest first."""
        by_watcher = self.own_periods if only_own else {**self.stored_periods, **self.own_periods}
        periods = [period for periods in by_watcher.values() for period in periods]
        return sorted(periods, key=lambda period: period.incident.opened_at)

    def stale_markets(self) -> set[str]:
        faults = (period.fault for period in self.blind_periods())
        return {symbol for fault in faults if fault.topic in ("stale", "feed") for symbol in fault.symbols}

    def report(self, fault: Fault) -> None:
        """Have the watcher tell people of a fault. It holds until it is withdrawn, or until its `until`."""
        self.reported = {**self.reported, fault.key: fault}

    def withdraw(self, topic: str, subject: str = "") -> None:
        self.reported = {key: fault for key, fault in self.reported.items() if key != (topic, subject)}

    def set_own_periods(self, watcher: str, periods: Sequence[BlindPeriod] | None) -> None:
        """None says that this process no longer runs that watcher."""
        others = {name: each for name, each in self.own_periods.items() if name != watcher}
        self.own_periods = others if periods is None else {**others, watcher: periods}

    def set_channel_failure(self, name: str, cause: str | None) -> None:
        """None says that the channel has taken a message."""
        failing = dict(self.failing_channels)
        earlier = failing.pop(name, None)
        if cause is not None:
            failing[name] = ChannelFailure(earlier.since if earlier else now(), cause)
        self.failing_channels = failing

    def set_connected(self, connection: str, is_up: bool) -> None:
        self.connections = {**self.connections, connection: is_up}

    def set_backlog(self, connection: str, messages: int) -> None:
        self.backlogs = {**self.backlogs, connection: messages}

    def forget_connection(self, connection: str) -> None:
        self.connections = {name: is_up for name, is_up in self.connections.items() if name != connection}
        self.backlogs = {name: backlog for name, backlog in self.backlogs.items() if name != connection}
