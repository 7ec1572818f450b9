"""The check for a time in which no daemon was watching."""

from collections.abc import Iterator

from monitor.core.formats import date_and_time
from monitor.core.times import SECOND
from monitor.engine.events.wording import duration
from monitor.state import LiveState
from monitor.state.faults import Fault

_SHORTEST = 30 * SECOND  # A restart is not worth a message.


class StopCheck:
    """Finds a gap between two looks. The time of the last look is stored, so the gap may span a restart."""

    def __init__(self, looked_at: int | None) -> None:
        self._looked_at = looked_at
        self._is_first_look = True
        self._fault: Fault | None = None

    def __call__(self, state: LiveState, time: int) -> Iterator[Fault]:
        since = self._looked_at
        if since is not None and time - since > _SHORTEST:
            if not self._is_first_look:
                state.health.woke_at = time
                self._fault = _stop(since, time, "It was suspended, or the clock has jumped.")
            elif state.started > since:  # Otherwise it ran all along, and has just become coordinator.
                self._fault = _stop(since, time, "It was not running, or a backup has been restored.")
        elif since is not None and since - time > _SHORTEST:  # The clock has been put back.
            state.health.woke_at = time
            self._fault = None
        self._looked_at = time
        self._is_first_look = False
        if self._fault and not self._fault.has_lapsed(time):
            yield self._fault


def _stop(since: int, until: int, cause: str) -> Fault:
    period = f"for {duration(until - since)}, from {date_and_time(since)} to {date_and_time(until)}"
    return Fault(
        topic="stopped",
        subject=str(since),
        severity="warning",
        message=f"Shockwatch did not watch the markets {period}. {cause}",
        recovery="Shockwatch is running again after its stop",
        since=since,
        until=until,
    )
