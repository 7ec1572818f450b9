"""Checks of this process: its broker or its database is away, or has lost something."""

import socket
from collections.abc import Iterator

from monitor.core.times import SECOND, micros
from monitor.settings import Settings
from monitor.state import LiveState
from monitor.state.faults import Fault

NAME = f"Shockwatch on {socket.gethostname()}"

_GRACE = 30 * SECOND  # A server's restart is not worth a message.


def grace(settings: Settings) -> int:
    """How long a connection may be down before anyone is told."""
    return min(_GRACE, micros(settings.alerts.stale_after))


def broker_or_database(state: LiveState, time: int) -> Iterator[Fault]:
    """Without its database the daemon leaves its subscription, and that is no fault of the broker."""
    health = state.health
    part = "broker" if health.writable else "database"
    if health.ready or part not in health.last_errors:  # All is well, or the daemon is still starting.
        return

    cause = health.last_errors[part].rstrip(".")
    if part == "broker":
        ability = "read from its broker"
        consequence = "It is not watching the markets whose ticks come that way."
    elif health.displaced:
        ability = "commit to its database"
        consequence = "It is not watching the markets until that process has finished."
    else:
        ability = "commit to its database"
        consequence = "Floors and sudden moves are still watched, but nothing is recorded meanwhile."
    yield Fault(
        topic=part,
        severity="critical",
        message=f"{NAME} is unable to {ability}: {cause}. {consequence}",
        recovery=f"{NAME} can {ability} again",
        grace=grace(state.settings),
    )


def refused_rows(state: LiveState, time: int) -> Iterator[Fault]:
    """It lasts until a restart, since the daemon cannot know that the next such row would be taken."""
    left_out = dict(state.database.left_out) if state.database else {}
    if not left_out:
        return

    (table, symbol), cause = next(iter(left_out.items()))
    others = f", and {len(left_out) - 1} more kinds of row" if len(left_out) > 1 else ""
    yield Fault(
        topic="rows",
        severity="warning",
        message=(
            f"The database refuses rows of {symbol} in its table {table}{others}: {cause.rstrip('.')}. "
            f"{NAME} leaves them out, and stores all else."
        ),
        recovery="no row has been refused since the restart",
        symbols=(symbol,) if symbol and not others else (),
    )


def reported(state: LiveState, time: int) -> Iterator[Fault]:
    """What other parts of the daemon have passed to `Health.report`."""
    return (fault for fault in state.health.reported.values() if not fault.has_lapsed(time))
