"""Which of the prices that come just after the bell is the day's close.

It may be the closing auction's. It may also be a late report, an after-hours trade, or the mid of an empty
book. A print that the feed marks as the auction's settles that. Without one, a late price counts if it is
near the session's last. One that is further off must be the first after the bell, and have a witness.
"""

import numpy as np

from detectors.arrays import Record, Records, subkernel
from detectors.sudden.witnesses import BURST
from monitor.core.ticks import AFTER_HOURS, CLOSING_AUCTION
from monitor.engine.ticks.cleaning import Columns, next_span
from monitor.engine.ticks.flags import SETS_CLOSE
from monitor.engine.ticks.terms import Terms
from monitor.engine.units import change

CLOSING = np.dtype(
    [
        ("day", "i8"),  # the last trading date that had a price
        ("price", "f8"),  # against which late prices are measured
        ("stage", "i8"),
        ("doubted", "f8"),  # the first late price, while it waits for a witness
        ("doubted_at", "i8"),
    ]
)
_NO_LATE_PRICE, _DOUBTING, _TRADING_ON, _SETTLED = range(4)
"""The stages of a day, in that order.

No price since the bell; a far one awaits a witness; only near ones still count; the auction's print has come.
"""

_NEAR = 0.005  # for an index


@subkernel
def mark_closes(state: Record, ticks: Columns, spans: Records, terms: Terms) -> None:
    """Take clean ticks, and mark those after the bell that set the day's close with `SETS_CLOSE`."""
    place = 0
    for i, time in enumerate(ticks.times):
        if ticks.marks[i] & AFTER_HOURS:
            continue
        place = next_span(spans, place, time)
        span: Record = spans[place]
        price, is_auction = ticks.prices[i], bool(ticks.marks[i] & CLOSING_AUCTION)
        if time < span.close:
            if not _is_settled(state, span.day):  # A trade of the session may arrive after the auction's.
                _believe(state, span.day, price, _SETTLED if is_auction else _NO_LATE_PRICE)
        elif span.day_close <= time < min(span.day_close + terms.timing.grace, span.next_day_open):
            if is_auction:
                _believe(state, span.day, price, _SETTLED)
            if is_auction or _judge_late(state, span, time, price, terms):
                ticks.marks[i] |= SETS_CLOSE


@subkernel
def _judge_late(state: Record, span: Record, time: int, price: float, terms: Terms) -> bool:
    """Whether a price that is not marked sets the close."""
    if _is_settled(state, span.day):
        return False
    # With no tick in the session, this is all there is. A stamp on the bell is that of a file's last bar.
    if span.day != state.day or time == span.day_close:
        _believe(state, span.day, price, _NO_LATE_PRICE)
        return True
    if _is_near(state.price, price, terms):
        state.stage = _TRADING_ON
        return True
    if state.stage == _NO_LATE_PRICE:
        state.stage, state.doubted, state.doubted_at = _DOUBTING, price, time
    elif not _is_near(state.doubted, price, terms):
        state.stage = _TRADING_ON
    elif state.stage == _DOUBTING and time - state.doubted_at >= BURST:
        _believe(state, span.day, price, _TRADING_ON)
        return True
    return False


@subkernel
def _is_settled(state: Record, day: int) -> bool:
    return bool(state.day == day and state.stage == _SETTLED)


@subkernel
def _believe(state: Record, day: int, price: float, stage: int) -> None:
    state.day, state.price, state.stage = day, price, stage


@subkernel
def _is_near(before: float, price: float, terms: Terms) -> bool:
    return abs(change(price, before, terms.step)) <= _NEAR * terms.scale
