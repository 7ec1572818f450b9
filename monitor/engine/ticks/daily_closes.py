"""Daily closes that come without ticks: from a file, from a feed of closes, or from the database."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records
from monitor.core.times import NEVER
from monitor.engine.ticks import ordinary_day, sudden
from monitor.engine.ticks.flags import BAD_PRICE, LATE, TickFlag, TickFlags
from monitor.engine.ticks.open_bars import daily_bars
from monitor.engine.ticks.passings import Passing
from monitor.engine.ticks.session_checks import check_below_zero
from monitor.engine.ticks.table import MarketFindings, TickTable
from monitor.engine.units import is_price, roll_between
from storage import BAR, Bars


class Correction(NamedTuple):
    """Of a stored close."""

    day: int
    old: float
    new: float


def add_closes(table: TickTable, row: int, times: Ints, prices: Floats, contracts: Ints) -> MarketFindings:
    """Check one market's new closes, and make them daily bars. `contracts` may be empty."""
    state, step = table.states[row], table.terms.step
    bars = daily_bars(table.calendar, times, prices)
    is_valid = np.array([is_price(price, step) for price in prices.tolist()], np.bool_)
    flags = _flags(BAD_PRICE, times[~is_valid], prices[~is_valid])
    if not step:
        flags += check_below_zero(state["sessions"], bars[bars["day"] > table.last_days[row]])

    times, bars = times[is_valid], bars[is_valid]
    if len(contracts):
        _mark_rolls(state, bars, contracts[is_valid], step)
    is_new = table.admit_days(row, bars)
    flags += _flags(LATE, times[~is_new], bars["close"][~is_new])
    bars = bars[is_new]
    if len(bars):
        _note_progress(state, bars)
        table.calendar.warn_if_uncovered(times.item(0))
    return MarketFindings(bars, flags, _check(table, row, bars, table.rules[row]))


def closes_wanted(table: TickTable, row: int) -> int:
    """How many of a market's newest stored closes could teach it anything."""
    is_trusted = table.states[row]["sudden"]["ordinary"]["count"] >= ordinary_day.TRUSTED_DAYS
    return 1 if is_trusted else ordinary_day.TRUSTED_DAYS + 2


def recall_closes(table: TickTable, row: int, stored: Bars) -> None:
    """Learn the last close and the ordinary day from stored bars, where the ticks have shown less."""
    state, sessions = table.states[row]["sudden"], table.states[row]["sessions"]
    no_rules = table.blank_rules[:0]
    if state["days"]["day"] == NEVER:
        _check(table, row, stored[-2:], no_rules)
        _check(table, row, table.open_days(row)[list(BAR.names or ())].astype(BAR), no_rules)
    earlier = stored[stored["day"] < state["days"]["day"]]
    _check(table, row, earlier[-1:], no_rules)
    if len(earlier) - 1 > state["ordinary"]["count"]:
        learned = ordinary_day.from_closes(earlier["close"], table.terms.step)
        if learned["count"] > state["ordinary"]["count"]:
            state["ordinary"] = learned
    if len(stored) and not sessions["usable"]:
        sessions["usable"] = stored["close"][-1]


def correct_closes(table: TickTable, row: int, corrections: list[Correction]) -> None:
    """Have the floors measure from the corrected closes."""
    state, step = table.states[row], table.terms.step
    days = state["sudden"]["days"]

    def corrected(price: float, correction: Correction) -> float:
        # The state's prices are adjusted for splits and contracts, so only the change carries over.
        return price + correction.new - correction.old if step else price * correction.new / correction.old

    for correction in corrections:
        if correction.day == days["close_day"]:
            days["close"] = corrected(days["close"], correction)
        elif correction.day == days["day"]:
            days["last"] = corrected(days["last"], correction)
            state["price"] = correction.new


def _check(table: TickTable, row: int, bars: Bars, rules: Records) -> list[Passing]:
    if not len(bars):
        return []
    return sudden.check_closes(table.states[row]["sudden"], rules, bars, table.actions, table.terms)


def _mark_rolls(state: Record, bars: Bars, contracts: Ints, step: float) -> None:
    """Where a close is of a new contract, the step to it is no return."""
    before = state["price"]
    for bar, contract in zip(bars, contracts.tolist(), strict=True):
        if contract and state["contract"] not in (0, contract) and is_price(before, step):
            bar["roll"] = roll_between(before, bar["close"], step)
        state["contract"] = contract
        before = bar["close"]


def _note_progress(state: Record, bars: Bars) -> None:
    first, last = bars[0], bars[-1]
    state["last_close"] = last["end"]
    state["last_tick"] = max(state["last_tick"], last["end"])
    if state["builder"]["clock"] <= last["end"]:  # No tick is newer.
        state["price"] = last["close"]
    if state["first_tick"] == NEVER or state["first_tick"] > first["start"]:
        state["first_tick"] = first["start"]


def _flags(kind: int, times: Ints, prices: Floats) -> TickFlags:
    ticks = zip(times.tolist(), prices.tolist(), strict=True)
    return [TickFlag(kind, time, time, price, 0.0) for time, price in ticks]
