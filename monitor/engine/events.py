"""Events: their ids, their figures and their words."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats
from detectors.detector import Change, Subject
from monitor.engine.calendars import Calendar
from monitor.engine.panel import Alarm
from monitor.times import moment
from storage import Event, Kind, Severity, Stream

Figures = dict[str, float]

TRADING_DAYS = 252
_SPLITS = (1.5, 2, 3, 4, 5, 6, 7, 8, 15, 20)
_TAIL = 0.1


def market_figures(rows: Floats, bars_per_year: float) -> Figures:
    """Annualised figures of (return, return less its time-of-day pattern) rows."""
    volatility = math.sqrt(bars_per_year * float(rows[:, 1] @ rows[:, 1]) / len(rows))
    return {"volatility": volatility, "drift": bars_per_year * float(rows[:, 0].sum()) / len(rows)}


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
        detector, change, period = alarm.detector, alarm.change, alarm.period
        names = " and ".join(filter(None, (self.stream.symbol, self.stream.other)))
        message = f"{names}{':' if self.stream.other else ''} {_what(detector.subject, before, after)} {self._when(*period)}."
        kind: Kind = "comovement" if self.stream.other else "change"
        return self._event(
            kind, detector.name, period, change.statistic, change.threshold, severity, before, after, message
        )

    def jump(
        self,
        change: Change,
        period: tuple[int, int],
        move: float,
        where: str,
        before: Figures,
        after: Figures,
        severity: Severity,
    ) -> Event:
        """A single large move. `where` is "at the open", say, or empty for an ordinary bar."""
        size = math.expm1(min(move, 100))
        message = (
            f"{self.stream.symbol} {'rose' if move > 0 else 'fell'} {abs(size):.{1 + (abs(size) < 0.01)}%} "
            f"{self._at(period[1], where)}: {change.statistic:.1f} times its usual move."
        )
        if ratio := next((r for r in _SPLITS if abs(abs(move) - math.log(r)) < 0.05), None):
            message += (
                f" This may be a {ratio}-for-1 split"
                if move < 0
                else f" This may be a 1-for-{ratio} reverse split"
            )
            message += "; if so, declare it in the settings."
        return self._event(
            "jump",
            "jump",
            period,
            change.statistic,
            change.threshold,
            severity,
            before,
            after | {"move": size},
            message,
        )

    def unit_change(self, period: tuple[int, int], power: int) -> Event:
        message = f"{self.stream.symbol} prices changed unit, by a factor of 10^{power}, {self._at(period[1])}. Detection carries on."
        return self._event("data_quality", "unit_change", period, abs(power), 1, "warning", {}, {}, message)

    def frozen(self, period: tuple[int, int], bars: int) -> Event:
        message = f"{self.stream.symbol} is frozen: its price has stood still for {bars} bars, the last {self._at(period[1])}."
        return self._event("data_quality", "frozen", period, bars, bars, "warning", {}, {}, message)

    def _event(
        self,
        kind: Kind,
        detector: str,
        period: tuple[int, int],
        statistic: float,
        threshold: float,
        severity: Severity,
        before: Figures,
        after: Figures,
        message: str,
    ) -> Event:
        symbol, horizon, other = self.stream
        identity = "\n".join(map(str, (symbol, other, horizon, detector, *period)))
        before, after = ({name: _rounded(value) for name, value in side.items()} for side in (before, after))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:20]
        return Event(
            digest,
            kind,
            detector,
            horizon,
            symbol,
            other or None,
            *period,
            _rounded(statistic),
            _rounded(threshold),
            severity,
            before,
            after,
            message,
        )

    def _at(self, time: int, where: str = "") -> str:
        local = moment(time).astimezone(self.calendar.zone)
        if self.stream.horizon == "daily":
            return f"on {moment(time - 1).astimezone(self.calendar.zone):%Y-%m-%d}"
        return (
            f"{where} on {local:%Y-%m-%d}"
            if where
            else f"in the bar to {local:%H:%M} {self.calendar.city} time"
        )

    def _when(self, changed_at: int, detected_at: int) -> str:
        changed, detected = (
            moment(time).astimezone(self.calendar.zone) for time in (changed_at, detected_at)
        )
        if self.stream.horizon == "daily":
            return f"around {changed:%Y-%m-%d}, detected {self._at(detected_at)}"
        day = "" if changed.date() == detected.date() else f" on {changed:%Y-%m-%d}"
        return f"at about {changed:%H:%M} {self.calendar.city} time{day}, detected {detected:%H:%M}" + (
            day and f" on {detected:%Y-%m-%d}"
        )


def _what(subject: Subject, before: Figures, after: Figures) -> str:
    def shift(figure: str, style: str) -> str:
        old, new = before[figure], after[figure]
        return f"{'rose' if new > old else 'fell'} from {old:{style}} to {new:{style}}"

    match subject:
        case "drift":
            return f"drift {shift('drift', '+.0%')} a year"
        case "spectrum":
            return f"returns changed their rhythm, and volatility {shift('volatility', '.0%')},"
        case "correlation" | "beta":
            return f"{subject} {shift(subject, '.2f')}"
        case "tail":
            return f"the share of worst moves in common {shift('joint_tail_rate', '.0%')}"
        case _:
            return f"volatility {shift('volatility', '.0%' if min(before['volatility'], after['volatility']) > 0.05 else '.2%')}"


def _rounded(value: float) -> float:
    """Six digits say enough, and are the same on every machine and in every database."""
    return float(f"{min(max(value, -1e300), 1e300):.6g}")
