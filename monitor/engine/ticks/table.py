"""The state that every tick touches, with a row for each market, so that a batch costs one compiled call."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints, Record, Records, kernel, subkernel
from monitor.core.calendars import SPAN
from monitor.core.times import FOREVER, NEVER
from monitor.engine.ticks import sudden
from monitor.engine.ticks.cleaning import CLEANER, HELD, Columns, clean, has_begun, newest
from monitor.engine.ticks.closing import CLOSING, mark_closes
from monitor.engine.ticks.evidence import HALT, is_halted
from monitor.engine.ticks.flags import TickFlags, no_flags
from monitor.engine.ticks.leg_prices import keep_prices, newest_clean
from monitor.engine.ticks.open_bars import (
    BUILDER,
    DAILY,
    INTRADAY,
    OPEN_BAR,
    REVISED,
    ClosedBars,
    add_to_bars,
    capacity,
    has_bar_due,
    roll_bars,
)
from monitor.engine.ticks.passings import Passing, no_passings
from monitor.engine.ticks.ranges import RANGE
from monitor.engine.ticks.rule_checks import rule_table
from monitor.engine.ticks.rules import Rule
from monitor.engine.ticks.session_checks import SESSION_CHECKS, check_hours, check_prices
from monitor.engine.ticks.sudden import SUDDEN, check_silence, check_ticks
from monitor.engine.ticks.terms import Terms, Timing
from monitor.engine.ticks.trading_day import roll_prices
from monitor.engine.units import STEPS, action_table, is_price, roll_between
from monitor.settings import MarketConfig
from storage import BAR, Bars
from storage.leg_prices import LEG_PRICE, LegPrices

# Databases hold rows and open bars as bytes: see `saved_state.py` before changing a layout.
ROW = np.dtype(
    [
        ("price", "f8"),
        ("last_tick", "i8"),  # the newest stamp that was not rejected, held ticks included
        ("last_close", "i8"),  # the end of the newest daily close that came without ticks
        ("contract", "i8"),  # a checksum of its name, or 0
        ("cleaner", CLEANER),
        ("sessions", SESSION_CHECKS),
        ("builder", BUILDER),
        ("sudden", SUDDEN),
        ("first_tick", "i8"),  # the oldest stamp that was kept, or the start of the oldest daily close
        ("closing", CLOSING),
    ],
    align=True,
)
_NO_SPANS = np.empty(0, SPAN)

Progress = tuple[float, int, int, float]
"""A market's price, its last tick, its clock, and its change on the day."""


class Batch(NamedTuple):
    """Ticks sorted by market. Those of `rows[i]` end at `stops[i]`."""

    rows: Ints
    stops: Ints
    untils: Ints
    """For each market, a time before which no more ticks are coming; or `NEVER`."""
    times: Ints
    prices: Floats
    ranges: Records
    """Empty if no tick has one."""
    contracts: Ints
    """The checksums of their names. Empty if no tick has one."""
    marks: Ints = np.empty(0, np.int64)
    """As in `Ticks`. Empty if no tick has one."""

    @classmethod
    def without_ticks(cls, rows: Ints, untils: Ints) -> "Batch":
        no_ints = np.empty(0, np.int64)
        return cls(rows, np.zeros_like(rows), untils, no_ints, np.empty(0), np.empty(0, RANGE), no_ints)


class MarketFindings(NamedTuple):
    """What a batch has brought about in one market, besides intraday bars."""

    days: Bars
    flags: TickFlags
    passings: list[Passing]


class Findings(NamedTuple):
    """By row, for the markets that have any."""

    intraday: dict[int, Bars]
    revised: dict[int, Bars]
    """Intraday bars that the wall clock had closed, and that have had further ticks."""
    others: dict[int, MarketFindings]
    prices: dict[int, LegPrices]
    """The clean ones, if they were asked for."""


class _Output(NamedTuple):
    """Room for what the kernel finds, for one market after another."""

    closed: ClosedBars
    prices: LegPrices
    """The clean ones. Empty if they are not wanted."""
    totals: Records
    """Each of `_TOTALS` before the first market, and after each."""


_TOTALS = np.dtype([(name, "i8") for name in ("intraday", "daily", "revised", "flags", "passings", "prices")])


