"""One market: a row of its group, and what the database keeps of it."""

import math
from dataclasses import replace

import numpy as np

from detectors.arrays import Record
from detectors.sudden import flash
from monitor.core.times import DAY, NEVER
from monitor.engine.bars.row import HorizonRow
from monitor.engine.events.figures import Learning, Level
from monitor.engine.group import MarketGroup
from monitor.engine.ticks import daily_closes, ordinary_day, saved_state, sudden
from monitor.engine.ticks.cleaning import has_begun
from monitor.engine.ticks.open_bars import INTRADAY
from monitor.engine.ticks.screen import Spread
from monitor.engine.ticks.table import Progress
from monitor.settings import MarketConfig
from storage import HORIZONS, Bars, Horizon, StoredMarket


class Market:
    def __init__(self, stored: StoredMarket, config: MarketConfig, group: MarketGroup) -> None:
        """Takes a row of the group."""
        self.symbol = stored.symbol
        self.config = config
        self.calendar = group.ticks.calendar
        self.group = group
        self.row = group.add_market(stored.symbol)
        self.stored = replace(stored, state=b"")
        """As it was opened. `to_stored` gives it as it stands now."""

    def restore(self, state: bytes) -> None:
        """Take on a saved tick state. Raises `ValueError` if that is damaged, and stays as new."""
        try:
            if screen := saved_state.unpack(state, self.group.ticks, self.row):
                self.group.screen.restore(screen, self.row)
        except ValueError:
            self.group.ticks.reset(self.row)
            raise
        self._state["first_tick"] = _or_never(self.stored.first_tick)
        self._state["last_tick"] = _or_never(self.stored.last_tick)

    def follow_interval(self) -> None:
        """If its bars so far are of another length, the intraday horizon starts again after them."""
        interval = self.group.ticks.terms.timing.interval
        if self.stored.interval != interval:
            self._state["builder"]["counts"][INTRADAY] = 0
            self.stored = replace(self.stored, interval=interval, since=self.tick_clock)

    def to_stored(self, saved: int = 0) -> StoredMarket:
        """All that a restart needs besides the bars. `saved` is the number of the commit."""
        return replace(
            self.stored,
            first_tick=_or_none(int(self._state["first_tick"])),
            last_tick=_or_none(self.last_tick),
            price=self.price if math.isfinite(self.price) else None,
            state=saved_state.pack(self.group.ticks, self.row, self.group.screen.save(self.row)),
            saved=saved,
            intraday_through=_or_none(self.detected_through("intraday")),
            daily_through=_or_none(self.detected_through("daily")),
            open_bar_end=self.open_bar_end,
        )

    # Its ticks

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
    def progress(self) -> Progress:
        return next(self.group.ticks.progress(np.array([self.row])))

    @property
    def flash(self) -> Level | None:
        """None if that detector is off."""
        return sudden.flash_level(self._state["sudden"]) if self.group.ticks.terms.flash_budget else None

    @property
    def floors(self) -> tuple[float | None, float | None]:
        """The warning and the critical floor, as they now stand."""
        return ordinary_day.floors_of(self.config, self._state["sudden"]["ordinary"])

    @property
    def spread(self) -> Spread | None:
        """None unless it is quoted."""
        return self.group.screen.spread(self.row)

    @property
    def off_hours(self) -> float:
        """The share of all its ticks that fell outside its hours."""
        seen = self._state["sessions"]
        outside = seen["earlier_outside"] + seen["outside"]
        return float(outside / max(1, seen["earlier_ticks"] + seen["ticks"]))

    def watermark(self, daily: bool) -> int:
        """Ticks, or daily closes, from before this time are history."""
        if daily:
            last_day = self.group.ticks.last_days.item(self.row)
            if last_day != NEVER:
                return (last_day + 1) * DAY
            open_days = self.group.ticks.open_days(self.row)["day"]
            return int(open_days.min()) * DAY if len(open_days) else NEVER
        cleaner = self._state["cleaner"]
        # The wall clock may have closed bars beyond its last tick.
        return max(int(cleaner["time"]), self.tick_clock) if has_begun(cleaner) else NEVER

    @property
    def closes_wanted(self) -> int:
        """How many of its newest stored daily bars to give `recall_closes`."""
        return daily_closes.closes_wanted(self.group.ticks, self.row)

    @property
    def knows_ordinary_day(self) -> bool:
        return bool(self._state["sudden"]["ordinary"]["count"])

    def recall_closes(self, stored: Bars) -> None:
        daily_closes.recall_closes(self.group.ticks, self.row, stored)

    def correct_closes(self, corrections: list[daily_closes.Correction]) -> None:
        daily_closes.correct_closes(self.group.ticks, self.row, corrections)

    # Its bars

    @property
    def open_bar_end(self) -> int | None:
        """The end of the oldest intraday bar that has ticks and has not closed."""
        builder = self._state["builder"]
        count = builder["counts"][INTRADAY]
        for bar in self.group.ticks.open_bars[self.row, INTRADAY, :count]:
            if bar["due"] > builder["clock"]:  # One that the wall clock has closed is kept for a while.
                return int(bar["end"])
        return None

    def horizon(self, horizon: Horizon) -> HorizonRow:
        return HorizonRow(self.group.horizons[horizon], self.row, self.config)

    @property
    def horizons(self) -> dict[Horizon, HorizonRow]:
        """Those that have had a bar, the fastest first."""
        rows = {horizon: self.horizon(horizon) for horizon in HORIZONS}
        return {horizon: row for horizon, row in rows.items() if row.through != NEVER}

    @property
    def ready(self) -> bool:
        """Whether its fastest horizon has warmed up."""
        fastest = next(iter(self.horizons.values()), None)
        return fastest is not None and fastest.ready

    @property
    def learning(self) -> list[Learning]:
        """What is not ready yet. A market that has only daily closes has no intraday horizon to wait for."""
        if self.row in self.group.catching_up:
            return [Learning("history", "intraday" if self.tick_clock != NEVER else "daily", 0, None, "bars")]
        found = []
        if self.tick_clock != NEVER or "intraday" in self.horizons:
            if self.flash and not self.flash.ready:
                days = int(self._state["sudden"]["flash"]["days"].max())
                found.append(Learning("flash", "intraday", days, flash.WARM_UP, "days"))
            found += self.group.horizons["intraday"].learning(self.row)
        return found + self.group.horizons["daily"].learning(self.row)

    def history_start(self, horizon: Horizon) -> int:
        """Its detectors read the bars that end after this time."""
        return self.stored.since if horizon == "intraday" else NEVER

    def detected_through(self, horizon: Horizon) -> int:
        """The end of the last bar whose events have been reported, in this run or an earlier one."""
        earlier = self.stored.intraday_through if horizon == "intraday" else self.stored.daily_through
        return max(_or_never(earlier), self.group.horizons[horizon].through.item(self.row))

    @property
    def _state(self) -> Record:
        return self.group.ticks.states[self.row]


def _or_never(time: int | None) -> int:
    return NEVER if time is None else time


def _or_none(time: int) -> int | None:
    return None if time == NEVER else time
