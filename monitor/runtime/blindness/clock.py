"""Telling that the daemon's clock disagrees with the live ticks."""

from collections.abc import Mapping
from statistics import median_low

from monitor.core.formats import listed
from monitor.engine.events.wording import duration
from monitor.state import LiveState
from monitor.state.faults import Fault


def report_wrong_clock(state: LiveState) -> None:
    """After a commit. Only new stamps can show that the clock is wrong, or right again."""
    if state.view.clock_errors and not state.simulated:
        state.health.report(_fault(state.view.clock_errors))
    else:
        state.health.withdraw("clock")


def _fault(clock_errors: Mapping[str, int]) -> Fault:
    symbols = sorted(clock_errors)
    error = median_low(clock_errors.values())
    return Fault(
        topic="clock",
        severity="warning",
        message=(
            f"The daemon's clock is {duration(abs(error))} {'ahead of' if error > 0 else 'behind'} the live "
            f"ticks of {listed(symbols)}. Check its clock, and the publisher's clock and time zone. "
            "Crashes are still sent, but times and trading hours may be wrong."
        ),
        recovery="the daemon's clock agrees with the ticks again",
        symbols=tuple(symbols),
    )