class TickTable:
    """For markets that have the same type, hours, corporate actions and rules."""

    def __init__(
        self, market: MarketConfig, rules: tuple[Rule, ...], timing: Timing, flash_budget: float, rows: int
    ) -> None:
        self.calendar = market.schedule()
        self.actions = action_table(market)
        self.terms = Terms(timing, STEPS[market.traits.unit], float(market.traits.scale), flash_budget)
        self.blank_rules = rule_table(rules)
        self.states = np.zeros(rows, ROW)
        self.rules = np.zeros((rows, len(rules)), self.blank_rules.dtype)
        self.open_bars = np.zeros((rows, 2, capacity(self.calendar, timing)), OPEN_BAR)
        """For each market and horizon, oldest first."""
        self.last_days = np.zeros(rows, np.int64)
        """The date of each market's newest daily bar."""
        self._blank_state = _blank_state(self.terms.step)

    def reset(self, row: int) -> None:
        """Make it that of a market that has had no tick."""
        self.states[row] = self._blank_state
        self.rules[row] = self.blank_rules
        self.last_days[row] = NEVER

    def make_room(self, open_bars: int) -> None:
        """For bars that a market has left open under other settings, beside all that it may open now."""
        rows, horizons, room = self.open_bars.shape
        needed = open_bars + capacity(self.calendar, self.terms.timing)
        if needed > room:
            wider = np.zeros((rows, horizons, needed), OPEN_BAR)
            wider[:, :, :room] = self.open_bars
            self.open_bars = wider

    def add_ticks(self, batch: Batch, *, keeps_prices: bool = False) -> Findings:
        first, last = _extent(self.states, batch.rows, batch.times)
        spans = self.calendar.spans(first, last) if first <= last else _NO_SPANS
        room = _room_for_ticks(len(batch.times) + HELD)
        output = _blank_output(batch, self.open_bars.shape[2], keeps_prices)
        flags, passings = _add_ticks(
            self.states, self.open_bars, self.rules, batch, spans, self.actions, self.terms, room, output
        )
        return _by_row(output, flags, passings, batch.rows)

    def are_waiting(self, rows: Ints, untils: Ints) -> NDArray[np.bool_]:
        """Which markets have a tick that waits for witnesses, or a bar that closes by their time."""
        return _are_waiting(self.states, self.open_bars, rows, untils, self.terms)

    def progress(self, rows: Ints) -> Iterator[Progress]:
        states = self.states
        clocks = np.maximum(states["builder"]["clock"][rows], states["last_close"][rows])
        prices, last_ticks = states["price"][rows], states["last_tick"][rows]
        changes = self._day_changes(rows)
        return zip(prices.tolist(), last_ticks.tolist(), clocks.tolist(), changes.tolist(), strict=True)

    def _day_changes(self, rows: Ints) -> Floats:
        """Since the last close, as the floors measure it. NaN before the first close."""
        days, step = self.states["sudden"]["days"], self.terms.step
        closes = np.where(days["close_at"][rows] == NEVER, math.nan, days["close"][rows])
        lasts = days["last"][rows]
        return np.asarray((lasts - closes) * step if step else lasts / closes - 1)

    def newest_tick(self, row: int) -> int:
        """The latest stamp that was kept or is held. Daily closes do not count."""
        cleaner = self.states[row]["cleaner"]
        return max([newest_clean(cleaner), *cleaner["held_times"][: cleaner["held"]].tolist()])

    def holds_ticks(self, row: int) -> bool:
        """Whether the cleaner is waiting for witnesses."""
        return bool(self.states[row]["cleaner"]["held"])

    def open_days(self, row: int) -> Records:
        count = self.states[row]["builder"]["counts"][DAILY]
        return self.open_bars[row, DAILY, :count]

    def admit_days(self, row: int, bars: Bars) -> NDArray[np.bool_]:
        """Which daily bars are newer than all before them. The newest becomes the market's last day."""
        newest = np.maximum.accumulate(np.append(self.last_days[row], bars["day"]))
        self.last_days[row] = newest[-1]
        return np.asarray(bars["day"] > newest[:-1])


def _blank_state(step: float) -> Record:
    state = np.zeros(1, ROW)[0]
    state["price"] = math.nan
    state["first_tick"] = state["last_tick"] = state["last_close"] = NEVER
    state["builder"]["clock"] = state["builder"]["newest"] = NEVER
    sudden.begin(state["sudden"], step)
    return state


def _room_for_ticks(count: int) -> Columns:
    return Columns(
        times=np.empty(count, np.int64),
        prices=np.empty(count),
        ranges=np.empty(count, RANGE),
        marks=np.empty(count, np.int64),
    )


def _blank_output(batch: Batch, most_open_bars: int, keeps_prices: bool) -> _Output:
    most_ticks = len(batch.times) + len(batch.rows) * HELD
    most_bars = most_ticks + len(batch.rows) * most_open_bars
    return _Output(
        closed=ClosedBars(np.empty((3, most_bars), BAR), np.zeros(3, np.int64)),
        prices=np.empty(most_ticks if keeps_prices else 0, LEG_PRICE),
        totals=np.zeros(len(batch.rows) + 1, _TOTALS),
    )


def _by_row(output: _Output, flags: TickFlags, passings: list[Passing], rows: Ints) -> Findings:
    findings = Findings({}, {}, {}, {})
    bars, counts = output.closed
    intraday, daily, revised = (bars[kind, : counts[kind]].copy() for kind in (INTRADAY, DAILY, REVISED))
    for place in np.flatnonzero(output.totals[:-1] != output.totals[1:]).tolist():
        parts = map(slice, output.totals.item(place), output.totals.item(place + 1))
        own_bars, days, revisions, own_flags, own_passings, own_prices = parts
        if own_prices.start < own_prices.stop:
            findings.prices[rows.item(place)] = output.prices[own_prices]
        if len(closed := intraday[own_bars]):
            findings.intraday[rows.item(place)] = closed
        if revisions.start < revisions.stop:
            findings.revised[rows.item(place)] = revised[revisions]
        others = MarketFindings(daily[days], flags[own_flags], passings[own_passings])
        if len(others.days) or others.flags or others.passings:
            findings.others[rows.item(place)] = others
    return findings


