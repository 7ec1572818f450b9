"""What keeps the daemon from watching its markets, or from telling anyone."""

from dataclasses import dataclass

from monitor.core.times import SECOND
from storage import Incident, Severity

FaultKey = tuple[str, str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Fault:
    """Something that is wrong now. It is stored as JSON, under these fields' names."""

    topic: str
    """One word, with which its incident's id begins."""
    subject: str = ""
    """Tells the faults of one topic apart: the name of a feed, say."""
    severity: Severity
    """A critical fault stops the heartbeat."""
    message: str
    """Whole sentences."""
    recovery: str
    """The clause that follows "Resolved:" when it is over."""
    symbols: tuple[str, ...] = ()
    """The markets that it is about. With none, it concerns all."""
    since: int | None = None
    """When it began. None stands for when it was first seen, and the message then gives that time."""
    grace: int = 0
    """How long it must last to become an incident. With any grace, a short break does not end it."""
    until: int | None = None
    """Its end, if it is already over."""
    linger: int = 20 * SECOND
    """How long after `until` it still counts as open, so that a scrape sees it and a repeat is no new fault.
    """

    @property
    def key(self) -> FaultKey:
        return self.topic, self.subject

    def has_lapsed(self, time: int) -> bool:
        return self.until is not None and time >= self.until + self.linger


@dataclass(frozen=True, slots=True)
class BlindPeriod:
    """A fault that has become an incident, and has not ended."""

    incident: Incident
    fault: Fault
    """As it was last seen."""
