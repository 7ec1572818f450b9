"""Whether one event wakes people, and why. Each reason is a keyword, a colon and a sentence."""

from calendar import MONDAY
from dataclasses import dataclass
from typing import NamedTuple

from monitor.alerts.book import is_from_book
from monitor.alerts.budget import Rating
from monitor.alerts.incidents import has_grown, is_graver
from monitor.alerts.shocks import Shock
from monitor.core.times import DAY, MINUTE, moment
from monitor.engine.events.severity import GROWTH
from monitor.engine.units import STEPS, price_before
from monitor.settings.market_types import FALL, RISE
from storage import Alert, Event

_DOUBLED = 2.0
# After this long without an alert, a further critical event in a shock is news again.
_LULL = 30 * MINUTE


class Verdict(NamedTuple):
    is_paged: bool
    reason: str
    is_urgent: bool = False
    """Otherwise the alert may wait, to be gathered with other news of its shock."""


_NO_WORSE = Verdict(False, "told: it is part of a shock that was sent, and makes that no worse")
_SAME_MOVE = Verdict(False, "told: people have heard of this move already")


@dataclass(frozen=True, slots=True)
class Case:
    """An event, with all that people have heard before it."""

    event: Event
    time: int
    feared: tuple[int, ...]
    """The directions of move that are bad news for its market: `FALL`, `RISE` or both."""
    told: Alert | None
    """The last alert of the event's own incident."""
    recently_told: Alert | None
    """The last alert on its market, in that incident or another of the last few days."""
    shock: Shock | None
    """The open shock, if people have been told of it."""
    rating: Rating | None
    """How the event's score compares with the budget. None if it has no score, or is only `info`."""
    has_new_audience: bool
    """Whether some channel wants the event, and has been told nothing as grave of the shock."""

    @property
    def is_gravest_yet(self) -> bool:
        """Whether the event begins a shock, or is graver than all that people were told of its shock."""
        return not self.shock or is_graver(self.event.severity, self.shock.severity)


def judge(case: Case) -> Verdict:
    event = case.event
    if event.severity == "info":
        return Verdict(False, "minor: its severity is only info")
    if event.kind == "data_quality":
        return _judge_fault(case)
    if event.is_floor:
        return _judge_floor(case)
    if event.detector == "limit":
        return Verdict(True, "limit: it passed one of your own limits", is_urgent=True)
    if event.kind == "comovement":
        if case.told:
            return Verdict(False, "told: people have heard of this pair already")
        return Verdict(True, "pair: alerts.pair_breaks asks for it")
    return _adds_nothing(case) or _has_got_worse(case) or _judge_by_budget(case)


def _judge_fault(case: Case) -> Verdict:
    if case.event.detector == "missed_session":
        return Verdict(False, "over: the fault had ended when it was found")
    is_reminder = case.event.detector == "two_levels" and case.recently_told  # The engine notes it daily.
    if case.told or is_reminder:
        return Verdict(False, "told: people know already that this feed is faulty")
    return Verdict(True, "fault: the market may not be watched properly")


def _judge_floor(case: Case) -> Verdict:
    """A market has several floors, and one fall can pass them all. People hear of it once."""
    event, told, earlier = case.event, case.told, case.recently_told
    move = event.after["move"]
    if not told and earlier and not _has_outgrown(event, earlier):
        told = earlier
    is_turning = bool(told and told.move and move * told.move < 0)
    is_covered = (
        told
        and not is_turning
        and abs(told.move or 0) >= event.threshold
        and event.changed_at < told.at
        and not is_graver(event.severity, told.severity)
    )
    if is_covered:
        return _has_got_worse(case) or _SAME_MOVE
    return Verdict(True, f"floor: it passed its {event.severity} floor", case.is_gravest_yet)


def _has_outgrown(event: Event, earlier: Alert) -> bool:
    """Whether a move is news again, after the incident in which it was told is over.

    It must have gone further by half. Measuring it from an earlier start, such as the close, makes it look
    larger at the same price, and that counts only if it doubles it.
    """
    move, step = event.after["move"], STEPS[event.unit]
    if event.price is None or earlier.price is None:
        return has_grown(move, None, earlier, step, GROWTH)
    has_gone_further = has_grown(0.0, event.price, earlier, step, GROWTH)
    return has_gone_further or has_grown(move, None, earlier, step, _DOUBLED)


