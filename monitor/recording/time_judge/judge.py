"""Judging live stamps. One that leaps ahead would make all true ticks late until its time came."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import msgspec
import numpy as np

from monitor.core.refusals import Refusal
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, NEVER, iso
from monitor.engine.engine import Engine
from monitor.engine.result import BatchResult
from monitor.recording.packed_ticks import PackedTicks
from monitor.recording.time_judge.lags import Lags
from monitor.recording.time_judge.leap import Leap
from monitor.recording.time_judge.rules import LONGEST_LAG, SLACK, WIDEST_ZONE, WRONG_YEAR

_LONGEST_STEP = 45 * DAY  # Past `WRONG_YEAR`, a stamp further than this from the last one is refused.

_Stored = tuple[dict[str, Leap], dict[str, int]]
"""The leaps and the shifts."""


class TimeJudge:
    """Holds the live ticks that leap ahead of the clock, and refuses them if an earlier stamp follows.

    If a feed carries on from a long leap at the clock's pace, nobody can say whose clock is wrong. Its stamps
    are then moved back to ours: its crashes are seen, and its ticks are not late once either clock is mended.
    """

    def __init__(self, engine: Engine) -> None:
        self.lags = Lags()
        self._engine = engine
        self._name = f"held:{engine.share}"
        self._leaps: dict[str, Leap] = {}
        self._shifts: dict[str, int] = {}
        """How far some markets' stamps are being moved back."""
        self._leads: dict[str, int] = {}
        """For markets whose leap was taken: how far ahead of the clock their stamps may run unheld."""

    def resume(self, positions: Mapping[str, bytes]) -> None:
        if stored := positions.get(self._name):
            self._leaps, self._shifts = msgspec.msgpack.decode(stored, type=_Stored)

    def position(self) -> dict[str, bytes]:
        """To be committed beside the sources' positions, since held ticks are acknowledged."""
        return {self._name: msgspec.msgpack.encode((self._leaps, self._shifts))}

    def sift(self, batches: Iterable[Ticks], now: int, result: BatchResult, *, is_live: bool) -> list[Ticks]:
        """The ticks to take now, with each market's in their order. Only live ones are held or moved."""
        passed = []
        newest: dict[str, int] = {}  # of the stamps that have passed
        for ticks in batches:
            if is_live and self._shifts and not ticks.daily:
                ticks = self._shifted(ticks, now)
            is_kept = np.ones(len(ticks), np.bool_)
            for symbol, places in self._suspects(ticks, now, result):
                last = newest.get(symbol, self._engine.markets[symbol].last_tick)
                held: list[int] = []
                for place, stamp in zip(places, ticks.times[places].tolist(), strict=True):
                    if last != NEVER and stamp > max(now + WRONG_YEAR, last + _LONGEST_STEP):
                        is_kept[place] = False
                        _refuse(symbol, stamp, 1, result)
                    elif is_live and (leap := self._leap_of(symbol, stamp, last, now, result)):
                        is_kept[place] = False
                        leap.end, leap.last_heard = stamp, now
                        leap.count += 1
                        held.append(place)
                    else:
                        last = max(last, stamp)
                newest[symbol] = last
                if held and (leap := self._leaps.get(symbol)):  # An earlier leap of this batch may be over.
                    leap.parts.append(_packed(symbol, ticks[np.array(held[-leap.count :])]))
            passed.append(ticks if is_kept.all() else ticks[is_kept])
        if is_live:
            passed += self._settle(now, result)
        return passed

    def note_lags(self, result: BatchResult, now: int) -> None:
        """Measure the markets' lags, by their stamps as sent. Call it once the engine has had the ticks."""
        stamps = {symbol: last_tick for symbol, (_, last_tick, *_) in result.touched.items()}
        stamps |= {symbol: leap.end for symbol, leap in self._leaps.items()}
        for symbol in stamps.keys() & self._shifts.keys():
            stamps[symbol] += self._shifts[symbol]
        self.lags.note(stamps, now)
        result.clock_errors = self.lags.clock_errors

    def _shifted(self, ticks: Ticks, now: int) -> Ticks:
        """Move back the stamps of the markets that have a shift, up to the first that it does not fit."""
        times = ticks.times.copy()
        for place, (code, stamp) in enumerate(zip(ticks.codes.tolist(), times.tolist(), strict=True)):
            symbol = ticks.symbols[code]
            if shift := self._shifts.get(symbol):
                market = self._engine.markets.get(symbol)
                is_ahead = stamp > now + min(shift // 2, LONGEST_LAG)
                if market and is_ahead and stamp - shift > market.last_tick - LONGEST_LAG:
                    times[place] -= shift
                else:  # One of the clocks has been set.
                    del self._shifts[symbol]
        return replace(ticks, times=times)

    def _suspects(self, ticks: Ticks, now: int, result: BatchResult) -> Iterator[tuple[str, list[int]]]:
        """The markets that have held ticks or a stamp ahead of the clock, with the places of their ticks."""
        codes = set(ticks.codes[ticks.times > now + SLACK].tolist())
        if self._leaps:
            codes.update(code for code, symbol in enumerate(ticks.symbols) if symbol in self._leaps)
        engine = self._engine
        for code in sorted(codes):
            symbol = ticks.symbols[code]
            if symbol not in engine.markets:
                if engine.refusal_for(symbol) or code not in ticks.codes:
                    continue  # The engine refuses its ticks, if it has any.
                result.touched[symbol] = engine.open(symbol).progress
            yield symbol, np.flatnonzero(ticks.codes == code).tolist()

    def _leap_of(self, symbol: str, stamp: int, last: int, now: int, result: BatchResult) -> Leap | None:
        """The leap that a tick joins or begins, if any. A leap that the tick precedes is refused."""
        if leap := self._leaps.get(symbol):
            if stamp >= leap.start - SLACK:
                return leap
            del self._leaps[symbol]
            _refuse(symbol, leap.start, leap.count, result)
        if _is_on_its_own_time(stamp, last, now):
            return None
        if last < now - LONGEST_LAG:  # After so long a pause, the publisher's clock may have been set.
            self._leads.pop(symbol, None)
        expected = max(last, now + self._leads.get(symbol, 0))
        if stamp > expected + SLACK:
            self._leaps[symbol] = Leap(first_heard=now, last_heard=now, start=stamp, end=stamp)
        return self._leaps.get(symbol)

    def _settle(self, now: int, result: BatchResult) -> list[Ticks]:
        """End the leaps that have their verdict, and give the ticks to take."""
        taken = []
        for symbol, leap in list(self._leaps.items()):
            verdict = leap.verdict(now)
            if verdict == "hold":
                continue
            del self._leaps[symbol]
            if verdict == "refuse" or symbol not in self._engine.markets:  # It may have been removed.
                _refuse(symbol, leap.start, leap.count, result)
            elif verdict == "move back" or leap.is_clock_jump(self._engine.markets[symbol].last_tick, now):
                taken += self._move_back(symbol, leap, now)
            else:
                taken += [part.unpack() for part in leap.parts]
                is_simulated = leap.end - leap.start > now - leap.first_heard + SLACK
                self._leads[symbol] = LONGEST_LAG if is_simulated else min(leap.lead, LONGEST_LAG)
        return taken

    def _move_back(self, symbol: str, leap: Leap, now: int) -> list[Ticks]:
        shift = leap.shift(self._engine.markets[symbol].last_tick)
        self._shifts[symbol] = self._shifts.get(symbol, 0) + shift
        self.lags.note_error(symbol, -self._shifts[symbol], now)
        parts = (part.unpack() for part in leap.parts)
        return [ticks if ticks.daily else replace(ticks, times=ticks.times - shift) for ticks in parts]


def _is_on_its_own_time(stamp: int, last: int, now: int) -> bool:
    """Whether a stamp is far ahead of the clock, but follows on from its market's `last` stamp.

    That is no leap: the market is a simulation, or our clock has fallen behind. A market's first stamp counts
    if no time zone could explain it.
    """
    if last == NEVER:
        return stamp > now + WIDEST_ZONE
    carries_on = last > now + LONGEST_LAG or stamp - last <= LONGEST_LAG
    return stamp > now + LONGEST_LAG and carries_on


def _packed(symbol: str, ticks: Ticks) -> PackedTicks:
    return PackedTicks.of(replace(ticks, symbols=[symbol], codes=np.zeros_like(ticks.codes)))


def _refuse(symbol: str, first: int, count: int, result: BatchResult) -> None:
    result.ticks[symbol] += count
    result.refusals.append(Refusal("stray_time", symbol, f"{iso(first)} is ahead of the clock", count))
