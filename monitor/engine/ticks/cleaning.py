"""Keeping bad prints and stray stamps out of the bars.

A tick that does not fit its predecessor is doubtful, and the ticks after it decide: a crash stays down,
a bad print does not. Until they have come it is held, along with all behind it. A verdict so depends only
on the order of a symbol's ticks, and never on how they were batched.

Few ticks can be held. Where more come before there is a verdict, as in a burst with one stamp, those that
say least are left out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records, subkernel
from detectors.sudden.witnesses import BURST, INSTANT, WITNESSES
from monitor.core.ticks import CLOSING_AUCTION
from monitor.core.times import DAY, MINUTE, NEVER, SECOND
from monitor.engine.ticks.duplicate_publishers import LEAST_GAP, PUBLISHERS, follow, is_rival
from monitor.engine.ticks.evidence import BLIP, small_move
from monitor.engine.ticks.flags import (
    BAD_PRICE,
    DISPUTED,
    SPIKE,
    STRAY_TIME,
    STUCK_LEVEL,
    TWO_LEVELS,
    TickFlag,
    TickFlags,
)
from monitor.engine.ticks.ranges import RANGE, clear_range
from monitor.engine.ticks.terms import Terms
from monitor.engine.units import change, is_price

HELD = WITNESSES
"""The most ticks that can wait."""

CLEANER = np.dtype(
    [
        ("time", "i8"),  # of the newest tick that was kept
        ("price", "f8"),
        ("move", "f8"),  # the usual one, from tick to tick
        ("held", "i8"),
        ("held_times", "i8", HELD),
        ("held_prices", "f8", HELD),
        ("held_ranges", RANGE, HELD),
        ("held_marks", "i8", HELD),
        ("left_out", "i8"),  # ticks for which there was no room. They are counted with the next verdict.
        ("pause", "i8"),  # the longest recent one between two ticks, in trading hours
        ("publishers", PUBLISHERS),
    ]
)


class Columns(NamedTuple):
    """Of one market's ticks."""

    times: Ints
    prices: Floats
    ranges: Records
    marks: Ints
    """The last two may be empty before cleaning, if no tick has one."""


_KEEP, _HOLD = -1, -2  # The other verdicts are kinds of flag.

_LEAP = 45 * DAY  # a stamp this far ahead could silence a market for good, so it needs three witnesses
_PATIENCE = 10 * MINUTE  # between two ticks, before the second is doubtful in any market
_LEAST_PATIENCE = 30 * SECOND  # in the busiest
_DOUBTFUL_PAUSES = 3  # times the longest recent pause, so that a thin market's ticks do not wait
_LEAST_SPIKE = 0.005
_WILD_MOVE = 0.5  # not believed only because time has passed
_ABSURD_MOVE = math.log(9)  # as from a slipped decimal point: never believed without a witness
_FIRST_MOVE = 0.003  # generous, until the usual move is learned
_SPIKE_MOVES = 12.0  # a doubtful move, in usual moves


@subkernel
def clean(
    state: Record, new: Columns, spans: Records, final: bool, terms: Terms, room: Columns, flags: TickFlags
) -> Columns:
    """Gives the ticks that can now be trusted, which it writes in `room`.

    With `final`, no more witnesses are coming.
    """
    times, prices, ranges, marks = room
    for i in range(state.held):
        times[i], prices[i] = state.held_times[i], state.held_prices[i]
        ranges[i], marks[i] = state.held_ranges[i], state.held_marks[i]
    count = state.held
    for i, price in enumerate(new.prices):
        if is_price(price, terms.step):
            times[count] = new.times[i]
            prices[count] = price
            marks[count] = new.marks[i] if len(new.marks) else 0
            if len(new.ranges):
                ranges[count] = new.ranges[i]
            else:
                clear_range(ranges[count])
            count += 1
        else:
            flags.append(TickFlag(BAD_PRICE, new.times[i], new.times[i], price, 0.0))

    judged, kept = _judge(state, room, count, spans, final, terms, flags)
    state.held = count - judged
    for i in range(HELD):
        is_held = i < state.held
        state.held_times[i] = times[judged + i] if is_held else 0
        state.held_prices[i] = prices[judged + i] if is_held else 0.0
        state.held_marks[i] = marks[judged + i] if is_held else 0
        if is_held:
            state.held_ranges[i] = ranges[judged + i]
        else:
            clear_range(state.held_ranges[i])
    return Columns(times[:kept], prices[:kept], ranges[:kept], marks[:kept])


@subkernel
def has_begun(state: Record) -> bool:
    """Whether any tick has been kept."""
    return bool(state["price"] or state["time"])


