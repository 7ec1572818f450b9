"""What is particular to the daily and to the intraday horizon."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from detectors import Detector
from detectors.arrays import Floats, Record, Records, record
from detectors.state import Stateful
from detectors.table import Flags, tabled
from detectors.volatility import BarVolatility, Profile, Realised, Rolling
from monitor.engine import severity
from monitor.engine.detector_factory import DetectorFactory
from monitor.engine.detector_set import Alarm, DetectorSet
from monitor.engine.events import Move, Reporter, market_figures
from monitor.engine.limits import SINCE_CLOSE, Rule
from monitor.engine.rarity import Rarity
from monitor.engine.returns import LUNCH, OVERNIGHT, Moves
from monitor.engine.sudden import SuddenMove
from monitor.engine.tracker_table import TrackerTable
from monitor.settings import Market, is_index
from storage import Bars, Event

_WILD = 50  # A market is spared the floor if it passes it more often than once in so many days.
_SCALED, _ADJUSTED, _OWN = range(3)  # the columns of the trail. A daily one has only the first.


class DailyTable(TrackerTable):
    seldom_used = ("_detectors", "_rolling", "_shorter")

    def __init__(
        self, market: Market, interval: int, factory: DetectorFactory, rules: tuple[Rule, ...]
    ) -> None:
        detectors = DetectorSet(factory.detectors("daily", 1), columns=1)
        super().__init__("daily", market, interval, detectors, bars_per_day=1, memory=750, window=52)
        self.rules = [rule for rule in rules if rule.within == SINCE_CLOSE]
        self.least = min(rule.size for rule in self.rules)
        self._shorter = Rolling(26)
        self._counts = record(days="i8", wild_days="i8")

    def has_floor(self, row: int, more_days: int = 0) -> bool:
        """As of the last close. One wild day never lifts the floor."""
        days, wild_days = self._counts.item(row)
        return is_index(self.symbols[row]) or bool(wild_days <= max(1, (days + more_days) / _WILD))

    def _volatilities(self) -> dict[str, Floats]:
        daily = {"ewma": self._ewma.volatilities}
        daily |= {
            f"rolling{each.window}": each.moments()["volatility"] for each in (self._shorter, self._rolling)
        }
        return {name: values * np.sqrt(self.days_per_year()) for name, values in daily.items()}

    def _detect(self, moves: Moves, bars: Bars) -> list[Event]:
        returns, rows = moves.scaled, moves.rows
        self._shorter.update(returns, rows)
        self._ewma.update(returns, rows)
        alarms = self._detectors.take(returns, moves.records, returns, rows=rows)
        rarities = self._rarity.update(returns, moves.days, [alarm.change.index for alarm in alarms], rows)
        events = [self._describe(alarm, moves, rarities[i], _SCALED) for i, alarm in enumerate(alarms)]
        events += self._check_limits(
            moves, bars, {(e.symbol, e.detected_at) for e in events if e.kind == "jump"}
        )
        np.add.at(self._counts["days"], rows, 1)
        return events

    def _check_limits(self, moves: Moves, bars: Bars, jumps: set[tuple[str, int]]) -> Iterator[Event]:
        """On closes that came without ticks. A day of ticks has been checked, all but its very last price."""
        changes = np.expm1(np.minimum(moves.records["since_close"], 100))
        for i in np.flatnonzero(np.abs(changes) >= severity.ROUNDING * self.least).tolist():
            move, change, row = moves.records[i], changes.item(i), moves.rows.item(i)
            period = int(move["start"]), int(move["end"])
            had_ticks = not math.isnan(bars["open"][move["bar"]])
            is_told = had_ticks and (self.symbols[row], period[1]) in jumps
            has_floor = self.has_floor(row, int(np.count_nonzero(moves.rows[:i] == row)))
            for rule in self.rules:
                if (
                    (has_floor if rule.is_floor else not had_ticks)
                    and not is_told
                    and rule.is_passed_by(change)
                ):
                    figures = (change, float(move["price"]), change, rule.grade, abs(change), rule.size)
                    yield self._reporter(move).sudden(SuddenMove(rule, period, period[1], *figures))
            self._counts["wild_days"][row] += abs(change) >= severity.ROUNDING * severity.CRASH


class Gaps(Stateful):
    """The jumps among a market's reopenings of one kind, which have a size of their own."""

    def __init__(self, detector: Detector, where: str) -> None:
        self.detector, self.where = detector, where
        self._running = tabled(detector)
        self._rarity = Rarity((1,), 250)

    def take(self, gaps: Records, reporter_of: Callable[[Record], Reporter]) -> Iterator[Event]:
        scaled, rows = gaps["value"] / np.sqrt(gaps["bars"]), gaps["row"].copy()
        changes = self._running.update_rows(scaled, rows)
        rarities = self._rarity.update(scaled, gaps["day"].copy(), [change.index for change in changes], rows)
        for change, (rarity,) in zip(changes, rarities, strict=True):
            gap, size = gaps[change.index], scaled[change.index]
            period, usual = (int(gap["start"]), int(gap["end"])), size / change.statistic
            alarm = Alarm(self.detector, change, period, np.array([[0, usual]]), np.full((1, 2), size))
            reporter, move = reporter_of(gap), Move.of(gap)
            a_year = reporter.calendar.days_per_year
            before, after = (market_figures(side, a_year) for side in (alarm.before, alarm.after))
            yield reporter.jump(alarm, before, after, severity.of_jump(move.change, rarity), move, self.where)


