"""The check for markets that are open, and bring no new price. Nothing else decides what is stale."""

import functools
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from typing import Literal

from monitor.core.formats import date_and_time, listed
from monitor.core.times import DAY, MINUTE, NEVER, SECOND, micros
from monitor.recording.time_judge import LONGEST_LAG
from monitor.runtime.blindness.holidays import probable_holidays
from monitor.runtime.blindness.patience import Patience
from monitor.state import LiveState
from monitor.state.faults import Fault

_LOOKS = 30  # looks in each period of `alerts.stale_after`
_LONGEST_PAUSE = 3 * SECOND  # between two looks, each of which walks over all markets
_ABANDONED = 14 * DAY  # A symbol that the settings do not name, and that is silent for so long, was a typo.

Scope = Literal["some", "muted", "whole_feed"]


@dataclass(frozen=True, slots=True)
class Silence:
    """Markets that went stale together."""

    scope: Scope
    """Some markets while others tick, markets that are muted, or all that are open."""
    since: int
    symbols: list[str]
    remaining: dict[str, int | None]
    """Those that are not back yet, with their last stamps."""


@dataclass(slots=True)
class Silences:
    """What outlasts a restart."""

    open: list[Silence] = field(default_factory=list)
    delays: dict[str, int] = field(default_factory=dict)
    """For each market whose ticks always come late, by how much, to the minute."""
    market_patience: Patience = field(default_factory=Patience)
    feed_patience: Patience = field(default_factory=Patience)


