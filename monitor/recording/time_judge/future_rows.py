"""The rows of an import that are ahead of the clock. Once stored, they would make the true prices late."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from detectors.arrays import Ints
from monitor.core.errors import UserError
from monitor.core.formats import listed
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, FOREVER, HOUR, MINUTE, iso
from monitor.recording.time_judge.rules import WIDEST_ZONE, WRONG_YEAR
from monitor.settings import Settings
from storage import StoredMarket

_SLACK = MINUTE  # More than live ticks get, since a file's rows cannot wait for the clock.

_Series = tuple[str, bool]
"""A symbol, and whether these are its daily closes."""


class FutureRows:
    """Finds an import's stamps that are ahead of the clock.

    If a market has just one, it is the bar or the day in progress, and its rows are left out. Several mean a
    wrong time zone, or else a simulation.
    """

    def __init__(self, settings: Settings, stored: Mapping[str, StoredMarket], now: int) -> None:
        self._settings = settings
        self._stored = stored
        self._now = now
        self._unfinished: dict[_Series, int] = {}
        """The stamp of each series that has only one ahead."""
        self._running_ahead: dict[_Series, int] = {}
        """The newest stamp of each series that has several ahead."""

    def check(self, chunks: Iterable[Ticks]) -> None:
        """Find the stamps that are ahead. Raises `UserError` if they would make true ticks late."""
        for ticks in chunks:
            is_near = (ticks.times > self._now - 2 * DAY) & (ticks.times <= self._now + WRONG_YEAR)
            for symbol, times, _ in ticks[is_near].by_symbol():
                ahead = times[self._ends(symbol, times, ticks.daily) > self._now]
                if len(ahead):
                    self._note((symbol, ticks.daily), set(ahead.tolist()))
        for (symbol, daily), newest in self._running_ahead.items():
            if not daily and not self._may_be_simulated(symbol, newest):
                raise UserError(
                    f"the prices of {symbol} run until {iso(newest)}, which is "
                    f"{(newest - self._now) / HOUR:,.1f} hours ahead of the clock, so nothing was imported. "
                    "If the stamps are in local time, give their zone with --timezone"
                )

    def finished(self, ticks: Ticks) -> Ticks:
        """Without the rows that are still in progress."""
        unfinished = [self._unfinished.get((symbol, ticks.daily), FOREVER) for symbol in ticks.symbols]
        is_finished = ticks.times != np.array(unfinished, np.int64)[ticks.codes]
        return ticks if is_finished.all() else ticks[is_finished]

    def notes(self) -> Iterator[str]:
        if unfinished := sorted({symbol for symbol, _ in self._unfinished}):
            yield f"left out the last row of {listed(unfinished)}, since its day or its bar is not over"
        if ahead := sorted({symbol for symbol, _ in self._running_ahead}):
            yield f"the prices of {listed(ahead)} run ahead of the clock, so live ones will be late"

    def _note(self, series: _Series, stamps: set[int]) -> None:
        if series in self._unfinished:
            stamps.add(self._unfinished.pop(series))
        if series in self._running_ahead:
            self._running_ahead[series] = max(self._running_ahead[series], *stamps)
        elif len(stamps) > 1:
            self._running_ahead[series] = max(stamps)
        else:
            self._unfinished[series] = stamps.pop()

    def _ends(self, symbol: str, times: Ints, daily: bool) -> Ints:
        """The earliest clock time at which each price can be known. For a close, the end of its day."""
        if not daily:
            return times - _SLACK
        stored = self._stored.get(symbol)
        calendar = self._settings.market(symbol, stored.calendar if stored else None).schedule()
        return np.array([calendar.bounds(day)[1] for day in (times // DAY).tolist()], np.int64)

    def _may_be_simulated(self, symbol: str, newest: int) -> bool:
        stored = self._stored.get(symbol)
        has_real_past = stored and stored.last_tick is not None and stored.last_tick <= self._now + _SLACK
        return newest > self._now + WIDEST_ZONE and not has_real_past