class IntradayTable(TrackerTable):
    def __init__(self, market: Market, interval: int, factory: DetectorFactory) -> None:
        per_day = market.schedule().bars_per_day(interval)
        detectors = DetectorSet(factory.detectors("intraday", per_day), columns=3)
        super().__init__(
            "intraday", market, interval, detectors, bars_per_day=per_day, memory=250, window=100
        )
        self._profile = Profile(self._returns.slots)
        self._inside = BarVolatility(self._returns.slots)
        self._inside_rarity = Rarity((4,), 250)
        self._realised = Realised()
        kinds = ((OVERNIGHT, "at the open"), (LUNCH, "over lunch"))[: len(self.calendar.usual)]
        self._gaps = {
            kind: Gaps(detector, where) for kind, where in kinds if (detector := factory.gap_detector())
        }

    def close_day(self, row: int) -> None:
        super().close_day(row)
        self._realised.close_day(row)

    def _readiness(self) -> Flags:
        return self._profile.readiness & super()._readiness()

    def _volatilities(self) -> dict[str, Floats]:
        days = np.sqrt(self.days_per_year())
        bars = days * math.sqrt(self.bars_per_day)
        annual = {name: days * daily for name, daily in self._realised.volatilities().items()}
        return annual | {
            "ewma_intraday": bars * self._ewma.volatilities,
            "realised": bars * self._inside.volatilities,
        }

    def _detect(self, moves: Moves, bars: Bars) -> list[Event]:
        days, rows, at = moves.days, moves.rows, moves.records["bar"]
        self._realised.update(moves.values, days, rows)
        adjusted = self._profile.update(moves.scaled, days, moves.slots, rows)
        self._ewma.update(adjusted, rows)
        inside = bars["variance"][at], bars["bipower"][at], bars["samples"][at]
        readings, own = self._inside.update(adjusted, *inside, days, moves.slots, rows)
        is_thin = np.isnan(own)  # The closes then give the figures, and only their detectors page.
        own[is_thin] = np.abs(adjusted[is_thin])
        alarms = self._detectors.take(
            adjusted, moves.records, moves.scaled, adjusted, own, readings=readings, rows=rows
        )
        asked = [alarm.change.index for alarm in alarms]
        of_closes = self._rarity.update(adjusted, days, asked, rows)
        of_inside = self._inside_rarity.update(own, days, asked, rows)
        of_inside[is_thin[asked]] = 0
        return [
            self._describe(alarm, moves, of_closes[i], _ADJUSTED)
            if alarm.detector.reads == "returns"
            else self._describe(alarm, moves, of_inside[i], _OWN)
            for i, alarm in enumerate(alarms)
        ]

    def _notice(self, others: Records) -> Iterator[Event]:
        yield from super()._notice(others)
        for kind, gaps in self._gaps.items():
            yield from gaps.take(others[others["kind"] == kind], self._reporter)
