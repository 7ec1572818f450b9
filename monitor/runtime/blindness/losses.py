"""Telling of ticks that a broker has lost. Each such fault is over by the time it is found."""

from monitor.core.formats import counted
from monitor.core.times import DAY, SECOND, now
from monitor.runtime.blindness.outages import NAME
from monitor.state import LiveState
from monitor.state.faults import Fault

# Packet ids wrap around. A larger gap may be a crashed broker that stepped back, so no count is given.
_MOST_COUNTED = 2**15
_LONGEST = 7 * DAY  # Older stamps are history, and say nothing of when the loss began.


def report_lost_session(state: LiveState) -> None:
    time = now()
    fault = Fault(
        topic="session",
        severity="warning",
        message=f"The broker has lost the session of {NAME}, so ticks may have been missed.",
        recovery=f"the broker keeps ticks for {NAME} again",
        since=_last_tick_before(state, time),
        until=time,
    )
    state.health.report(fault)


def report_dropped(state: LiveState, count: int) -> None:
    """The count is that of the first gap. Further ones that follow soon prolong the same fault."""
    time = now()
    state.count_failure("dropped")
    amount = counted(count, "message") if count < _MOST_COUNTED else "messages"
    fault = Fault(
        topic="dropped",
        severity="warning",
        message=(
            f"The broker seems to have dropped {amount} for {NAME}, so ticks may have been missed. "
            "Mosquitto does that when its queue is full: raise its max_queued_messages, and import the gap."
        ),
        recovery="the broker has stopped dropping messages",
        since=_last_tick_before(state, time),
        until=time,
        linger=30 * SECOND,
    )
    state.health.report(fault)


def _last_tick_before(state: LiveState, time: int) -> int:
    newest = max(state.view.last_ticks().values(), default=time)
    return newest if time - _LONGEST < newest < time else time
