"""The one place where the wall clock closes a bar."""

from collections.abc import Container, Iterable, Mapping

from monitor.engine.market import Market
from monitor.engine.outcome import Outcome
from monitor.times import MINUTE, SECOND, now

_TRACKING = MINUTE  # Stamps that are this close to the wall clock are live.
_QUIET = 3 * SECOND


class WallClock:
    """Moves on the time of live markets that have gone quiet, such as after their close.

    It lasts for one connection, and is asked only while there is no backlog: silence then is the market's.
    """

    def __init__(self, markets: Mapping[str, Market]) -> None:
        self._markets = markets
        self._live: dict[str, tuple[int, int]] = {}
        """When each live market was last heard, and how far its stamps then lagged."""
        self._checked = now()
        self.note(markets, self._checked)

    def note(self, symbols: Iterable[str], time: int) -> None:
        for symbol in symbols:
            if abs(lag := time - self._markets[symbol].last_tick) <= _TRACKING:
                self._live[symbol] = time, lag
            else:
                self._live.pop(symbol, None)

    def close_quiet_bars(self, time: int, outcome: Outcome, busy: Container[str]) -> None:
        if time - self._checked >= SECOND:
            self._checked = time
            for symbol, (heard, lag) in self._live.items():
                if time - heard >= _QUIET and symbol not in busy:
                    self._markets[symbol].wait_until(time - max(lag, 0) - _QUIET, outcome)
