"""From clean ticks to bars, by the ticks' own time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints, Record, Records, kernel
from monitor.engine.calendars import Calendar
from monitor.engine.cleaning import Rejected, extent, find_span
from monitor.times import DAY, MINUTE
from storage import BAR, Bars

NEVER = -(2**62)
"""Earlier than any tick."""

# A bar that still takes ticks: the stamps of its first and last, and the time at which it closes.
_OPEN_BAR = np.dtype([*BAR.descr, ("first", "i8"), ("last", "i8"), ("due", "i8")])


@dataclass(frozen=True, slots=True)
class Timing:
    interval: int
    lateness: int
    """How long after its end a bar still takes ticks."""
    grace: int
    """How long after the close a tick, from the closing auction, still sets the day's close."""


class BarBuilder:
    def __init__(self, calendar: Calendar, timing: Timing) -> None:
        self.calendar, self.timing = calendar, timing
        self.clock = NEVER
        self.intraday = self.daily = np.empty(0, _OPEN_BAR)

    def take(self, times: Ints, prices: Floats, rejected: Rejected) -> tuple[Bars, Bars]:
        """Place ticks in their bars, and give the intraday and the daily bars that have closed."""
        if len(times):
            timing, late = self.timing, np.zeros(len(times), np.bool_)
            spans = self.calendar.spans(*extent(times))
            self.intraday, self.daily, self.clock, any_late = _place(
                self.intraday,
                self.daily,
                self.clock,
                times,
                prices,
                late,
                spans,
                timing.interval,
                timing.lateness,
                timing.grace,
            )
            if any_late:
                rejected.append(("late", times[late], prices[late]))
        intraday, self.intraday = _close(self.intraday, self.clock)
        daily, self.daily = _close(self.daily, self.clock)
        return intraday, daily

    def due(self, time: int) -> int:
        """The latest time, up to the one given, at which an open bar closes; `NEVER` if there is none."""
        dues = (*self.intraday["due"].tolist(), *self.daily["due"].tolist())
        return max((due for due in dues if due <= time), default=NEVER)

    def has_open_day(self, time: int) -> bool:
        """Whether the day of a bar that ended at this time has yet to close."""
        return len(self.daily) > 0 and bool(self.daily["start"][0] < time)

    def state(self) -> list[Any]:
        return [self.clock, self.intraday.tolist(), self.daily.tolist()]

    def resume(self, state: list[Any]) -> None:
        self.clock = state[0]
        self.intraday, self.daily = (np.array(list(map(tuple, bars)), _OPEN_BAR) for bars in state[1:])


def daily_bars(calendar: Calendar, times: Ints, prices: Floats) -> Bars:
    """A bar for each daily close, stamped at its market's close."""
    bars = np.zeros(len(times), BAR)
    bars["day"], bars["open"], bars["close"] = times // DAY, np.nan, prices
    bars["start"], bars["end"] = (
        np.array([calendar.bounds(day) for day in bars["day"].tolist()]).reshape(-1, 2).T
    )
    bars["opened"] = bars["start"]
    return bars


@kernel
def _place(
    intraday: Records,
    daily: Records,
    clock: int,
    times: Ints,
    prices: Floats,
    late: NDArray[np.bool_],
    spans: Records,
    interval: int,
    lateness: int,
    grace: int,
) -> tuple[Records, Records, int, bool]:
    bars, days, any_late = len(intraday), len(daily), False
    intraday, daily = _with_room(intraday, len(times)), _with_room(daily, min(len(times), len(spans)))
    s = find_span(spans, times[0])
    for i, time in enumerate(times):
        if not spans[s]["open"] <= time < spans[s + 1]["open"]:
            s = find_span(spans, time)
        span: Record = spans[s]
        settled = min(span.day_close + grace, span.next_day_open)
        if time < span.close:
            start = time - (time - span.open) % interval
            end = min(start + interval, span.close)
            late[i] = end + lateness <= clock
            if not late[i]:
                bars = _add(intraday, bars, span, start, end, end + lateness, time, prices[i])
        else:
            late[i] = time + lateness < clock and (
                time + interval < clock or time < settled <= clock - lateness
            )
        if not late[i] and (time < span.close or span.day_close <= time < settled):
            days = _add(daily, days, span, span.day_open, span.day_close, settled + lateness, time, prices[i])
        any_late |= late[i]
        clock = max(clock, time)
    return intraday[:bars], daily[:days], clock, any_late


@kernel
def _add(
    bars: Records, count: int, span: Record, start: int, end: int, due: int, time: int, price: float
) -> int:
    """Put a tick in the bar that has this end, among the first `count`, and give the new count."""
    i = count
    while i and bars[i - 1]["end"] >= end:
        i -= 1
    bar: Record = bars[i]
    if i == count or bar.end != end:
        for later in range(count, i, -1):
            bars[later] = bars[later - 1]
        count += 1
        bar.start, bar.end, bar.due, bar.day = start, end, due, span.day
        bar.opened, bar.minute = min(span.open, start), (span.minute + (start - span.open) // MINUTE) % 1440
        bar.first, bar.open, bar.last = time, price, time
    if time < bar.first:
        bar.first, bar.open = time, price
    if time >= bar.last:
        bar.last, bar.close = time, price
    return count


@kernel
def _close(bars: Records, clock: int) -> tuple[Bars, Records]:
    """Part the bars that are due from those that stay open."""
    count = 0
    while count < len(bars) and bars[count]["due"] <= clock:
        count += 1
    closed = np.empty(count, BAR)
    for i in range(count):
        bar: Record = bars[i]
        done: Record = closed[i]
        done.start, done.end, done.day, done.minute, done.opened = (
            bar.start,
            bar.end,
            bar.day,
            bar.minute,
            bar.opened,
        )
        done.open, done.close = bar.open if bar.first < bar.last else math.nan, bar.close
    return closed, _with_room(bars[count:], 0)


@kernel
def _with_room(bars: Records, room: int) -> Records:
    copy = np.empty(len(bars) + room, _OPEN_BAR)
    for i in range(len(bars)):
        copy[i] = bars[i]
    return copy
