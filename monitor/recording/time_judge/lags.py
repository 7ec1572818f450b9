"""Telling a late feed, or a wrong clock, from old prices."""

from collections.abc import Mapping
from typing import NamedTuple

from monitor.core.times import MINUTE, NEVER
from monitor.recording.time_judge.rules import LONGEST_LAG, SHORTEST_WATCH, keeps_pace

_JITTER = MINUTE  # by which a live market's lag may vary


class _Sighting(NamedTuple):
    stamp: int
    at: int


class Lags:
    """A lag is how far the clock is ahead of a market's stamps. It is negative if the clock is behind.

    Stamps that keep the clock's pace are live, whatever their lag.
    """

    def __init__(self) -> None:
        self.clock_errors: Mapping[str, int] = {}
        """The lags of live markets that are too long for both clocks to be right.

        Other threads read it, so it is replaced and never changed in place.
        """
        self._sightings: dict[str, _Sighting] = {}
        """For each market that lags, the stamp from which its pace is measured."""
        self._live_lags: dict[str, int] = {}
        """Each such market's lag, as of the last time that its stamps kept the clock's pace."""

    def is_live(self, symbol: str, lag: int) -> bool:
        """Whether a tick of this market that came with this lag was live.

        One whose stamp was moved back to the clock has no lag, whatever the lag of the stamps as sent.
        """
        return abs(lag) <= _JITTER or abs(lag - self._live_lags.get(symbol, 0)) <= _JITTER

    def note(self, newest_stamps: Mapping[str, int], now: int) -> None:
        errors = dict(self.clock_errors)
        if errors and any(abs(now - stamp) <= LONGEST_LAG for stamp in newest_stamps.values()):
            # The clock is right. A market that has since shut, or been switched off, cannot say so itself.
            errors = {each: errors[each] for each in errors if self._is_ticking(each, now)}
        for symbol, stamp in newest_stamps.items():
            lag = 0 if stamp == NEVER else now - stamp
            if abs(lag) <= _JITTER:
                self._sightings.pop(symbol, None)
                self._live_lags.pop(symbol, None)
            elif self._keeps_pace(symbol, _Sighting(stamp, now)):
                self._live_lags[symbol] = lag

            if abs(lag) <= LONGEST_LAG:
                errors.pop(symbol, None)
            elif self._live_lags.get(symbol) == lag:
                errors[symbol] = lag
        self.clock_errors = errors

    def note_error(self, symbol: str, lag: int, now: int) -> None:
        """Record the clock error of a market whose pace was measured while its ticks were held."""
        self._sightings[symbol] = _Sighting(now - lag, now)
        self.clock_errors = {**self.clock_errors, symbol: lag}

    def _is_ticking(self, symbol: str, now: int) -> bool:
        return abs(now - self._sightings[symbol].at) <= LONGEST_LAG

    def _keeps_pace(self, symbol: str, new: _Sighting) -> bool:
        old = self._sightings.setdefault(symbol, new)
        elapsed, advance = new.at - old.at, new.stamp - old.stamp
        if not advance:
            return False
        is_history = advance > LONGEST_LAG
        if abs(elapsed) >= SHORTEST_WATCH or is_history:  # The clock may have been put back.
            self._sightings[symbol] = new
        return keeps_pace(advance, elapsed)