@subkernel
def newest(state: Record) -> int:
    """The latest stamp that was kept or is held."""
    time = state.time if has_begun(state) else NEVER
    for i in range(state.held):
        time = max(time, state.held_times[i])
    return int(time)


@subkernel
def _judge(
    last: Record, ticks: Columns, count: int, spans: Records, final: bool, terms: Terms, flags: TickFlags
) -> tuple[int, int]:
    """Judge up to the first of `count` ticks that must wait, and move those that are kept to the front.

    Gives how many were judged, and kept.
    """
    times, prices, ranges, marks = ticks
    step = terms.step
    if not has_begun(last):
        if count < (1 if final else 3):
            return 0, 0
        _begin(last, times[:count], prices, step)
    kept = 0
    for i in range(count):
        time, price, end = times[i], prices[i], min(i + 1 + HELD, count)
        move = _move(last.price, price, step)
        patience = _patience(last, terms)
        verdict = _KEEP
        if time < last.time - _LEAP:
            verdict = STRAY_TIME
        elif is_rival(last.publishers, price, last.price):
            verdict = SPIKE
        elif time - last.time > patience and _is_far(spans, last.time, time, patience):
            verdict = _judge_time(times[i:end], last.time)
        doubtful = _doubtful_move(last, step)
        if verdict == _KEEP and move > doubtful and (_is_wild(move, step) or not marks[i] & CLOSING_AUCTION):
            verdict = _judge_price(times[i:end], prices[i:end], last.price, terms)
        if verdict == _HOLD:
            if end - i > HELD:
                _leave_one_out(ticks, i, end)
                last.left_out += 1
                continue
            if not final:
                return i, kept
            verdict = SPIKE if move >= _ABSURD_MOVE and not step else _KEEP
        if verdict == _KEEP:
            times[kept], prices[kept], ranges[kept] = time, price, ranges[i]
            marks[kept] = marks[i] | (DISPUTED if last.publishers.is_stuck else 0)
            kept += 1
            if time >= last.time:
                _learn_move(last, min(move, doubtful), step)
                _learn_pause(last, time, spans)
                last.time, last.price = time, price
        else:
            for _ in range(1 + last.left_out):
                flags.append(TickFlag(verdict, time, time, price, 0.0))
        last.left_out = 0
        least_gap = doubtful if step else LEAST_GAP * price
        if verdict != STRAY_TIME and _follow_publishers(last, time, price, least_gap):
            kind = STUCK_LEVEL if last.publishers.is_stuck else TWO_LEVELS
            told_at = last.publishers.told_at
            flags.append(TickFlag(kind, told_at, told_at, last.publishers.rival, 0.0))
    return count, kept


@subkernel
def _follow_publishers(last: Record, time: int, price: float, least_gap: float) -> bool:
    """Says whether it is time to tell of two levels."""
    publishers: Record = last.publishers
    time = max(time, last.time)  # A publisher that is stuck may repeat its stamp too.
    is_news = follow(publishers, time, price, last.price, least_gap)
    if publishers.is_stuck and last.price == publishers.still:
        last.price = publishers.left  # The other level is the market's from now on.
    return is_news


@subkernel
def _leave_one_out(ticks: Columns, first: int, end: int) -> None:
    """Of the ticks between the `first` and the last, drop the one that is missed least. The rest move up.

    Its price sticks out least. Of those that tie, one that shares its instant with a neighbour goes first.
    """
    times, prices, ranges, marks = ticks
    dropped, least = first + 1, (True, math.inf, True)
    for i in range(first + 1, end - 1):
        is_alone = not (_is_same_instant(times[i - 1], times[i]) or _is_same_instant(times[i], times[i + 1]))
        sticks_out = abs(prices[i] - _median(prices[i - 1], prices[i], prices[i + 1]))
        loss = (bool(marks[i] & CLOSING_AUCTION), sticks_out, is_alone)
        if loss < least:
            dropped, least = i, loss
    for i in range(dropped, first, -1):
        times[i], prices[i], ranges[i], marks[i] = times[i - 1], prices[i - 1], ranges[i - 1], marks[i - 1]


@subkernel
def _is_same_instant(time: int, other: int) -> bool:
    return time // INSTANT == other // INSTANT


@subkernel
def _begin(last: Record, times: Ints, prices: Floats, step: float) -> None:
    """The first tick has no predecessor, so the median of the first three stands in for one."""
    second, third = min(1, len(times) - 1), min(2, len(times) - 1)
    middle = _median(times[0], times[second], times[third])
    last.time = times[0] if 0 <= middle - times[0] <= _LEAP else middle
    last.price = _median(prices[0], prices[second], prices[third])
    last.move = 0.0 if step else _FIRST_MOVE


