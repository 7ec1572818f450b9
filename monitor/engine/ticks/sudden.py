"""Checking a market's rules on every tick and every close, without waiting for a bar.

Ticks are not stored, so unlike a bar detector's state, this cannot be rebuilt: the database keeps it.
"""

import numpy as np

from detectors.arrays import Floats, Record, Records, kernel, subkernel
from detectors.sudden import flash
from detectors.sudden.flash import WINDOWS, close_day
from detectors.sudden.highs import HIGHS, add, highest_since
from detectors.sudden.witnesses import BURST, HEARD, INSTANT, WITNESSES, agree, hear
from monitor.core.ticks import AFTER_HOURS
from monitor.core.times import DAY, MINUTE, NEVER, SECOND
from monitor.engine.events.figures import Level
from monitor.engine.ticks.cleaning import Columns, next_span
from monitor.engine.ticks.evidence import is_blip, is_halted
from monitor.engine.ticks.flags import SETS_CLOSE
from monitor.engine.ticks.ordinary_day import ORDINARY_DAY, learn
from monitor.engine.ticks.passings import Passing, close_passing, no_passings, tick_passing
from monitor.engine.ticks.rule_checks import check_flash, check_level, check_size
from monitor.engine.ticks.rules import ANY_WINDOW, FLASH, FROM_LEVEL, SINCE_CLOSE
from monitor.engine.ticks.terms import Terms
from monitor.engine.ticks.trading_day import (
    DAYS,
    adjusted,
    adjusted_after_hours,
    begin_days,
    is_after_hours,
    is_past_close,
    quoted,
    roll_prices,
)
from monitor.engine.units import action_ratio, is_price
from monitor.settings.market_types import FALL, RISE
from storage import Bars

SUDDEN = np.dtype(
    [
        ("days", DAYS),
        ("heard", HEARD),
        ("tops", HIGHS),
        ("bottoms", HIGHS),
        ("flash", flash.FLASH),
        ("ordinary", ORDINARY_DAY),
        ("step", "f8"),  # by which all this was measured
        ("lasting", HEARD),  # the last tick of each second, to tell a blip by
        ("marks", "i8"),  # of the latest tick
    ]
)

_GAP = 10 * MINUTE  # A longer time without a tick, in trading hours, is a gap.
_NO_WITNESS, _ONE_WITNESS = 0, 1


def begin(state: Record, step: float) -> None:
    """Prepare a zeroed `SUDDEN`."""
    begin_days(state["days"])
    state["step"] = step


def flash_level(state: Record) -> Level:
    learned = state["flash"]
    is_known = learned["yardsticks"] > 0
    peak = (learned["today"][is_known] / learned["yardsticks"][is_known]).max(initial=0)
    return Level(bool(is_known.any()), peak / learned["threshold"] if peak else 0.0)


@subkernel
def check_ticks(
    state: Record,
    rules: Records,
    ticks: Columns,
    spans: Records,
    actions: Floats,
    terms: Terms,
    passings: list[Passing],
) -> None:
    """Take clean ticks."""
    days: Record = state.days
    place = 0
    for i, time in enumerate(ticks.times):
        place = next_span(spans, place, time)
        span: Record = spans[place]
        if days.due != NEVER and (time >= days.due or span.day > days.day):
            _end_day(state, rules, terms, passings)
        if time < days.time:
            continue
        is_open = time < span.close and not ticks.marks[i] & AFTER_HOURS
        if is_open:
            _follow_span(state, span)
        else:
            days.outside_at = time
        if is_open or ticks.marks[i] & SETS_CLOSE:
            if span.day != days.day:
                _begin_day(state, span.day, actions, terms)
            price = _add_to_day(days, span, time, ticks.prices[i], terms)
        else:
            around = spans[place : place + 2]
            price = adjusted_after_hours(days, time, ticks.prices[i], around, actions, terms.step)
        days.time, days.tomorrow, state.marks = time, span.next_day_open, ticks.marks[i]
        hear(state.heard, time, price, INSTANT)
        hear(state.lasting, time, price, SECOND)
        _check_tick(state, rules, WITNESSES, terms, passings)


@subkernel
def check_silence(
    state: Record,
    rules: Records,
    is_quiet: bool,
    until: int,
    clock: int,
    terms: Terms,
    passings: list[Passing],
) -> None:
    """No more ticks are coming before `until`, and the market's time has reached `clock`.

    If its feed `is_quiet` in the middle of a move, go by the last two ticks. After a halt, go by the last.
    """
    if is_quiet:
        _check_tick(state, rules, _ONE_WITNESS, terms, passings)
    if is_halted(state, until, terms):
        _check_tick(state, rules, _NO_WITNESS, terms, passings)
    if state.days.due != NEVER and clock >= state.days.due:
        _end_day(state, rules, terms, passings)


@kernel
def check_closes(state: Record, rules: Records, bars: Bars, actions: Floats, terms: Terms) -> list[Passing]:
    """Take daily bars that did not come from this market's ticks."""
    days: Record = state.days
    passings = no_passings()
    for i in range(len(bars)):
        bar: Record = bars[i]
        if not is_price(bar.close, terms.step):  # It was stored while the market had another type.
            continue
        if bar.day > days.day:
            _begin_day(state, bar.day, actions, terms)
            roll_prices(days, bar.roll, terms.step)
            days.last = adjusted(days, bar.close, terms.step)
            days.last_at = days.ends = bar.end
            days.due = NEVER
            state.heard.count = state.lasting.count = 0
            state.heard.agreed = days.last
            _check_close(state, rules, days.last, bar.day, bar.end, terms, passings)
        elif bar.day > days.close_day:  # Ticks of that day, or of a later one, have come first.
            close = bar.close * days.scale / action_ratio(actions, bar.day, days.day, bar.close) + days.shift
            _check_close(state, rules, close, bar.day, bar.end, terms, passings)
            if bar.day < days.day:
                _set_close(state, bar.day, close, bar.end, terms.step)
    return passings


