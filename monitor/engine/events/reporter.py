"""Events: their ids, their figures and their words."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from detectors.detector import Subject
from monitor.core.calendars import Calendar
from monitor.core.times import HOUR, MINUTE
from monitor.engine.bars.detector_set import Alarm
from monitor.engine.events import wording
from monitor.engine.events.figures import Figures, Move, rounded
from monitor.engine.events.severity import weighted
from monitor.engine.events.wording import clock, duration, percent
from monitor.engine.ticks.passings import Caveats, Passing
from monitor.engine.ticks.rules import FLASH, FLOOR, FROM_LEVEL, LIMIT, SINCE_CLOSE, Rule
from monitor.engine.units import STEPS, price_before
from monitor.settings import MarketConfig
from storage import SEVERITIES, Event, Kind, Severity, Stream, Unit

_NIGHT = 6 * HOUR  # at least, between two days' trading
_OPENING = 15 * MINUTE
_OLDEST_CLOSE = 31  # days. Over a longer hole in the data, no move counts as one "since the close".


def event_id(*identity: object) -> str:
    return hashlib.sha256("\n".join(map(str, identity)).encode()).hexdigest()[:20]


def is_sudden(event: Event) -> bool:
    """Whether a tick raised the event, and not a bar."""
    if event.kind == "data_quality":
        return event.detector not in ("unit_change", "frozen", "locked")
    return event.horizon == "intraday" and event.detector in ("flash", "limit", "spread")


@dataclass(frozen=True, slots=True)
class Reporter:
    """Writes the events of one stream, in its market's unit and local time."""

    stream: Stream
    market: MarketConfig

    @property
    def calendar(self) -> Calendar:
        return self.market.schedule()

    @property
    def unit(self) -> Unit:
        return self.market.traits.unit

    def change(
        self,
        alarm: Alarm,
        before: Figures,
        after: Figures,
        severity: Severity,
        score: float | None = None,
        last: Move | None = None,
    ) -> Event:
        """A lasting change in a pair, or in a market whose `last` return revealed it."""
        symbol, _, other = self.stream
        detector, who = alarm.detector, f"{symbol} and {other}:" if other else symbol
        message = f"{who} {_what(detector.subject, before, after, self.unit)} {self._when(*alarm.period)}."
        if last:
            today = "" if last.day_change is None else f", {self._on_the_day(last.day_change)}"
            message += f" It stands at {wording.price(last.price)}{today}."
        event = self._event(detector.kind, detector.name, alarm.period, severity, message)
        event = _with_figures(event, alarm.change.statistic, alarm.change.threshold, before, after, last)
        if score is None or last is None:
            return event
        return replace(event, score=rounded(weighted(score, last.change, self.market.traits)))

    def jump(
        self,
        alarm: Alarm,
        before: Figures,
        after: Figures,
        severity: Severity,
        score: float,
        move: Move,
        where: str = "",
        spans_gap: bool = False,
    ) -> Event:
        """A single large return. It took the alarm's period, unless `where` says "at the open"."""
        start, end = alarm.period
        how = where or (
            "since its last close" if self.stream.horizon == "daily" else f"in {duration(end - start)}"
        )
        why = f"That is {alarm.change.statistic:,.1f} times its usual move."
        if spans_gap:
            why += " The move spans a gap in its prices."
        is_at_open = where == "at the open" or self._is_at_open(start, end, end - start if spans_gap else 0)
        message = self._moved(move, how, self._at(end), why, is_at_open)
        event = self._event("jump", alarm.detector.name, alarm.period, severity, message)
        after = after | {"move": move.change}
        event = _with_figures(event, alarm.change.statistic, alarm.change.threshold, before, after, move)
        return self._scored(event, score)

    def passing(self, rule: Rule, found: Passing) -> Event | None:
        """The alarm of a floor, a limit or `flash`. None if it measures from too old a close."""
        has_close = self.calendar.follows(found.close_day, found.day)
        is_excused = rule.kind != FLASH and found.day - found.close_day <= _OLDEST_CLOSE
        if rule.within == SINCE_CLOSE and not (has_close or is_excused):
            return None
        move = Move(found.move, found.price, found.day_change if has_close else None)
        when = self._at(found.end) if found.is_close else f"at {clock(self.calendar, found.end, '%T')}"
        if found.caveats.is_after_hours:
            when = f"after hours, {when}"
        if rule.within == FROM_LEVEL:
            message = self._beyond_level(rule, found, when)
        else:
            how = f"in {duration(found.end - found.start)}"
            if rule.within == SINCE_CLOSE:
                days_ago = "" if has_close else f" {found.day - found.close_day} days earlier"
                how = f"since its last close{days_ago}"
            is_at_open = self._is_at_open(found.start, found.end, found.caveats.gap)
            message = self._moved(move, how, when, self._rule_in_words(rule, found), is_at_open)
        message = " ".join([message, *_in_words(found.caveats)])
        start = found.start
        if found.is_close and rule.within == SINCE_CLOSE:  # A close is about its own day, like a daily bar.
            start = self.calendar.bounds(found.day)[0]
        event = self._event(
            "jump",
            "flash" if rule.kind == FLASH else "limit",
            (start, found.detected_at),
            SEVERITIES[found.grade],
            message,
            # Several rules can fire on one tick, and several ticks can have one stamp.
            *rule,
            f"{found.move:.4g}",
            found.grade,
        )
        after = {"move": found.move} if found.move else {}
        event = _with_figures(event, found.statistic, found.threshold, {}, after, move)
        if rule.kind == FLASH and rule.within == SINCE_CLOSE:
            return self._scored(event, max(found.statistic, found.sharpness))
        if rule.kind == FLASH:
            return self._scored(event, found.statistic)
        return replace(event, is_floor=rule.kind == FLOOR)

    def below_zero(self, period: tuple[int, int], before: float, price: float) -> Event:
        """A price that the market's type does not have. It is not believed, but may well be true."""
        move = Move(price / before - 1, price, None)
        when = self._at(period[1])
        if self.stream.horizon == "intraday":
            when = f"at {clock(self.calendar, period[0], '%T')}"
        message = (
            f"{self.stream.symbol} fell {percent(-move.change)}, from {wording.price(before)} to "
            f"{wording.price(price)}, {when}. A price of zero or less may be a fault of the feed."
        )
        event = self._event("jump", "limit", period, "critical", message, "below zero")
        event = _with_figures(event, -move.change, 1.0, {}, {"move": move.change}, move)
        return replace(event, is_floor=True)

    def unit_change(self, period: tuple[int, int], power: int) -> Event:
        message = (
            f"{self.stream.symbol} prices changed unit, by a factor of 10^{power}, {self._at(period[1])}."
        )
        return self.fault("unit_change", period, f"{message} Detection carries on.")

    def frozen(self, period: tuple[int, int], bars: int) -> Event:
        message = f"{self.stream.symbol} is frozen: no move for {bars} bars, and none {self._at(period[1])}."
        return self.fault("frozen", period, message)

    def locked(self, period: tuple[int, int], move: Move) -> Event:
        message = (
            f"{self.stream.symbol} may be locked at its daily limit. "
            f"It has stood at {wording.price(move.price)}, {self._on_the_day(move.day_change or 0.0)}, "
            f"since {clock(self.calendar, period[0])}. If it has no such limit, its feed may be stuck."
        )
        return self.fault("locked", period, message)

    def fault(self, rule: str, period: tuple[int, int], message: str) -> Event:
        return self._event("data_quality", rule, period, "warning", message)

    def _event(
        self,
        kind: Kind,
        name: str,
        period: tuple[int, int],
        severity: Severity,
        message: str,
        *id_parts: object,
    ) -> Event:
        """`id_parts` set its id apart. With no statistic of its own, it reads 1 against a threshold of 1."""
        symbol, horizon, other = self.stream
        return Event(
            id=event_id(symbol, other, horizon, name, *period, *id_parts),
            kind=kind,
            detector=name,
            horizon=horizon,
            symbol=symbol,
            other=other or None,
            changed_at=period[0],
            detected_at=period[1],
            statistic=1.0,
            threshold=1.0,
            severity=severity,
            before={},
            after={},
            message=message,
            unit=self.unit,
        )

    def _scored(self, jump: Event, score: float) -> Event:
        return replace(jump, score=rounded(weighted(score, jump.after["move"], self.market.traits)))

    def _moved(self, move: Move, how: str, when: str, why: str, is_at_open: bool) -> str:
        symbol, before = self.stream.symbol, price_before(move.price, move.change, STEPS[self.unit])
        prices = f"from {wording.price(before)} to {wording.price(move.price)}"
        verb = "rose" if move.change > 0 else "fell"
        sentences = [
            f"{symbol} {verb} {wording.amount(abs(move.change), self.unit)} {how}, {prices}, {when}."
        ]
        if move.day_change is not None and self.stream.horizon == "intraday" and "close" not in how:
            sentences.append(f"It is {self._on_the_day(move.day_change)}.")
        sentences.append(why)
        may_be_split = is_at_open and self.market.type in ("share", None)
        if may_be_split and (split := wording.split(1 + move.change)):
            sentences.append(f"This may be a {split} split; if so, declare it in the settings.")
        return " ".join(sentences)

    def _is_at_open(self, start: int, end: int, gap: int) -> bool:
        """Whether a move led into a trading day, as a split's does. `gap` is its time without a tick."""
        if self.stream.horizon == "daily":
            return True
        if self.calendar.hours is None:  # Its night shows only in its ticks.
            return gap >= _NIGHT
        day = self.calendar.trading_date(end) or self.calendar.trading_date(end + _NIGHT)
        if day is None:
            return False
        opens, _ = self.calendar.bounds(day)
        return start <= opens and end - gap <= opens + _OPENING

    def _rule_in_words(self, rule: Rule, found: Passing) -> str:
        if rule.kind == FLASH:
            yardstick = "move" if rule.within == SINCE_CLOSE else "sharpest move"
            return f"That is {found.statistic:,.1f} times an ordinary day's {yardstick}."
        whose = "Your limit" if rule.kind == LIMIT else f"Its {SEVERITIES[found.grade]} floor"
        span = "since the close" if rule.within == SINCE_CLOSE else f"within {duration(rule.within)}"
        return f"{whose} is {wording.threshold(found.threshold, self.unit)} {span}."

    def _beyond_level(self, rule: Rule, found: Passing, when: str) -> str:
        side, level = "above" if rule.direction > 0 else "below", wording.price(rule.level)
        stands = f"{self.stream.symbol} stands at {wording.price(found.price)}"
        if rule.kind == LIMIT:
            lasting = f" for {duration(rule.lasting)}" if rule.lasting else ""
            return f"{stands} {when}. Your limit is {side} {level}{lasting}."
        floor = f"Its {SEVERITIES[found.grade]} floor is {wording.threshold(found.threshold, self.unit)}."
        return f"{stands}, {percent(abs(found.move))} {side} its peg of {level}, {when}. {floor}"

    def _on_the_day(self, change: float) -> str:
        return f"{wording.up_or_down(change, self.unit)} on the day"

    def _at(self, time: int) -> str:
        if self.stream.horizon == "daily":
            return f"on {wording.local(self.calendar, time - 1):%Y-%m-%d}"
        return f"in the bar to {clock(self.calendar, time)}"

    def _when(self, changed_at: int, detected_at: int) -> str:
        changed, detected = (wording.local(self.calendar, time) for time in (changed_at, detected_at))
        if self.stream.horizon == "daily":
            return f"around {changed:%Y-%m-%d}, detected {self._at(detected_at)}"
        day = "" if changed.date() == detected.date() else f" on {detected:%Y-%m-%d}"
        return f"at about {clock(self.calendar, changed_at)}, detected {detected:%H:%M}{day}"


