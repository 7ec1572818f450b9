"""The one place where the wall clock closes a bar."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from monitor.core.times import DAY, MINUTE, SECOND
from monitor.engine.engine import Engine
from monitor.engine.market import Market
from monitor.engine.result import BatchResult
from monitor.engine.ticks.table import Progress
from monitor.recording.time_judge import LONGEST_LAG, Lags

_CLOSING = 5 * MINUTE  # A market whose last tick is this near to its close has had its whole day.
_LEAST_QUIET, _MOST_QUIET = 3 * SECOND, 3 * MINUTE
# The most markets that one commit moves on, with and without ticks in that commit. A whole exchange goes
# quiet at once, and must not delay other markets' ticks.
_MOST_BESIDE_TICKS, _MOST_ALONE = 500, 10_000


@dataclass(slots=True)
class _Feed:
    """When one market's ticks have been arriving."""

    heard: int
    stamp: int
    """The market's newest stamp, which arrived at the time `heard`."""
    quiet: int
    """A silence that is long for this feed: about twice its longest recent one."""
    awaits_witness: bool = False
    """Whether the engine has held its newest tick during this silence."""


class WallClock:
    """Moves on the time of live markets that have gone quiet, such as after their close.

    It lasts for one connection, and is asked only while there is no backlog: silence then is the market's.
    """

    def __init__(self, engine: Engine, lags: Lags, time: int, *, has_all_markets: bool = True) -> None:
        """With `has_all_markets`, it starts with the engine's markets.

        Otherwise it has only those given to `note`.
        """
        self._engine = engine
        self._lags = lags
        self._feeds: dict[str, _Feed] = {}
        self._checked = self._listening_since = time
        self._has_more = False
        if has_all_markets:
            self.note(engine.progress(engine.markets), time)

    def note(self, progress: Mapping[str, Progress], time: int) -> None:
        for symbol, (_, stamp, *_) in progress.items():
            feed = self._feeds.get(symbol)
            lag = time - stamp
            if not (0 <= lag <= DAY or self._lags.is_live(symbol, lag)):
                self._feeds.pop(symbol, None)
            elif not feed:
                self._feeds[symbol] = _Feed(time, stamp, _LEAST_QUIET)
            elif stamp != feed.stamp:  # Some feeds repeat the day's last tick all night.
                if (pause := time - feed.heard) <= LONGEST_LAG:  # The night is no pause.
                    long = max(2 * pause, feed.quiet * 9 // 10, _LEAST_QUIET)
                    feed.quiet = min(long, _MOST_QUIET)
                feed.heard, feed.stamp = time, stamp
                feed.awaits_witness = False

    def close_quiet_bars(self, time: int, result: BatchResult, busy: Collection[str]) -> None:
        elapsed = abs(time - self._checked)  # The clock may have been put back.
        if elapsed > _LEAST_QUIET:  # The daemon was held up, and ticks may have queued.
            self._listening_since = time
        if not self._has_more and elapsed < SECOND:
            return
        self._checked = time
        reached = {}
        for symbol, feed in self._feeds.items():
            silence = time - max(feed.heard, self._listening_since)
            # A busy market's ticks may end its silence, or only repeat its last stamp, as during a halt.
            is_quiet = silence >= feed.quiet + (_LEAST_QUIET if symbol in busy else 0)
            market = self._engine.markets.get(symbol) if is_quiet else None
            if market is None or market.last_tick != feed.stamp:  # A command may have changed it.
                continue
            lag = feed.heard - feed.stamp
            if self._lags.is_live(symbol, lag):
                reached[symbol] = time - lag - feed.quiet
            elif _has_its_day(market):
                reached[symbol] = time - min(lag, LONGEST_LAG) - feed.quiet
            elif feed.awaits_witness or market.group.ticks.holds_ticks(market.row):
                # A backlog may end in one print and a halt.
                feed.awaits_witness = True
                reached[symbol] = time - lag - feed.quiet
        most = _MOST_BESIDE_TICKS if busy else _MOST_ALONE
        self._engine.wait_until(reached, result, most)
        self._has_more = len(result.waited) >= most


def _has_its_day(market: Market) -> bool:
    """Whether its ticks have reached the close, however late they came, as after a reconnection."""
    spans = market.calendar.spans(market.last_tick, market.last_tick)
    today = spans[spans["open"].searchsorted(market.last_tick, "right") - 1]
    return bool(market.last_tick + _CLOSING >= today["day_close"])
