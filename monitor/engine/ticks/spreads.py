"""The spread between bid and ask: what is usual for the time of day, and what a far wider one means.

The mid of such a quote is no price, since one side of an empty book can be anywhere. All that the quote says
is that the price lies between its sides. So the last good price stands while it does, and is otherwise
moved to the nearer side. A crash, in which the ask falls too, is so seen however wide the quotes are.

A price that stands is a witness to the print that set it. Outside the hours, where books are often empty,
a wide quote is that only if it rules out the price before that print.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records, kernel, subkernel
from monitor.core.ticks import AFTER_HOURS
from monitor.core.times import DAY, MINUTE, NEVER
from monitor.engine.ticks.cleaning import next_span
from monitor.engine.units import is_price

SLOT = 15 * MINUTE
"""The times of day that are told apart."""
WIDE = 3.0
"""A spread of so many times the usual one is wide."""

_SLOTS = DAY // SLOT
_DAYS = 5  # The usual spread is their median, so one wild day changes nothing, and three are a new habit.
_LASTING = MINUTE
_GAP = 10 * MINUTE  # without a quote, after which the last price no longer stands
_CALM = 30 * MINUTE  # without a wide quote, after which the next widening is news
_AT_MID = 0.01  # A price within this share of the spread from the mid is no trade, but the mid itself.

_USUAL = np.dtype(
    [
        ("spread", "f8"),  # for the present slot, or 0
        ("is_learned", "i8"),  # whether that slot was seen on an earlier day
        ("slot", "i8"),
        ("peak", "f8"),  # the spread of the present slot's widest minute
        ("minute", "i8"),
        ("logs", "f8"),  # the sum of that minute's log spreads
        ("quotes", "i8"),
        ("peaks", "f4", (_SLOTS, _DAYS)),  # for each slot, newest first, and then zeros
    ]
)
_WIDENING = np.dtype(
    [
        ("began", "i8"),
        ("lasted", "i8"),  # the time with wide quotes since then, less the time with narrow ones
        ("logs", "f8"),  # the sum of those wide quotes' log spreads
        ("quotes", "i8"),
        ("last_wide", "i8"),  # the time of the last wide quote in open hours
        ("reported", "f8"),  # the spread of the last event, or 0 once it is over
        ("reported_at", "i8"),
    ]
)
SPREADS = np.dtype(
    [
        ("time", "i8"),  # of the last quote, or 0
        ("spread", "f8"),
        ("good", "f8"),  # the last price of a trade or a narrow quote
        ("stands", "i8"),  # whether quotes have come without a break since then
        ("previous_good", "f8"),
        ("usual", _USUAL),
        ("widening", _WIDENING),
    ]
)
"""Spreads are in the unit of the market's moves: for most, a share of the mid."""


class Quotes(NamedTuple):
    """Ticks sorted by market, as in a `Batch`."""

    rows: Ints
    stops: Ints
    times: Ints
    slots: Ints
    prices: Floats
    sides: Floats
    """For each tick its bid and ask, or NaNs."""
    marks: Ints


class Widening(NamedTuple):
    """A spread that has been wide for a minute."""

    row: int
    start: int
    end: int
    spread: float
    usual: float


class Checked(NamedTuple):
    prices: Floats
    """NaN for a wide quote that says nothing."""
    wide: Ints
    """The positions of the ticks whose mid was no price."""
    widenings: list[Widening]


@kernel
def check_spreads(states: Records, quotes: Quotes, spans: Records, least: float, step: float) -> Checked:
    """A spread under `least` is never wide: its mid cannot be far wrong."""
    prices = quotes.prices.copy()
    wide = np.empty(len(prices), np.int64)
    widenings = [Widening(0, 0, 0, 0.0, 0.0)][:0]  # numba needs to see an element to know the type.
    start = place = wide_count = 0
    for row, stop in zip(quotes.rows, quotes.stops):  # noqa: B905 (numba has no `strict`)
        state: Record = states[row]
        for i in range(start, stop):
            bid, ask = quotes.sides[i, 0], quotes.sides[i, 1]
            if bid > ask:  # as a yield's may be
                bid, ask = ask, bid
            is_wide = is_open = False
            if is_price(bid, step) and is_price(ask, step):
                place = next_span(spans, place, quotes.times[i])
                spread = (ask - bid) * step if step else (ask - bid) / (bid / 2 + ask / 2)
                is_open = quotes.times[i] < spans[place]["close"] and not quotes.marks[i] & AFTER_HOURS
                reopened = _last_reopening(spans, place)
                is_wide = _add_quote(
                    state, quotes.times[i], quotes.slots[i], spread, is_open, reopened, least
                )
                if state.widening.lasted >= _LASTING:
                    _report(state, row, widenings)
            if is_wide and abs(prices[i] - (bid / 2 + ask / 2)) <= _AT_MID * (ask - bid):
                wide[wide_count] = i
                wide_count += 1
                prices[i] = _price_of_wide_quote(state, bid, ask, is_open)
            elif state.time and is_price(prices[i], step):
                state.previous_good = state.good
                state.good, state.stands = prices[i], True
        start = stop
    return Checked(prices, wide[:wide_count], widenings)