@kernel
def _add_ticks(
    states: Records,
    open_bars: Records,
    rules: Records,
    batch: Batch,
    spans: Records,
    actions: Floats,
    terms: Terms,
    room: Columns,
    output: _Output,
) -> tuple[TickFlags, list[Passing]]:
    """The way of a tick. Each market's clean ticks pass through `room`."""
    closed, prices, totals = output
    flags = no_flags()
    passings = no_passings()

    start = price_count = 0
    for place, row in enumerate(batch.rows):
        state: Record = states[row]
        until, end = batch.untils[place], batch.stops[place]
        while True:  # once for each futures contract
            stop = _end_of_contract(state, batch, start, end, terms.step)
            raw = Columns(
                batch.times[start:stop],
                batch.prices[start:stop],
                batch.ranges[start:stop],
                batch.marks[start:stop],
            )
            is_quiet = _has_waited(state, until)

            newest_before = newest_clean(state.cleaner)
            check_prices(state.sessions, raw.times, raw.prices, spans, terms.step, flags)
            ticks = clean(state.cleaner, raw, spans, is_quiet or stop < end, terms, room, flags)
            check_hours(state.sessions, ticks.times, ticks.prices, spans, flags)
            mark_closes(state.closing, ticks, spans, terms)
            add_to_bars(state.builder, open_bars[row], ticks, until, spans, terms, closed, flags)
            check_ticks(state.sudden, rules[row], ticks, spans, actions, terms, passings)
            check_silence(state.sudden, rules[row], is_quiet, until, state.builder.clock, terms, passings)
            if len(prices):
                price_count = keep_prices(prices, price_count, newest_before, ticks, state.contract)

            if len(ticks.times):
                state.price = state.cleaner.price
                if state.first_tick == NEVER:
                    state.first_tick = ticks.times[0]
            start = stop
            if stop == end:
                break
            _roll(state, open_bars[row], batch, stop, terms.step)

        state.last_tick = max(newest(state.cleaner), state.last_close)
        total: Record = totals[place + 1]
        total.intraday, total.daily = closed.counts[INTRADAY], closed.counts[DAILY]
        total.revised = closed.counts[REVISED]
        total.flags, total.passings = len(flags), len(passings)
        total.prices = price_count
    return flags, passings


@kernel
def _are_waiting(
    states: Records, open_bars: Records, rows: Ints, untils: Ints, terms: Terms
) -> NDArray[np.bool_]:
    waiting = np.empty(len(rows), np.bool_)
    for place, row in enumerate(rows):
        state: Record = states[row]
        until = untils[place]
        has_tick = _has_waited(state, until) or is_halted(state.sudden, until, terms)
        waiting[place] = has_tick or has_bar_due(state.builder, open_bars[row], until)
    return waiting


@subkernel
def _has_waited(state: Record, until: int) -> bool:
    """Whether a market holds ticks, and can expect no more witnesses for them.

    A lone print, which no later stamp has followed, waits longer: the next tick may yet take it back.
    """
    cleaner: Record = state.cleaner
    is_lone = has_begun(cleaner) and cleaner.held_times[0] == state.last_tick
    return bool(cleaner.held and state.last_tick + (HALT if is_lone else 0) <= until)


@subkernel
def _end_of_contract(state: Record, batch: Batch, start: int, end: int, step: float) -> int:
    """The position of the first usable tick of another contract, or `end`."""
    if not len(batch.contracts):
        return end
    for i in range(start, end):
        contract = batch.contracts[i]
        if contract and is_price(batch.prices[i], step):
            if not state.contract:
                state.contract = contract
            if contract != state.contract:
                return i
    return end


@subkernel
def _roll(state: Record, open_bars: Records, batch: Batch, first: int, step: float) -> None:
    """Carry on at a new contract's `first` tick, as if the market had always been at that level."""
    state.contract = batch.contracts[first]
    if has_begun(state.cleaner):
        roll = roll_between(state.cleaner.price, batch.prices[first], step)
        state.cleaner.price = batch.prices[first]
        roll_prices(state.sudden.days, roll, step)
        roll_bars(state.builder, open_bars, batch.times[first], roll, step)


@kernel
def _extent(states: Records, rows: Ints, times: Ints) -> tuple[int, int]:
    """The earliest and the latest of some ticks, and of those that their markets hold."""
    first, last = FOREVER, NEVER
    for time in times:
        first, last = min(first, time), max(last, time)
    for row in rows:
        cleaner: Record = states[row]["cleaner"]
        for time in cleaner.held_times[: cleaner.held]:
            first, last = min(first, time), max(last, time)
    return first, last
