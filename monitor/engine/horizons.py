"""What is particular to the daily and to the intraday horizon."""

import math
from collections.abc import Iterator

import numpy as np

from detectors import Detector
from detectors.arrays import Floats, Records
from detectors.state import Stateful
from detectors.volatility import Profile, Realised, Rolling
from monitor.engine.events import TRADING_DAYS, Figures, Reporter, jump_figures, market_figures
from monitor.engine.panel import Alarm
from monitor.engine.plan import Plan
from monitor.engine.rarity import Rarity, severity
from monitor.engine.returns import LUNCH, OVERNIGHT, Moves
from monitor.engine.watch import Watch
from monitor.settings import Market
from storage import Event, Stream

_ROLLING_DAYS = (26, 52)
_MOMENT_BARS = 100


class DailyWatch(Watch):
    def __init__(self, symbol: str, market: Market, interval: int, plan: Plan) -> None:
        super().__init__(Stream(symbol, "daily"), market, interval, plan, bars_per_day=1, memory=750)
        self._rolling = {days: Rolling(days) for days in _ROLLING_DAYS}

    def volatilities(self) -> Figures:
        daily = {"ewma": self._ewma.volatility} | {
            f"rolling{n}": r.volatility for n, r in self._rolling.items()
        }
        return {name: value * math.sqrt(TRADING_DAYS) for name, value in daily.items()}

    def moments(self) -> Figures:
        return _moments(self._rolling[_ROLLING_DAYS[-1]])

    def _measure(self, moves: Moves) -> Floats:
        for rolling in self._rolling.values():
            rolling.update(moves.scaled)
        return moves.scaled


class Gaps(Stateful):
    """The jumps among a market's reopenings of one kind, which have a size of their own."""

    def __init__(self, detector: Detector, reporter: Reporter, where: str) -> None:
        self.reporter, self.where = reporter, where
        self._detector = detector
        self._rarity = Rarity((1,), 250)
        self._count = 0

    def take(self, gaps: Records) -> Iterator[Event]:
        scaled = gaps["value"] / np.sqrt(gaps["bars"])
        changes = self._detector.update(scaled)
        rows = [change.index - self._count for change in changes]
        rarities = self._rarity.update(scaled, gaps["day"].copy(), rows)
        self._count += len(gaps)
        for change, row, (rarity,) in zip(changes, rows, rarities, strict=True):
            period, usual = (gaps["start"].item(row), gaps["end"].item(row)), scaled[row] / change.statistic
            alarm = Alarm(
                self._detector, change, row, period, np.array([[0, usual]]), np.full((1, 2), scaled[row])
            )
            before = market_figures(alarm.before, TRADING_DAYS)
            after = jump_figures(alarm.after, TRADING_DAYS, gaps["value"].item(row))
            yield self.reporter.jump(alarm, before, after, severity(rarity), self.where)


class IntradayWatch(Watch):
    def __init__(self, symbol: str, market: Market, interval: int, plan: Plan) -> None:
        calendar = market.schedule()
        super().__init__(
            Stream(symbol, "intraday"), market, interval, plan, calendar.bars_per_day(interval), memory=250
        )
        self._profile = Profile(self._returns.slots)
        self._realised = Realised()
        self._rolling = Rolling(_MOMENT_BARS)
        kinds = ((OVERNIGHT, "at the open"), (LUNCH, "over lunch"))[: len(calendar.usual)]
        self._gaps = {
            kind: Gaps(detector, self.reporter, where)
            for kind, where in kinds
            if (detector := plan.gap_detector())
        }

    @property
    def ready(self) -> bool:
        return self._profile.ready and super().ready

    def close_day(self) -> None:
        self._realised.close_day()

    def volatilities(self) -> Figures:
        daily = {"qv_today": self._realised.today}
        for days in (1, 2, 3):
            daily |= {f"qv{days}": self._realised.qv(days), f"hqv{days}": self._realised.hqv(days)}
        annual = {name: value * math.sqrt(TRADING_DAYS) for name, value in daily.items()}
        return annual | {"ewma_intraday": self._ewma.volatility * math.sqrt(self.bars_per_year)}

    def moments(self) -> Figures:
        return _moments(self._rolling)

    def _measure(self, moves: Moves) -> Floats:
        self._realised.update(moves.values, moves.days)
        self._rolling.update(moves.scaled)
        return self._profile.update(moves.scaled, moves.days, moves.slots)

    def _notice(self, others: Records) -> Iterator[Event]:
        yield from super()._notice(others)
        for kind, gaps in self._gaps.items():
            yield from gaps.take(others[others["kind"] == kind])


def _moments(rolling: Rolling) -> Figures:
    return {
        "mean": rolling.mean,
        "deviation": rolling.deviation,
        "skew": rolling.skew,
        "kurtosis": rolling.kurtosis,
    }