@subkernel
def _follow_span(state: Record, span: Record) -> None:
    """No tick is a witness across a break in trading, and the open steps from the price before it."""
    days: Record = state.days
    if span.open > days.shuts:
        state.heard.count = state.lasting.count = 0
        state.heard.agreed_at = span.open
        if days.outside_at != NEVER and days.outside_at >= days.shuts:
            state.heard.agreed = days.last
    days.shuts = span.close


@subkernel
def _add_to_day(days: Record, span: Record, time: int, price: float, terms: Terms) -> float:
    """Make a tick the day's last price, and give that."""
    days.last, days.last_at = adjusted(days, price, terms.step), time
    days.ends = span.day_close
    days.due = min(span.day_close + terms.timing.grace, span.next_day_open) + terms.timing.lateness
    return float(days.last)


@subkernel
def _begin_day(state: Record, day: int, actions: Floats, terms: Terms) -> None:
    days: Record = state.days
    if terms.flash_budget:
        close_day(state.flash, terms.flash_budget)
    days.scale *= action_ratio(actions, days.day, day, days.last / days.scale)
    _set_close(state, days.day, days.last, days.last_at, terms.step)
    days.day = day


@subkernel
def _set_close(state: Record, day: int, close: float, time: int, step: float) -> None:
    days: Record = state.days
    if days.close_at != NEVER:
        learn(state.ordinary, days.close, close, step)
    days.close_day, days.close, days.close_at = day, close, time


@subkernel
def _end_day(state: Record, rules: Records, terms: Terms, passings: list[Passing]) -> None:
    """Check the day's last price as its close. With no tick after it as a witness, it has had no check."""
    days: Record = state.days
    days.due = NEVER
    _check_close(state, rules, days.last, days.day, days.ends, terms, passings)


@subkernel
def _check_tick(state: Record, rules: Records, needed: int, terms: Terms, passings: list[Passing]) -> None:
    """Check the price that `needed` witnesses agree on."""
    heard, days = state.heard, state.days
    before, before_at = heard.agreed, heard.agreed_at
    if not (agree(heard, needed, BURST) and len(rules)):
        return
    time, price = heard.agreed_at, heard.agreed
    if time - before_at > _GAP and not is_after_hours(days):
        days.gap_start, days.gap_end = before_at, time
    if needed != _NO_WITNESS and is_blip(state, terms):
        heard.agreed = before
        return
    reach = max(WINDOWS[-1], rules[-1]["within"])
    add(state.tops, time, price, reach)
    add(state.bottoms, time, -price, reach)
    direction, stairs = (FALL, state.tops) if price < before else (RISE, state.bottoms)
    for i in range(len(rules)):
        rule: Record = rules[i]
        if rule.within == FROM_LEVEL:
            has_passed = check_level(rule, days.time, quoted(days, price), 0, state.ordinary, terms.step)
        else:
            is_further = price != before and rule.direction == direction
            has_passed = is_further and _check_move(state, rule, stairs, terms)
        if has_passed:
            passings.append(tick_passing(state, rule, i, before, needed == _NO_WITNESS, terms.step))


@subkernel
def _check_move(state: Record, rule: Record, stairs: Record, terms: Terms) -> bool:
    days: Record = state.days
    if rule.kind == FLASH and is_after_hours(days):  # It knows what is rare only within the hours.
        return False
    time, price = state.heard.agreed_at, state.heard.agreed
    is_live = days.time <= rule.until
    if rule.within == ANY_WINDOW:
        has_passed = check_flash(rule, is_live, stairs, days.outside_at + 1, state.flash, terms)
        until = days.time + WINDOWS[-1]
    else:
        if rule.within == SINCE_CLOSE:
            start, origin = days.close_at, days.close
            if is_past_close(days):
                start, origin = days.last_at, days.last
                is_live = is_live and rule.start == start
            until = days.tomorrow - 1
        else:
            place = highest_since(stairs, time - rule.within)
            start, origin = stairs.times[place], -rule.direction * stairs.values[place]
            until = days.time + rule.hold
        has_passed = start != NEVER and check_size(
            rule, is_live, start, origin, price, state.ordinary, terms.step
        )
    if has_passed:
        rule.until = until
    return has_passed


@subkernel
def _check_close(
    state: Record, rules: Records, close: float, day: int, time: int, terms: Terms, passings: list[Passing]
) -> None:
    """For floors and limits. The daily detectors do for a close what `flash` does for a tick."""
    days: Record = state.days
    for i in range(len(rules)):
        rule: Record = rules[i]
        has_passed = False
        if rule.within == FROM_LEVEL:
            has_passed = check_level(rule, time, quoted(days, close), DAY // 2, state.ordinary, terms.step)
        elif rule.within == SINCE_CLOSE and rule.kind != FLASH and days.close_at != NEVER:
            # A market that never shuts has its close at the very moment of the next open.
            is_live = time - 1 <= rule.until and rule.start == days.close_at
            has_passed = check_size(
                rule, is_live, days.close_at, days.close, close, state.ordinary, terms.step
            )
            if has_passed:
                rule.until = max(rule.until, time - 1)
        if has_passed:
            passings.append(close_passing(days, rule, i, close, day, time, terms.step))
