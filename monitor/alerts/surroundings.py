"""Loading what happened around some events: the shocks, and the other markets' moves."""

from collections.abc import Callable, Sequence

from monitor.alerts.breadth import Breadth, is_move, reach
from monitor.alerts.policy import Policy
from monitor.alerts.shocks import LONGEST, Shocks, shock_at
from monitor.core.times import HOUR
from storage import HORIZONS, Event, Horizon, Incident
from storage.alerts import AlertHistory

_SPARE = HOUR  # Loaded on each side of the events, so that the next ones need no new query.


def span(events: Sequence[Event]) -> tuple[int, int]:
    """When the first and the last were detected."""
    times = [event.detected_at for event in events]
    return min(times), max(times)


class Surroundings:
    """Gives a policy its `shocks` and `breadths`, which the policy's own decisions then keep up to date.

    After a crash of thousands of markets they are slow to load. So they are loaded again only when the events
    have moved on in time, or if other workers decide too.
    """

    def __init__(
        self,
        policy: Policy,
        read: Callable[[Incident], Incident] = lambda incident: incident,
        *,
        is_shared: bool = False,
    ) -> None:
        """Each stored incident goes through `read`."""
        self._policy = policy
        self._read = read
        self._is_shared = is_shared
        self._periods: dict[str, tuple[int, int]] = {}
        """For the shocks and for each horizon's moves, the times of the events for which they are loaded."""

    def load(self, history: AlertHistory, events: Sequence[Event]) -> None:
        if period := self._period_to_load("shocks", events):
            self._load_shocks(history, *period)
        for horizon in HORIZONS:
            moves = [event for event in events if is_move(event) and event.horizon == horizon]
            if moves and (period := self._period_to_load(horizon, moves)):
                self._load_moves(history, horizon, moves, *period)

    def _period_to_load(self, part: str, events: Sequence[Event]) -> tuple[int, int] | None:
        """The period to load for the shocks, or for one horizon. None if it is loaded already."""
        first, last = span(events)
        if self._is_shared:
            return first, last
        loaded = self._periods.get(part)
        if loaded and loaded[0] <= first and last <= loaded[1]:
            return None
        self._periods[part] = first - _SPARE, last + _SPARE
        return self._periods[part]

    def _load_shocks(self, history: AlertHistory, first: int, last: int) -> None:
        paged = history.paged_in_shocks(shock_at(first - 2 * LONGEST), shock_at(last + LONGEST))
        self._policy.shocks = Shocks(map(self._read, paged))

    def _load_moves(
        self, history: AlertHistory, horizon: Horizon, new: Sequence[Event], first: int, last: int
    ) -> None:
        """An import's `new` moves are stored before they are decided, and must not count twice."""
        around = history.jumps_and_systemic(horizon, first - reach(horizon), last + reach(horizon))
        new_ids = {move.id for move in new}
        formulas = self._policy.formulas
        known = [each for each in around if each.id not in new_ids and each.symbol not in formulas]
        self._policy.breadths[horizon] = Breadth(horizon, known)