@subkernel
def _price_of_wide_quote(state: Record, bid: float, ask: float, is_open: bool) -> float:
    """NaN if it says nothing."""
    if not is_open and bid <= state.previous_good <= ask:
        return math.nan
    nearest = min(max(state.good, bid), ask)
    return float(nearest) if state.stands or nearest != state.good else math.nan


@subkernel
def _last_reopening(spans: Records, place: int) -> int:
    """The open of that span, or `NEVER` if trading ran on into it without a break."""
    opens = int(spans[place]["open"])
    return opens if spans[place - 1]["close"] < opens else NEVER


@subkernel
def _add_quote(
    state: Record, time: int, slot: int, spread: float, is_open: bool, reopened: int, least: float
) -> bool:
    """Says whether the quote is wide."""
    usual: Record = state.usual
    if state.time - _GAP <= time < state.time:  # A quote that is a little late counts as the newest.
        time, slot = state.time, usual.slot
    follows = 0 <= time - state.time <= _GAP and state.time >= reopened
    if not follows:
        state.stands = False

    # Outside the hours an empty book is common, and must not become usual.
    if is_open and spread:
        _learn(usual, time, slot, spread)
    is_wide = usual.spread > 0 and spread > max(WIDE * usual.spread, least)
    if not (follows and is_open and usual.is_learned):
        state.widening.lasted = state.widening.quotes = 0
    else:
        _time_widening(state.widening, state.time, time, spread, is_wide)
    state.time, state.spread = time, spread
    return bool(is_wide)


@subkernel
def _learn(usual: Record, time: int, slot: int, spread: float) -> None:
    """A slot is remembered by its widest minute, so that a brief daily widening is usual too."""
    if time // MINUTE != usual.minute:
        if usual.quotes:
            usual.peak = max(usual.peak, math.exp(usual.logs / usual.quotes))
        if time // SLOT != usual.minute * MINUTE // SLOT:
            _begin_slot(usual, slot)
        usual.minute, usual.logs, usual.quotes = time // MINUTE, 0.0, 0
    usual.logs += math.log(spread)
    usual.quotes += 1


@subkernel
def _begin_slot(usual: Record, slot: int) -> None:
    peaks = usual.peaks[usual.slot]
    for day in range(_DAYS - 1, 0, -1):
        peaks[day] = peaks[day - 1]
    peaks[0] = usual.peak
    usual.slot, usual.peak = slot, 0.0

    # A daily widening does not keep to the minute, so the neighbouring slots count too.
    nearby = 0.0
    for each in range(slot - 1, slot + 2):
        nearby = max(nearby, _low_median(usual.peaks[each % _SLOTS]))
    usual.spread = nearby or usual.spread
    usual.is_learned = usual.peaks[slot, 0] > 0


@subkernel
def _low_median(peaks: Floats) -> float:
    """Of those that are not 0."""
    known = 0
    for peak in peaks:
        known += peak != 0
    median = 0.0
    for peak in peaks[:known]:
        narrower = 0
        for other in peaks[:known]:
            narrower += other < peak
        if 2 * narrower < known:
            median = max(median, peak)
    return median


@subkernel
def _time_widening(widening: Record, before: int, time: int, spread: float, is_wide: bool) -> None:
    """Quotes flicker in a crash, so a narrow one does not start the count again: it counts down."""
    if not is_wide:
        widening.lasted = max(0, widening.lasted - (time - before))
        if not widening.lasted:
            widening.quotes = 0
        return
    if time - widening.last_wide > _CALM:
        widening.reported = 0.0
    if not widening.quotes:
        widening.began, widening.logs = time, 0.0
    elif widening.last_wide == before:
        widening.lasted += time - before
    widening.logs += math.log(spread)
    widening.quotes += 1
    widening.last_wide = time


@subkernel
def _report(state: Record, row: int, widenings: list[Widening]) -> None:
    """After each wide minute. A widening is reported again once it has doubled."""
    widening: Record = state.widening
    spread = math.exp(widening.logs / widening.quotes)
    is_new = state.time > widening.reported_at  # Ticks may be sent twice.
    if is_new and spread >= 2 * widening.reported:
        widenings.append(Widening(row, widening.began, state.time, spread, state.usual.spread))
        widening.reported, widening.reported_at = spread, state.time
    widening.lasted = widening.quotes = 0
