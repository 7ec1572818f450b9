"""The check for days that are probably holidays, although the markets' calendar does not know of them."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

from monitor.core.calendars import Calendar
from monitor.core.formats import listed
from monitor.core.times import DAY, HOUR, MINUTE, NEVER, moment
from monitor.state import LiveState
from monitor.state.faults import Fault

_LONGEST_CLOSURE = 7  # trading days, as around the Chinese New Year
_FIRST_TICK = HOUR  # after the open, by when even a late feed has brought one


class Holiday(NamedTuple):
    calendar: Calendar
    day: int
    symbols: list[str]


def probable_holidays(symbols: Iterable[str], state: LiveState, time: int) -> list[Holiday]:
    """The calendars that do not know today's holidays, and none of whose markets has had a tick today."""
    view, settings = state.view, state.settings
    unsure_day = functools.cache(functools.partial(_unsure_day, time=time))  # Many markets share a calendar.
    unsure: dict[Calendar, Holiday] = {}
    for symbol in symbols:
        calendar = view.calendar(symbol, settings)
        if (day := unsure_day(calendar)) is not None:
            unsure.setdefault(calendar, Holiday(calendar, day, [])).symbols.append(symbol)
    if not unsure:
        return []

    last_ticks = view.book_ticks()
    holidays = []
    for calendar, day, own in unsure.values():
        newest = max(last_ticks.get(symbol, NEVER) for symbol in own)
        opens, _ = calendar.bounds(day)
        last_heard = state.started if newest == NEVER else newest
        silent_days = calendar.trading_days(max(last_heard // DAY, day - 31), day)
        if newest < opens and silent_days <= _LONGEST_CLOSURE:
            holidays.append(unsure[calendar])
    return holidays


def _unsure_day(calendar: Calendar, time: int) -> int | None:
    """The trading date that is under way, breaks included, if it may be a holiday."""
    for day in range(time // DAY - 1, time // DAY + 5):
        if calendar.may_be_holiday(day) and calendar.session(day):
            opens, closes = calendar.bounds(day)
            if opens <= time < closes:
                return day
    return None


class HolidayCheck:
    """Records a probable holiday as an `info` incident, so that a real failure of the feed still shows."""

    def __init__(self) -> None:
        self._faults: list[Fault] = []
        self._looked_at = NEVER

    def __call__(self, state: LiveState, time: int) -> list[Fault]:
        if not state.simulated and not 0 <= time - self._looked_at < MINUTE:
            self._looked_at = time
            symbols = dict.fromkeys([*state.view.symbols(state.settings), *state.view.book_ticks()])
            self._faults = list(map(_fault, probable_holidays(symbols, state, time)))
        return self._faults


def _fault(holiday: Holiday) -> Fault:
    calendar, day, symbols = holiday
    date = f"{moment(day * DAY):%Y-%m-%d}"
    opens, _ = calendar.bounds(day)
    return Fault(
        topic="holiday",
        subject=f"{date} {min(symbols)}",
        severity="info",
        message=(
            f"No price has come for {listed(symbols)} on {date}. It is probably a holiday in "
            f"{calendar.city}: the calendar's holidays end before that date. Upgrade exchange_calendars, "
            "or list the later ones under `holidays` in the settings."
        ),
        recovery=f"the silence of {listed(symbols)} on {date} is over",
        symbols=tuple(symbols),
        since=opens,
        grace=_FIRST_TICK,
    )
