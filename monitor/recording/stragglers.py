"""How long the book waits for the markets that have not yet closed a bar."""

import math
import time
from collections import deque
from collections.abc import Iterable, Mapping

from monitor.core.times import DAY, HOUR, MINUTE, NEVER
from storage import Horizon

# A bar that comes further than this behind the book's newest key is old history, not a delayed feed's.
_LONGEST_LAG: dict[Horizon, int] = {"intraday": 30 * MINUTE, "daily": 2 * DAY}
# A market that falls this much further behind than its known lag counts as shut, and that lag is ignored.
_SHUT_AFTER: dict[Horizon, int] = {"intraday": HOUR, "daily": 5 * DAY}

_LONGEST_STEP = 1.0  # seconds. A receiver gives a batch about this often, even an empty one.


class ListeningTime:
    """The seconds for which the daemon has been reading its source with no backlog.

    Only these count as a market's silence. While the daemon is stalled or cut off, the ticks may be waiting.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._noted_at = time.monotonic()

    def note_up_to_date(self) -> None:
        """The source has no backlog. Count the time since the last call, up to `_LONGEST_STEP`."""
        now = time.monotonic()
        self.seconds += min(now - self._noted_at, _LONGEST_STEP)
        self._noted_at = now


class Stragglers:
    """Decides up to which key (a bar's end, or a daily bar's date) the book's bars are complete.

    A market may lack a bar because it is shut or stale, or because the bar is still on its way, and only
    waiting tells which. So a bar is complete once all markets have it, or once those that lack it have been
    silent for `patience` seconds since it first came. If a market's bar comes later than that, as on a
    delayed feed, the book stays that far behind its newest key from then on.
    """

    def __init__(self, horizon: Horizon, patience: float) -> None:
        self._horizon = horizon
        self._patience = patience
        self._last: dict[str, int] = {}
        """The key of each market's newest bar."""
        self._heard: dict[str, float] = {}
        """When each market last brought a bar."""
        self._lags: dict[str, int] = {}
        """For each market whose bar has come too late: how far it was then behind the book's newest key."""
        self._arrivals: deque[tuple[float, int]] = deque()
        """The arrival time and the key of each newest bar that is less than `patience` old."""
        self._waited_for = NEVER
        """The newest key that has been waited for long enough."""
        self.newest = NEVER

    def note(self, last: Mapping[str, int], taken: int, now: float) -> int | None:
        """Record each market's newest key. `taken` is the key up to which the book has taken its bars.

        Bars that come later than any feed's delay are old history. If there are any, gives the key after
        which they lie.
        """
        newest = max(last.values(), default=NEVER)
        if newest != self.newest:
            self._arrivals.append((now, newest))
        self.newest = newest

        missed = []
        for symbol, key in last.items():
            before = self._last.get(symbol, NEVER)
            if symbol in self._last and key == before:
                continue
            self._heard[symbol] = now
            if before < key <= taken and self._last:
                if newest - key <= _LONGEST_LAG[self._horizon]:
                    self._lags[symbol] = newest - key
                else:
                    missed.append(before)
        self._last = dict(last)
        return min(missed, default=None)

    def note_progress(self, symbols: Iterable[str], now: float) -> None:
        """These markets are not silent, though their next bar at this horizon may be long in coming."""
        self._heard.update(dict.fromkeys(self._last.keys() & symbols, now))

    def complete_through(self, now: float) -> int:
        """The newest key for which no more bars are expected."""
        while self._arrivals and self._arrivals[0][0] + self._patience <= now:
            self._waited_for = self._arrivals.popleft()[1]
        return min([self.newest, *(self._settled(symbol, key, now) for symbol, key in self._last.items())])

    def next_change(self, now: float) -> float:
        """When `complete_through` may next rise although no bar has come."""
        starts = [*(arrived for arrived, _ in self._arrivals), *self._heard.values()]
        ends = [start + self._patience for start in starts]
        return min((end for end in ends if end > now), default=math.inf)

    def _settled(self, symbol: str, key: int, now: float) -> int:
        """The key up to which no more bars are expected of a market whose newest is `key`."""
        if now < self._heard[symbol] + self._patience:
            return key
        # The world's closes of one date come many hours apart, so every daily market has a lag, if only 0.
        # That keeps the newest date incomplete until all have closed it, or one has closed the next.
        lag = self._lags.get(symbol, 0 if self._horizon == "daily" else None)
        if lag is not None and self.newest - key <= lag + _SHUT_AFTER[self._horizon]:
            return max(key, min(self._waited_for, self.newest - lag - 1))
        return max(key, self._waited_for)
