"""One symbol: its row of the tick table, its trackers, and the events that follow from both."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records
from monitor.core.refusals import Reason, Refusal
from monitor.core.times import DAY, iso
from monitor.engine import faults, market_state, sudden
from monitor.engine.bars import DAILY, INTRADAY, NEVER, daily_bars
from monitor.engine.events import Reporter
from monitor.engine.notes import BAD_PRICE, LATE, SPIKE, STRAY_TIME, Notes
from monitor.engine.outcome import Outcome
from monitor.engine.tick_table import Findings, TickTable
from monitor.engine.tracker import Tracker, Trackers, take_all
from monitor.settings import Market as Entry
from storage import Bars, Horizon, Listing, Stream

_REASONS: dict[int, Reason] = {BAD_PRICE: "bad_price", SPIKE: "spike", STRAY_TIME: "stray_time", LATE: "late"}


class Market:
    def __init__(self, listing: Listing, entry: Entry, table: TickTable, trackers: Trackers) -> None:
        self.symbol, self.entry, self.calendar = listing.symbol, entry, table.calendar
        self.table, self.row = table, table.add()
        self.trackers: dict[Horizon, Tracker] = {}
        self.last_day = NEVER
        """The daily horizon's watermark."""
        self._listing, self._new_tracker = listing, trackers.new
        if listing.state:
            self.last_day = market_state.unpack(listing.state, table, self.row)
            self._state["last_tick"] = NEVER if listing.last_tick is None else listing.last_tick
        if listing.interval != table.timing.interval:
            # The bars so far are of another length, so the intraday horizon starts again after them.
            self._state["builder"]["counts"][INTRADAY] = 0
            self._listing = replace(listing, interval=table.timing.interval, since=self.tick_clock)

    @property
    def price(self) -> float:
        return float(self._state["price"])

    @property
    def last_tick(self) -> int:
        """The newest stamp that was not rejected, held ticks included."""
        return int(self._state["last_tick"])

    @property
    def clock(self) -> int:
        """How far the market's time has come."""
        return max(self.tick_clock, int(self._state["last_close"]))

    @property
    def tick_clock(self) -> int:
        """The same, leaving daily closes aside."""
        return int(self._state["builder"]["clock"])

    @property
    def progress(self) -> tuple[float, int, int]:
        return self.price, self.last_tick, self.clock

    @property
    def ready(self) -> bool:
        """Whether its fastest horizon has warmed up."""
        tracker = self.trackers.get("intraday") or self.trackers.get("daily")
        return bool(tracker and tracker.ready)

    @property
    def flash(self) -> sudden.Level | None:
        return sudden.flash_level(self._state["sudden"]) if self.table.budget else None

    @property
    def off_hours(self) -> float:
        """The share of all its ticks that fell outside its hours."""
        seen = self._state["coverage"]
        return float(
            (seen["earlier_outside"] + seen["outside"]) / max(1, seen["earlier_ticks"] + seen["ticks"])
        )

    @property
    def since(self) -> int:
        return self._listing.since

    def tracker(self, horizon: Horizon) -> Tracker:
        if horizon not in self.trackers:
            self.trackers[horizon] = self._new_tracker(self.symbol, horizon, self.entry)
        return self.trackers[horizon]

    def report(self, found: Findings, outcome: Outcome) -> Bars:
        """Deal with all that the ticks have brought about, once their intraday bars are taken.

        Gives the days that are left to close, which all markets then do in one pass.
        """
        daily, reporter = found.daily, Reporter(Stream(self.symbol, "intraday"), self.calendar)
        moves = (sudden.read_alarm(alarm, self.table.blank_rules, self.calendar) for alarm in found.alarms)
        for move in filter(None, moves):
            # Whether the floor holds depends on the days before the move, and on none after it.
            past = np.searchsorted(daily["end"], move.detected_at - self.table.timing.lateness, "right")
            self._close_days(daily[:past], outcome)
            daily, tracker = daily[past:], self.trackers.get("daily")
            if not (move.rule and move.rule.is_floor and tracker) or tracker.has_floor:
                outcome.events.append(reporter.sudden(move))
        if len(found.daily):
            self.settle_day()
        outcome.events += [event for note in found.notes for event in faults.describe(reporter, *note)]
        self._refuse([note for note in found.notes if note[0] in _REASONS], outcome)
        return daily[self._admit_days(daily)]

    def take_closes(self, times: Ints, prices: Floats, contracts: Ints, outcome: Outcome) -> None:
        state, valid = self._state, np.isfinite(prices) & (prices > 0)
        self._refuse(_notes(BAD_PRICE, times[~valid], prices[~valid]), outcome)
        times, prices = times[valid], prices[valid]
        bars = daily_bars(self.calendar, times, prices)
        if len(contracts) and len(bars):
            names, closes = np.append(state["contract"], contracts[valid]), np.append(state["price"], prices)
            rolled = (names[1:] != names[:-1]) & (names[1:] != 0) & (names[:-1] != 0)
            bars["roll"][rolled], state["contract"] = (
                np.nan_to_num(np.diff(np.log(closes)))[rolled],
                names[-1],
            )
        fresh = self._close_days(bars, outcome)
        self._learn_closes(bars[fresh])
        self._refuse(_notes(LATE, times[~fresh], prices[~fresh]), outcome)
        if fresh.any():
            state["last_close"] = self.trackers["daily"].through
            state["last_tick"] = max(state["last_tick"], state["last_close"])
            state["price"] = self.price if self.tick_clock > state["last_close"] else prices[fresh][-1]
            for time in times.item(0), self.last_tick:
                self.calendar.warn_if_uncovered(time)
        outcome.touched[self.symbol] = self.progress

    def settle_day(self) -> None:
        """Tell the realised volatilities if the day of the last bar is over."""
        tracker = self.trackers.get("intraday")
        if tracker and not (self._open_days["start"] < tracker.through).any():
            tracker.close_day()

    def recall_close(self, last: Bars) -> None:
        """Take the newest stored daily bar as the last close, if the market's ticks have not shown that."""
        if (day := self._state["sudden"]["days"]["day"]) == NEVER:
            self._learn_closes(last)
            self._learn_closes(self._open_days)
        else:
            self._learn_closes(last[last["day"] < day])

    def watermark(self, daily: bool) -> int:
        """Ticks, or daily closes, from before this time are history."""
        if daily:
            return max(NEVER, (self.last_day + 1) * DAY)
        return int(cleaner["time"]) if (cleaner := self._state["cleaner"])["price"] else NEVER

    def listing(self, saved: int = 0) -> Listing:
        """All that a restart needs besides the bars."""
        state, last_tick = market_state.pack(self.table, self.row, self.last_day), self.last_tick
        newest = None if last_tick == NEVER else last_tick
        return replace(self._listing, last_tick=newest, state=state, saved=saved)

    @property
    def _state(self) -> Record:
        return self.table.states[self.row]

    @property
    def _open_days(self) -> Records:
        return self.table.bars[self.row, DAILY, : self._state["builder"]["counts"][DAILY]]

    def _learn_closes(self, bars: Bars) -> None:
        sudden.take_closes(self._state["sudden"], bars, self.table.splits, self.table.budget)

    def _close_days(self, bars: Bars, outcome: Outcome) -> np.typing.NDArray[np.bool_]:
        fresh = self._admit_days(bars)
        close_bars("daily", [(self, bars[fresh])], outcome)
        return fresh

    def _admit_days(self, bars: Bars) -> np.typing.NDArray[np.bool_]:
        """Which of these days pass the watermark, which moves on with them."""
        newest = np.maximum.accumulate(np.append(self.last_day, bars["day"]))
        self.last_day = newest.item(-1)
        return np.asarray(bars["day"] > newest[:-1])

    def _refuse(self, notes: Notes, outcome: Outcome) -> None:
        for kind in dict.fromkeys(note[0] for note in notes):
            (_, time, _, price), *others = (note for note in notes if note[0] == kind)
            example = f"{price} at {iso(time)}"
            outcome.refusals.append(Refusal(_REASONS[kind], self.symbol, example, 1 + len(others)))


def close_bars(horizon: Horizon, closed: Iterable[tuple[Market, Bars]], outcome: Outcome) -> None:
    """Give the trackers all the bars of a horizon that a batch has closed."""
    take_all(((market.tracker(horizon), bars) for market, bars in closed if len(bars)), outcome)


def _notes(kind: int, times: Ints, prices: Floats) -> Notes:
    return [(kind, time, time, price) for time, price in zip(times.tolist(), prices.tolist(), strict=True)]