@subkernel
def _doubtful_move(last: Record, step: float) -> float:
    """The move from which a tick needs witnesses. A yield or a spread has no least size for that."""
    if step:
        return float(_SPIKE_MOVES * last.move) if last.move else math.inf
    return float(max(_LEAST_SPIKE, _SPIKE_MOVES * last.move))


@subkernel
def _learn_move(last: Record, move: float, step: float) -> None:
    if step and not (move and last.move):  # A standstill must not shrink the usual move to nothing.
        last.move = max(last.move, move)
    else:
        last.move += (move - last.move) / 32


@subkernel
def _patience(last: Record, terms: Terms) -> int:
    """The pause after which a tick needs a witness for its stamp."""
    long_pause = max(_DOUBTFUL_PAUSES * last.pause, _LEAST_PATIENCE)
    return int(min(long_pause + terms.timing.lateness, _PATIENCE))


@subkernel
def _learn_pause(last: Record, time: int, spans: Records) -> None:
    pause = time - last.time
    if pause > _PATIENCE:  # The night says nothing of how often a market ticks.
        pause = _traded(spans, time) - _traded(spans, last.time)
    if pause >= INSTANT:
        last.pause = max(min(pause, _PATIENCE // _DOUBTFUL_PAUSES), last.pause * 15 // 16)


@subkernel
def _is_wild(move: float, step: float) -> bool:
    return move >= _WILD_MOVE and not step


@subkernel
def _judge_time(times: Ints, before: int) -> int:
    """Whether the ticks after the first have followed it, or carry on from the time `before` it."""
    needed = 3 if times[0] - before > _LEAP else 1
    slack = min(times[0] - before, _PATIENCE) // 2
    for time in times[1:]:
        if time == times[0]:  # It may be the same tick, sent again.
            continue
        if time >= times[0] - slack:
            needed -= 1
            if not needed:
                return _KEEP
        elif time > before:  # An older stamp may be that of a publisher that is stuck.
            return STRAY_TIME
    if len(times) <= WITNESSES:
        return _HOLD
    return _KEEP if times[-1] >= times[0] else STRAY_TIME


@subkernel
def _judge_price(times: Ints, prices: Floats, before: float, terms: Terms) -> int:
    """Whether the price comes straight back from the first tick to where it was `before`."""
    step = terms.step
    move = _move(before, prices[0], step)
    is_small = abs(change(before, prices[0], step)) < small_move(terms)
    witnesses = 0
    for i in range(1, len(times)):
        waited = times[i] - times[0]
        if waited > _PATIENCE and not _is_wild(move, step):
            return _KEEP  # After so long, a return to the old price is a move of its own.
        if waited >= -BURST and _move(before, prices[i], step) < move / 4:
            return SPIKE
        is_small = is_small and waited >= 0 and abs(change(before, prices[i], step)) < small_move(terms)
        if waited >= (BLIP if is_small else BURST):
            return _KEEP
        if waited < 0 or not _is_same_instant(times[i - 1], times[i]):
            witnesses += 1
    return _KEEP if witnesses == WITNESSES and not is_small else _HOLD


@subkernel
def _is_far(spans: Records, start: int, end: int, patience: int) -> bool:
    return end - start > _LEAP or _traded(spans, end) - _traded(spans, start) > patience // 2


@subkernel
def _traded(spans: Records, time: int) -> int:
    span: Record = spans[find_span(spans, time)]
    return int(span.traded + min(time, span.close) - span.open)


@subkernel
def find_span(spans: Records, time: int) -> int:
    """The position of the last span that opens at or before a time."""
    low, high = 0, len(spans)
    while high - low > 1:
        middle = (low + high) // 2
        if spans[middle]["open"] <= time:
            low = middle
        else:
            high = middle
    return low


@subkernel
def next_span(spans: Records, last: int, time: int) -> int:
    """The same, for a time that is most often in the `last` span found."""
    return last if spans[last]["open"] <= time < spans[last + 1]["open"] else find_span(spans, time)


@subkernel
def _move(before: float, after: float, step: float) -> float:
    if step:
        return abs(after - before)
    ratio = max(before, after) / min(before, after)
    return ratio - 1 if ratio < 1.001 else math.log(ratio)


@subkernel
def _median(a: Any, b: Any, c: Any) -> Any:
    return max(min(a, b), min(max(a, b), c))
