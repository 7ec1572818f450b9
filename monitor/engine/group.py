"""A group of like markets. All that the engine knows of one is the same row of the group's tables."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from detectors.arrays import Ints
from detectors.state import Snapshot
from monitor.core.times import FOREVER, NEVER
from monitor.engine.bars.daily import DailyTable
from monitor.engine.bars.detector_factory import DetectorFactory
from monitor.engine.bars.intraday import IntradayTable
from monitor.engine.bars.table import HorizonTable
from monitor.engine.events.findings import events_of, refusals_of
from monitor.engine.events.liquidity import liquidity_events, wide_quote_refusals
from monitor.engine.result import BatchResult
from monitor.engine.ticks import daily_closes
from monitor.engine.ticks.open_bars import INTRADAY
from monitor.engine.ticks.rules import Rule
from monitor.engine.ticks.screen import Screen, TicksByRow
from monitor.engine.ticks.table import Batch, MarketFindings, Progress, TickTable
from monitor.engine.ticks.terms import Timing
from monitor.settings import MarketConfig
from storage import Bars, Horizon, Stream, join_bars

_FREE = ""  # the symbol of a row that is not in use


class MarketGroup:
    """Markets with the same type, hours, corporate actions and rules. A batch costs a few compiled calls."""

    def __init__(
        self,
        config: MarketConfig,
        rules: tuple[Rule, ...],
        timing: Timing,
        factory: DetectorFactory,
        size: int,
        are_legs: bool,
    ) -> None:
        """The results also get the clean prices of markets that `are_legs` of formulas."""
        self._are_legs = are_legs
        self.config = config
        self.symbols = [_FREE] * size
        self.screen = Screen(config, size)
        self.ticks = TickTable(config, rules, timing, factory.flash_budget, size)
        self.horizons: dict[Horizon, HorizonTable] = {
            "intraday": IntradayTable(self.symbols, config, timing.interval, factory),
            "daily": DailyTable(self.symbols, config, timing.interval, factory),
        }
        self.catching_up: set[int] = set()
        """Rows whose detectors have yet to read their stored bars. Until then, new bars are only stored."""
        self._free_rows = list(reversed(range(size)))
        self._blanks: dict[Horizon, Snapshot] = {h: table.snapshot(0) for h, table in self.horizons.items()}

    @property
    def is_full(self) -> bool:
        return not self._free_rows

    @property
    def is_empty(self) -> bool:
        return len(self._free_rows) == len(self.symbols)

    def add_market(self, symbol: str) -> int:
        """Gives its row, which is blank."""
        row = self._free_rows.pop()
        self.symbols[row] = symbol
        self.screen.reset(row)
        self.ticks.reset(row)
        return row

    def remove_market(self, row: int) -> None:
        for horizon, table in self.horizons.items():
            if table.through[row] != NEVER:
                table.restore(self._blanks[horizon], row)
        self.symbols[row] = _FREE
        self.ticks.reset(row)
        self.catching_up.discard(row)
        self._free_rows.append(row)

    def screen_ticks(self, batch: TicksByRow, result: BatchResult) -> TicksByRow:
        """Gives the ticks that are their markets' prices: not those of a back month, or of an empty book."""
        passed, wide, widenings = self.screen.add_ticks(batch)
        if wide:
            result.refusals += wide_quote_refusals(wide)
        for widening in widenings:
            result.events += liquidity_events(widening, self.symbols[widening.row], self.config)
        return passed

    def add_ticks(self, batch: Batch, result: BatchResult) -> None:
        findings = self.ticks.add_ticks(batch, keeps_prices=self._are_legs)
        result.leg_prices += [(self.symbols[row], prices) for row, prices in findings.prices.items()]
        self._add_bars("intraday", findings.intraday, result)
        for row, bars in findings.revised.items():
            result.revised_bars.append((Stream(self.symbols[row], "intraday"), bars))
        days = {}
        for row, found in findings.others.items():
            self._report(row, found, "intraday", result)
            if len(found.days):
                self.settle_day(row)
                days[row] = found.days[self.ticks.admit_days(row, found.days)]
        self._add_bars("daily", days, result)
        self._note_progress(batch.rows, result)

    def add_closes(self, batch: Batch, result: BatchResult) -> None:
        days = {}
        for row, edges in zip(batch.rows.tolist(), pairwise([0, *batch.stops.tolist()]), strict=True):
            own = slice(*edges)
            found = daily_closes.add_closes(
                self.ticks, row, batch.times[own], batch.prices[own], batch.contracts[own]
            )
            self._report(row, found, "daily", result)
            days[row] = found.days
        self._add_bars("daily", days, result)
        self._note_progress(batch.rows, result)

    def progress(self, rows: Ints) -> Iterator[tuple[str, Progress]]:
        symbols = [self.symbols[row] for row in rows.tolist()]
        return zip(symbols, self.ticks.progress(rows), strict=True)

    def first_open_end(self, after: int) -> int:
        """Of the intraday bars that have ticks, have not closed, and end after that time. Or `FOREVER`."""
        builders = self.ticks.states["builder"]
        bars = self.ticks.open_bars[:, INTRADAY]
        is_in_use = np.arange(bars.shape[1]) < builders["counts"][:, INTRADAY, None]
        # A bar that the wall clock has closed is kept for a while.
        is_open = is_in_use & (bars["due"] > builders["clock"][:, None])
        return int(bars["end"].min(initial=FOREVER, where=is_open & (bars["end"] > after)))

    def settle_day(self, row: int) -> None:
        """Tell the realised volatilities if the day of the row's last bar is over."""
        intraday = self.horizons["intraday"]
        if not (self.ticks.open_days(row)["start"] < intraday.through[row]).any():
            intraday.close_day(row)

    def _add_bars(self, horizon: Horizon, closed: Mapping[int, Bars], result: BatchResult) -> None:
        table = self.horizons[horizon]
        to_detect = {}
        for row, bars in closed.items():
            through = table.through.item(row)
            if len(bars) and bars["end"][0] <= through:  # A market whose state was lost can repeat a bar.
                bars = bars[bars["end"] > through]
            if not len(bars):
                continue
            result.bars.append((Stream(self.symbols[row], horizon), bars))
            if row not in self.catching_up:
                to_detect[row] = bars
        if to_detect:
            rows = np.repeat(list(to_detect), [len(bars) for bars in to_detect.values()])
            result.events += table.add_bars(join_bars(to_detect.values()), rows)

    def _report(self, row: int, found: MarketFindings, horizon: Horizon, result: BatchResult) -> None:
        symbol = self.symbols[row]
        result.events += events_of(found, Stream(symbol, horizon), self.config, self.ticks.blank_rules)
        result.refusals += refusals_of(found.flags, symbol)

    def _note_progress(self, rows: Ints, result: BatchResult) -> None:
        result.touched.update(self.progress(rows))
        newest = int(self.ticks.states["last_tick"][rows].max())
        if newest != NEVER:
            self.ticks.calendar.warn_if_uncovered(newest)