class StaleCheck:
    """Only a new stamp counts as hearing from a market, so refused or repeated ticks are silence too."""

    def __init__(self, memory: Silences) -> None:
        self._memory = memory
        self._faults: list[Fault] = []
        self._looked_at = NEVER
        self._last_ticks: Mapping[str, int] | None = None
        self._heard_at: dict[str, int] = {}
        self._watched_since: dict[str, int] = {}
        self._listening_since = NEVER
        """No silence counts from before this: the end of an outage, or of the machine's sleep."""
        self._gathering_since: int | None = None
        """Since when a fault has been held back, for further markets to join it."""
        self._patience = memory.market_patience

    def __call__(self, state: LiveState, time: int) -> list[Fault]:
        pause = min(micros(state.settings.alerts.stale_after) // _LOOKS, _LONGEST_PAUSE)
        if state.simulated or 0 <= time - self._looked_at < pause:
            return self._faults
        if time < self._looked_at - MINUTE:  # The clock has been put back, so all silences begin anew.
            self._heard_at, self._watched_since, self._gathering_since = {}, {}, None
            self._listening_since = time
        self._looked_at = time
        self._patience.fade(time)
        if not state.health.ready:  # That is an outage, and no fault of the markets.
            self._listening_since = time
        self._listening_since = max(self._listening_since, state.health.woke_at)

        last_ticks = state.view.book_ticks()
        heard = self._listen(last_ticks, time)
        self._follow_book(state, last_ticks, time)
        ended = self._end_silences(state, last_ticks, heard, time)
        self._begin_silences(state, last_ticks, time)
        self._faults = [_fault(silence) for silence in self._memory.open]
        return [*ended, *self._faults]

    def _listen(self, last_ticks: Mapping[str, int], time: int) -> set[str]:
        """Gives the markets that have a new stamp since the last look."""
        before = last_ticks if self._last_ticks is None else self._last_ticks
        heard = {symbol for symbol, stamp in last_ticks.items() if stamp != before.get(symbol)}
        self._last_ticks = last_ticks
        for symbol in heard:
            self._heard_at[symbol] = time
            self._note_delay(symbol, time - last_ticks[symbol])
        return heard

    def _note_delay(self, symbol: str, exact_delay: int) -> None:
        delay = round(exact_delay / MINUTE) * MINUTE
        if MINUTE < delay <= LONGEST_LAG:
            self._memory.delays[symbol] = delay
        else:
            self._memory.delays.pop(symbol, None)

    def _follow_book(self, state: LiveState, last_ticks: Mapping[str, int], time: int) -> None:
        """A market that has just been added gets the usual time for its first tick."""
        settings = state.settings

        def is_abandoned(symbol: str) -> bool:
            last_sign_of_life = self._heard_at.get(symbol, last_ticks[symbol])
            return time - last_sign_of_life > _ABANDONED and settings.entry(symbol) is None

        symbols = [*settings.named, *(symbol for symbol in last_ticks if not is_abandoned(symbol))]
        self._watched_since = {symbol: self._watched_since.get(symbol, time) for symbol in symbols}

    def _end_silences(
        self, state: LiveState, last_ticks: Mapping[str, int], heard: Set[str], time: int
    ) -> list[Fault]:
        """A silence ends once all its markets are back or unwatched. Any price ends the whole feed's."""
        ended = []
        for silence in list(self._memory.open):
            remaining = silence.remaining
            returned = {symbol for symbol, stamp in remaining.items() if stamp != last_ticks.get(symbol)}
            leaving = returned | (remaining.keys() - self._watched_since.keys())
            if silence.scope == "muted":  # Once its mute is over, a market goes stale anew, and is told.
                leaving |= {symbol for symbol in remaining if not state.is_muted(symbol)}
            for symbol in leaving:
                del remaining[symbol]
            feed_is_back = silence.scope == "whole_feed" and (heard or returned)
            if feed_is_back or not remaining:
                ended.append(self._end(silence, time))
        return ended

    def _end(self, silence: Silence, time: int) -> Fault:
        self._memory.open.remove(silence)
        fault = replace(_fault(silence), symbols=(), until=time)
        back = [symbol for symbol in silence.symbols if symbol in self._watched_since]
        if not back:
            return replace(fault, recovery=f"no prices are expected any more for {listed(silence.symbols)}")
        if silence.scope == "whole_feed":
            self._listening_since = time  # Each market gets the usual time to come back.
        elif silence.scope == "some":
            self._patience.note_comebacks(back)
            return replace(fault, recovery=f"new prices are coming again for {listed(back)}")
        return fault

    def _begin_silences(self, state: LiveState, last_ticks: Mapping[str, int], time: int) -> None:
        stale_after = micros(state.settings.alerts.stale_after)
        lengths = self._lengths(state, time)
        reported = {symbol for silence in self._memory.open for symbol in silence.remaining}
        unreported = {symbol: length for symbol, length in lengths.items() if symbol not in reported}

        for silence in self._memory.open:
            if silence.scope == "whole_feed":  # Markets that open meanwhile are no news.
                late = [symbol for symbol, length in unreported.items() if length > stale_after]
                silence.remaining.update({symbol: last_ticks.get(symbol) for symbol in late})
                return

        muted = set(filter(state.is_muted, lengths)) if state.mutes else set()
        last_heard = max([self._listening_since, *self._heard_at.values()])
        whole_feed = len(lengths) - len(muted) > 1 and time - last_heard > stale_after
        stale = {
            symbol
            for symbol, length in unreported.items()
            if length > stale_after * (1 if whole_feed else self._patience.factor(symbol))
        }
        if not self._is_gathered(stale, unreported.values(), stale_after, time):
            return

        def begin(scope: Scope, stale_ones: Set[str], symbols: Iterable[str]) -> None:
            if stale_ones:
                since = time - min(lengths[symbol] for symbol in stale_ones)
                stamps = {symbol: last_ticks.get(symbol) for symbol in sorted(symbols)}
                self._memory.open.append(Silence(scope, since, list(stamps), stamps))

        begin("muted", stale & muted, stale & muted)
        if whole_feed:
            begin("whole_feed", stale - muted, lengths.keys() - muted)
        else:
            begin("some", stale - muted, stale - muted)

    def _lengths(self, state: LiveState, time: int) -> dict[str, int]:
        """For how long each open market has been silent. Only time in trading hours counts."""
        lengths = {}
        for symbol, due in ticks_due_since(self._watched_since, state, self._memory.delays, time).items():
            heard_at = self._heard_at.get(symbol, self._watched_since[symbol])
            lengths[symbol] = time - max(heard_at, due, self._listening_since)
        return lengths

    def _is_gathered(self, stale: Set[str], lengths: Iterable[int], stale_after: int, time: int) -> bool:
        """Wait a while for markets that are about to go stale too, so that one message tells of all."""
        if stale:
            self._gathering_since = self._gathering_since or time
            more_are_coming = any(stale_after / 2 < length <= stale_after for length in lengths)
            if more_are_coming and time - self._gathering_since < stale_after / 2:
                return False
        self._gathering_since = None
        return bool(stale)


def ticks_due_since(
    symbols: Iterable[str], state: LiveState, delays: Mapping[str, int], time: int
) -> dict[str, int]:
    """For each of these markets that is open, when its first tick since the open was due.

    None is due on what is probably a holiday, nor of a formula while any of its legs is shut.
    """
    view, settings = state.view, state.settings
    opening_time = functools.cache(lambda calendar: calendar.opened(time))  # Many markets share one.
    formulas = settings.formulas
    due = {}
    for symbol in symbols:
        opened = opening_time(view.calendar(symbol, settings))
        if opened is not None and symbol in formulas:
            openings = [opening_time(view.calendar(leg, settings)) for leg in formulas[symbol].legs]
            opened = None if None in openings else max(opened, *openings)
        if opened is not None:
            due[symbol] = opened + delays.get(symbol, 0)
    for holiday in probable_holidays(due, state, time):
        for symbol in holiday.symbols:
            del due[symbol]
    return due


def _fault(silence: Silence) -> Fault:
    names = listed(silence.symbols)
    no_price = f"no new price has come for {names} since {date_and_time(silence.since)}"
    fault = Fault(
        topic="stale",
        subject=f"{silence.scope} {silence.since} {silence.symbols[0]}",
        severity="warning",
        message=f"Stale: {no_price}, in trading hours.",
        recovery=f"new prices are coming again for {names}",
        symbols=tuple(silence.remaining),
        since=silence.since,
    )
    if silence.scope == "muted":
        return replace(fault, severity="info", recovery=f"the silence or the mute of {names} is over")
    if silence.scope == "whole_feed":
        message = f"The whole feed is stale: {no_price}. No market is being watched."
        recovery = "the feed brings prices again"
        return replace(fault, topic="feed", severity="critical", message=message, recovery=recovery)
    return fault