def _repeats(event: Event, earlier: Alert) -> bool:
    """Whether a jump is the move of an earlier alert over again, as at the open after a fall after hours."""
    if event.kind != "jump" or not (event.move and earlier.move):
        return False
    began = event.changed_at
    if event.horizon == "daily":  # Its move includes the night, or the weekend, before its day.
        days = 3 if moment(event.detected_at).weekday() == MONDAY else 1
        began = min(began, event.detected_at - days * DAY)
    # A far smaller move may be the start of a new one, after the market has recovered.
    is_alike = event.move / earlier.move >= 1 / _DOUBLED
    is_worse = is_graver(event.severity, earlier.severity) or _has_outgrown(event, earlier)
    return began < earlier.at and is_alike and not is_worse


def _adds_nothing(case: Case) -> Verdict | None:
    """The verdict on an event that only echoes what people were told. None for any other."""
    event, earlier = case.event, case.recently_told
    in_shock = case.shock and not case.shock.has_only_limits
    if is_from_book(event) and in_shock and not case.told:
        return _NO_WORSE
    if event.kind == "change" and (in_shock or (earlier and earlier.at >= event.changed_at - DAY)):
        if case.told and case.told.kind == "change":
            return None  # The alert was itself about volatility, so this is no aftermath.
        return Verdict(False, "aftermath: volatility has changed after a shock that was sent")
    if earlier and _is_rebound(event, earlier, case.feared):
        return Verdict(False, "rebound: it takes back a move that was sent")
    if earlier and not case.told and _repeats(event, earlier):
        return _SAME_MOVE
    return None


def _is_rebound(event: Event, earlier: Alert, feared: tuple[int, ...]) -> bool:
    """A move back is a rebound, unless it goes in a feared direction and past where the first move began."""
    if not (event.move and earlier.move) or event.move * earlier.move > 0:
        return False
    direction = RISE if event.move > 0 else FALL
    if direction not in feared:
        return True
    if event.price is None or earlier.price is None:
        return False
    step = STEPS[event.unit]
    origin = price_before(earlier.price, earlier.move, step)
    past_origin = direction * (event.price - origin)
    if direction == RISE and FALL in feared:
        # A crash often bounces a little too far. The rise is news only if most of it is past the origin.
        return past_origin <= origin - price_before(event.price, event.move, step)
    is_crash = event.severity == "critical" and event.horizon == "intraday"
    return past_origin <= 0 and not is_crash


def _has_got_worse(case: Case) -> Verdict | None:
    """The verdict on an event that makes a told incident much worse, so that the budget does not apply."""
    event, told = case.event, case.told
    if not told:
        return None
    if is_graver(event.severity, told.severity):
        return Verdict(True, "critical: an incident that was sent has turned critical", case.is_gravest_yet)
    if event.move and has_grown(event.move, event.price, told, STEPS[event.unit], _DOUBLED):
        return Verdict(True, "doubled: the move is twice the one that was sent")
    return None


def _judge_by_budget(case: Case) -> Verdict:
    event, shock, rating = case.event, case.shock, case.rating
    assert rating
    figures = (
        f"a score as high as {event.score or 0:,.1f} comes on about {rating.reached:.1f} days a year, "
        f"and the budget allows {rating.allowed:.1f}"
    )
    if not rating.is_within:
        return Verdict(False, f"common: {figures}")
    if case.is_gravest_yet:
        return Verdict(True, f"budget: {figures}", is_urgent=True)
    if shock and _is_news(case, shock):
        return Verdict(True, f"budget: {figures}")
    return _NO_WORSE


def _is_news(case: Case, shock: Shock) -> bool:
    """Whether an event that is within the budget adds to a shock that people have been told of."""
    event = case.event
    if event.kind == "systemic":
        return not shock.has_breadth
    if case.told:
        is_same_way = (event.move or 0) * (case.told.move or 0) > 0
        return bool(event.move) and not is_same_way
    return (
        case.time == shock.told_at  # It goes in the same message.
        or (event.score or 0) >= _DOUBLED * shock.score
        or (event.severity == "critical" and case.time - shock.told_at >= _LULL)
        or case.has_new_audience
    )
