"""The checks of the daemon's own feeds."""

from collections.abc import Iterator
from typing import NamedTuple

from monitor.core.formats import date_and_time
from monitor.core.times import FOREVER, micros
from monitor.feeds.running import by_name
from monitor.runtime.blindness.outages import grace
from monitor.runtime.blindness.stale import Silences, ticks_due_since
from monitor.settings import Feed
from monitor.state import FeedStatus, LiveState
from monitor.state.faults import Fault

_UNDECIDED = FOREVER
"""A fault with this grace opens no incident, but keeps open one from before a restart."""


class _Silence(NamedTuple):
    heard_at: int
    """When the feed brought its last tick."""
    since: int
    """When the next one was due."""


class FeedCheck:
    """A feed is down if it is not connected, or brings no tick while its markets are open."""

    def __init__(self, memory: Silences) -> None:
        self._delays = memory.delays
        self._patience = memory.feed_patience
        self._silences: dict[str, _Silence] = {}
        """The feeds that have been silent for too long, by name."""

    def __call__(self, state: LiveState, time: int) -> Iterator[Fault]:
        self._patience.fade(time)
        for name, entry in by_name(state.settings.feeds).items():
            status = state.health.feeds.get(name)
            if status is None or not (status.connected or status.problem):  # It is starting.
                yield _down(name, "", grace=_UNDECIDED)
            elif not status.connected:
                yield _down(name, status.problem, grace=grace(state.settings))
            elif fault := self._silence(name, entry, status, state, time):
                yield fault

    def _silence(
        self, name: str, entry: Feed, status: FeedStatus, state: LiveState, time: int
    ) -> Fault | None:
        """The fault of a connected feed that brings no ticks, if any.

        The feed subscribes again after `entry.silence`, so the usual grace is added to give that a chance.
        """
        limit = (micros(entry.silence) + grace(state.settings)) * self._patience.factor(name)
        if name in self._silences and self._silences[name].heard_at != status.heard_at:
            del self._silences[name]
            self._patience.note_comebacks([name])
        if status.has_ticked and time - status.heard_at < micros(entry.silence):
            return None

        if name in self._silences:  # The markets' close does not end it.
            since = self._silences[name].since
        else:
            markets = status.markets or state.view.symbols(state.settings)
            due = ticks_due_since(markets, state, self._delays, time)
            if markets and not due:
                return None
            first_due = min(due.values(), default=status.heard_at)
            since = max(status.heard_at, first_due, state.health.woke_at)
            if time - since >= limit:
                self._silences[name] = _Silence(status.heard_at, since)

        cause = f"it is connected, but has brought no tick since {date_and_time(since)}"
        if status.problem:
            cause += f"; {status.problem}"
        return _down(name, cause, grace=limit, since=since)


def missing_history(state: LiveState, time: int) -> Iterator[Fault]:
    for name in by_name(state.settings.feeds):
        status = state.health.feeds.get(name)
        problem = status.missing_history if status else None
        if problem is None or problem:  # It is not known yet, or history is missing.
            yield Fault(
                topic="history",
                subject=name,
                severity="warning",
                message=(
                    f"The feed {name} has failed to fetch the history of {(problem or '').rstrip('.')}. "
                    "It keeps trying. Floors are watched meanwhile, but the detectors learn from nothing."
                ),
                recovery=f"the feed {name} no longer lacks history",
                grace=0 if problem else _UNDECIDED,
            )


def _down(name: str, cause: str, grace: int, since: int | None = None) -> Fault:
    return Fault(
        topic="vendor",
        subject=name,
        severity="critical",
        message=f"The feed {name} is down: {cause.rstrip('.')}. Its markets are not being watched.",
        recovery=f"the feed {name} is no longer down",
        since=since,
        grace=grace,
    )
