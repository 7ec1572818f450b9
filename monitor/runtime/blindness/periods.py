"""From the faults that hold at each look, to incidents with a start and an end."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from monitor.core.formats import date_and_time
from monitor.core.times import SECOND
from monitor.engine.events.wording import duration
from monitor.state.faults import BlindPeriod, Fault, FaultKey
from storage import BLIND, UNENDED, Incident
from storage.outbox import Resolution

_SETTLED = 3 * SECOND  # A fault that has a grace period must be gone for this long before it is over.
_CONFIRMATION = 15 * SECOND  # After a restart, the checks get this long to find an inherited fault again.


class Change(NamedTuple):
    """A blind period has begun or ended."""

    row: Incident
    """What to store."""
    notice: Incident
    """What to send."""
    fault: Fault


@dataclass(slots=True)
class _Sighting:
    fault: Fault
    first_seen: int
    last_seen: int
    kept_until: int
    """If the fault is not seen again by then, it is over."""
    incident: Incident | None = None
    """None while the fault is within its grace."""

    @property
    def since(self) -> int:
        return self.first_seen if self.fault.since is None else self.fault.since


class Periods:
    """Tracks the faults from one look to the next. It reads no clock and does no I/O."""

    def __init__(self) -> None:
        self._sightings: dict[FaultKey, _Sighting] = {}
        self._last_id = 0

    @property
    def open(self) -> list[BlindPeriod]:
        return [BlindPeriod(each.incident, each.fault) for each in self._sightings.values() if each.incident]

    def update(self, faults: Iterable[Fault], time: int) -> list[Change]:
        """Take all the faults that hold at that time."""
        holding = {fault.key: fault for fault in faults}
        changes = []
        for key, fault in holding.items():
            sighting = self._sightings.setdefault(key, _Sighting(fault, time, time, time))
            sighting.fault = fault
            sighting.first_seen = min(sighting.first_seen, time)
            sighting.last_seen = time
            sighting.kept_until = time + (_SETTLED if fault.grace else 0)
            if not sighting.incident and max(time - sighting.since, 0) >= fault.grace:
                sighting.incident = self._begin(sighting, time)
                notice = replace(sighting.incident, until=time)
                changes.append(Change(sighting.incident, notice, fault))

        for key, sighting in list(self._sightings.items()):
            is_kept = sighting.last_seen <= time < sighting.kept_until  # The clock may have been put back.
            if key not in holding and not is_kept:
                del self._sightings[key]
                if sighting.incident:
                    changes.append(ending(BlindPeriod(sighting.incident, sighting.fault), sighting.last_seen))
        return changes

    def inherit(self, periods: Iterable[BlindPeriod], time: int) -> list[Change]:
        """Carry on with the periods of an earlier process.

        If a fault already has a new incident, the old one ends.
        """
        changes = []
        for period in periods:
            known = self._sightings.get(period.fault.key)
            if known and known.incident:
                changes.append(ending(period, known.incident.opened_at))
            elif period.fault.has_lapsed(time):  # A fault that comes now is a new one.
                changes.append(ending(period, time))
            else:
                sighting = _Sighting(period.fault, time, time, time + _CONFIRMATION, period.incident)
                self._sightings[period.fault.key] = sighting
        return changes

    def _begin(self, sighting: _Sighting, time: int) -> Incident:
        fault = sighting.fault
        message = _printable(fault.message)
        if fault.since is None:
            message += f" This began at {date_and_time(sighting.since)}."
        self._last_id = max(time, self._last_id + 1)  # Several may begin at one look.
        return Incident(
            id=f"{fault.topic}.{self._last_id}",
            symbol=fault.symbols[0] if len(fault.symbols) == 1 else "",
            other=None,
            kind="data_quality",
            horizon="intraday",
            severity=fault.severity,
            message=message,
            opened_at=sighting.since,
            raised_at=time,
            until=UNENDED,
            markets=fault.symbols if len(fault.symbols) > 1 else (),
            paged=fault.severity != "info",
            reason=BLIND,
        )


def ending(period: BlindPeriod, last_seen: int) -> Change:
    begun, fault = period.incident, period.fault
    until = max(last_seen if fault.until is None else fault.until, begun.opened_at)
    row = replace(begun, until=until)
    length = duration(until - begun.opened_at)
    message = f"Resolved: {_printable(fault.recovery)}. It lasted {length}, until {date_and_time(until)}."
    return Change(row, Resolution.of(row, message), fault)


def _printable(text: str) -> str:
    """A fault may quote a vendor or a publisher, and PostgreSQL refuses a NUL."""
    return "".join(character if character.isprintable() else " " for character in text)
