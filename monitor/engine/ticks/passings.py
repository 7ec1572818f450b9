"""The record of a price that has passed a rule, with all that its event will say."""

import math
from typing import NamedTuple

from detectors.arrays import Record, subkernel
from detectors.sudden.flash import MINUTE_WINDOW, WINDOWS
from monitor.core.times import DAY, MINUTE, NEVER
from monitor.engine.ticks.flags import DISPUTED
from monitor.engine.ticks.trading_day import is_after_hours, is_past_close, quoted
from monitor.engine.units import change

_GAP_NAMED = 30 * MINUTE  # Messages name a gap for so long after it.


class Caveats(NamedTuple):
    """What a reader should know of the ticks behind an alarm."""

    gap: int
    """How long the market had no tick, if that was part of the move; or 0."""
    is_after_hours: bool
    is_one_print: bool
    is_disputed: bool


_NO_CAVEATS = Caveats(0, False, False, False)


class Passing(NamedTuple):
    """A rule's alarm, as compiled code raises it."""

    rule: int
    """Its place among the market's rules."""
    is_close: bool
    start: int
    end: int
    """From the price at which the move began to the one that passed the rule."""
    detected_at: int
    close_day: int
    day: int
    grade: int
    move: float
    price: float
    day_change: float
    statistic: float
    threshold: float
    sharpness: float
    """The last step of the price, over an ordinary day's sharpest minute. It shows a gap at the open."""
    caveats: Caveats


@subkernel
def no_passings() -> list[Passing]:
    """numba needs to see an element to know a list's type."""
    return [Passing(0, False, 0, 0, 0, 0, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, _NO_CAVEATS)][:0]


@subkernel
def tick_passing(
    state: Record, rule: Record, place: int, before: float, is_one_print: bool, step: float
) -> Passing:
    """For the agreed price of a `SUDDEN` state, which has just come from `before`."""
    days: Record = state.days
    time, price = state.heard.agreed_at, state.heard.agreed
    day, close_day, close, close_at = days.day, days.close_day, days.close, days.close_at
    if is_past_close(days):
        day, close_day, close, close_at = max(days.day + 1, time // DAY), days.day, days.last, days.last_at
    has_gap = rule.start <= days.gap_start and time - days.gap_end <= _GAP_NAMED
    gap = days.gap_end - days.gap_start if has_gap else 0
    yardstick = state.flash.yardsticks[MINUTE_WINDOW]
    is_sharp = yardstick > 0 and not (time == days.gap_end and time - days.gap_start > WINDOWS[-1])
    return Passing(
        rule=place,
        is_close=False,
        start=rule.start,
        end=time,
        detected_at=days.time,
        close_day=close_day,
        day=day,
        grade=rule.raised,
        move=rule.move,
        price=quoted(days, price),
        day_change=change(close, price, step) if close_at != NEVER else math.nan,
        statistic=rule.statistic,
        threshold=rule.threshold,
        sharpness=abs(change(before, price, step)) / yardstick if is_sharp else 0.0,
        caveats=Caveats(gap, is_after_hours(days), is_one_print, bool(state.marks & DISPUTED)),
    )


@subkernel
def close_passing(
    days: Record, rule: Record, place: int, close: float, day: int, time: int, step: float
) -> Passing:
    return Passing(
        rule=place,
        is_close=True,
        start=rule.start,
        end=time,
        detected_at=time,
        close_day=days.close_day,
        day=day,
        grade=rule.raised,
        move=rule.move,
        price=quoted(days, close),
        day_change=change(days.close, close, step) if days.close_at != NEVER else math.nan,
        statistic=rule.statistic,
        threshold=rule.threshold,
        sharpness=0.0,
        caveats=_NO_CAVEATS,
    )
