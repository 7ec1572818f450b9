"""Events: their ids, their figures and their words."""

import hashlib
import math
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from detectors.arrays import Floats
from detectors.detector import Change, Subject
from monitor.engine.calendars import Calendar
from monitor.engine.panel import Alarm
from monitor.times import moment
from storage import Event, Kind, Severity, Stream

Figures = dict[str, float]

TRADING_DAYS = 252
_SPLITS = (2, 3, 4, 5, 6, 7, 8, 15, 20)
_TAIL = 0.1


def market_figures(rows: Floats, bars_per_year: float) -> Figures:
    """Annualised figures of (return, return less its time-of-day pattern) rows."""
    volatility = math.sqrt(bars_per_year * float(rows[:, 1] @ rows[:, 1]) / len(rows))
    return {"volatility": volatility, "drift": bars_per_year * float(rows[:, 0].sum()) / len(rows)}


def jump_figures(rows: Floats, bars_per_year: float, move: float) -> Figures:
    """Those of a market, and the move itself: -0.05 for a fall of 5%."""
    return market_figures(rows, bars_per_year) | {"move": math.expm1(min(move, 100))}


def pair_figures(rows: Floats) -> Figures:
    """Correlation, beta of the first leg on the second, and the share of one's worst tenth of returns that
    are among the other's."""
    (first, cross), (_, second) = (rows.T @ rows).tolist()
    worst = np.argsort(rows, axis=0, kind="stable")[: math.ceil(_TAIL * len(rows))]
    return {
        "correlation": cross / math.sqrt(first * second) if first * second else 0.0,
        "beta": cross / second if second else 0.0,
        "joint_tail_rate": len(set(worst[:, 0].tolist()) & set(worst[:, 1].tolist())) / len(worst),
    }


@dataclass(frozen=True, slots=True)
class Reporter:
    """Writes the events of one stream, in its market's local time."""

    stream: Stream
    calendar: Calendar

    def change(self, alarm: Alarm, before: Figures, after: Figures, severity: Severity) -> Event:
        """A lasting change in a market or a pair."""
        symbol, _, other = self.stream
        detector, who = alarm.detector, f"{symbol} and {other}:" if other else symbol
        message = f"{who} {_what(detector.subject, before, after)} {self._when(*alarm.period)}."
        event = self._event(detector.kind, detector.name, alarm.period, severity, message)
        return _with_figures(event, alarm.change, before, after)

    def jump(
        self, alarm: Alarm, before: Figures, after: Figures, severity: Severity, where: str = ""
    ) -> Event:
        """The single large move in `after`. It was in an ordinary bar, unless `where` says "at the open"."""
        move, size = after["move"], abs(after["move"])
        message = (
            f"{self.stream.symbol} {'rose' if move > 0 else 'fell'} {size:.{1 + (size < 0.01)}%} "
            f"{self._at(alarm.period[1], where)}: {alarm.change.statistic:.1f} times its usual move."
        )
        if split := _split(1 + move):
            message += f" This may be a {split} split; if so, declare it in the settings."
        event = self._event("jump", alarm.detector.name, alarm.period, severity, message)
        return _with_figures(event, alarm.change, before, after)

    def unit_change(self, period: tuple[int, int], power: int) -> Event:
        message = (
            f"{self.stream.symbol} prices changed unit, by a factor of 10^{power}, {self._at(period[1])}."
        )
        return self._event(
            "data_quality", "unit_change", period, "warning", f"{message} Detection carries on."
        )

    def frozen(self, period: tuple[int, int], bars: int) -> Event:
        message = f"{self.stream.symbol} is frozen: no move for {bars} bars, and none {self._at(period[1])}."
        return self._event("data_quality", "frozen", period, "warning", message)

    def _event(
        self, kind: Kind, name: str, period: tuple[int, int], severity: Severity, message: str
    ) -> Event:
        """A rule has no statistic of its own, so it reads 1 against a threshold of 1."""
        symbol, horizon, other = self.stream
        identity = "\n".join(map(str, (symbol, other, horizon, name, *period)))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:20]
        return Event(
            digest, kind, name, horizon, symbol, other or None, *period, 1.0, 1.0, severity, {}, {}, message
        )

    def _at(self, time: int, where: str = "") -> str:
        if where or self.stream.horizon == "daily":
            return f"{where} on {self._local(time - 1):%Y-%m-%d}".lstrip()
        return f"in the bar to {self._local(time):%H:%M} {self.calendar.city} time"

    def _when(self, changed_at: int, detected_at: int) -> str:
        changed, detected = self._local(changed_at), self._local(detected_at)
        if self.stream.horizon == "daily":
            return f"around {changed:%Y-%m-%d}, detected {self._at(detected_at)}"
        first, second = (
            ("", "")
            if changed.date() == detected.date()
            else (f" on {t:%Y-%m-%d}" for t in (changed, detected))
        )
        return f"at about {changed:%H:%M} {self.calendar.city} time{first}, detected {detected:%H:%M}{second}"

    def _local(self, time: int) -> datetime:
        return moment(time).astimezone(self.calendar.zone)


def _what(subject: Subject, before: Figures, after: Figures) -> str:
    def shift(figure: str, style: str) -> str:
        old, new = before[figure], after[figure]
        if format(old, style) == format(new, style):
            return f"stayed near {new:{style}}"
        return f"{'rose' if new > old else 'fell'} from {old:{style}} to {new:{style}}"

    match subject:
        case "drift":
            return f"drift {shift('drift', '+z.0%')} a year"
        case "spectrum":
            return f"returns changed their rhythm, and volatility {shift('volatility', '.0%')},"
        case "correlation" | "beta":
            return f"{subject} {shift(subject, 'z.2f')}"
        case "tail":
            return f"the share of worst moves in common {shift('joint_tail_rate', '.0%')}"
        case _:
            small = min(before["volatility"], after["volatility"]) < 0.05
            return f"volatility {shift('volatility', '.2%' if small else '.0%')}"


def _split(factor: float) -> str | None:
    """The usual split that would multiply the price by about this factor."""
    factors = {f"{n}-for-1": 1 / n for n in _SPLITS} | {f"1-for-{n}": n for n in _SPLITS} | {"3-for-2": 2 / 3}
    return next((name for name, exact in factors.items() if abs(factor / exact - 1) < 0.05), None)


def _with_figures(event: Event, change: Change, before: Figures, after: Figures) -> Event:
    before, after = ({name: _rounded(value) for name, value in side.items()} for side in (before, after))
    statistic, threshold = _rounded(change.statistic), _rounded(change.threshold)
    return replace(event, statistic=statistic, threshold=threshold, before=before, after=after)


def _rounded(value: float) -> float:
    """Six digits say enough, and are the same on every machine and in every database."""
    return float(f"{min(max(value, -1e300), 1e300):.6g}")