def _in_words(caveats: Caveats) -> Iterator[str]:
    if caveats.gap:
        yield f"The move spans a gap of {duration(caveats.gap)} without a tick."
    if caveats.is_one_print:
        yield "The last price is one print: no tick has followed it, as after a halt."
    if caveats.is_disputed:
        yield "Its publishers disagree: another one is stuck at an earlier price."


def _what(subject: Subject, before: Figures, after: Figures, unit: Unit) -> str:
    def shift(figure: str, write: Callable[[float], str] = lambda size: wording.amount(size, unit)) -> str:
        old, new = before[figure], after[figure]
        if write(old) == write(new):
            return f"stayed near {write(new)}"
        return f"{'rose' if new > old else 'fell'} from {write(old)} to {write(new)}"

    match subject:
        case "drift":
            return f"drift {shift('drift')} a year"
        case "spectrum":
            return f"returns changed their rhythm, and volatility {shift('volatility')} a year,"
        case "correlation" | "beta":
            return f"{subject} {shift(subject, '{:z.2f}'.format)}"
        case "tail":
            return f"the share of worst moves in common {shift('joint_tail_rate', percent)}"
        case _:
            return f"volatility {shift('volatility')} a year"


def _with_figures(
    event: Event, statistic: float, threshold: float, before: Figures, after: Figures, move: Move | None
) -> Event:
    before, after = ({name: rounded(value) for name, value in side.items()} for side in (before, after))
    event = replace(
        event, statistic=rounded(statistic), threshold=rounded(threshold), before=before, after=after
    )
    if move is None:
        return event
    day_change = None if move.day_change is None else rounded(move.day_change)
    return replace(event, price=float(f"{move.price:.12g}"), day_change=day_change)
