"""What a preview's messages say of the settings: how many come, what they leave out, and what differs."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal, NamedTuple

from monitor.alerts.breadth import WINDOWS
from monitor.alerts.moves import bar_moves
from monitor.core.times import DAY
from monitor.engine.events.severity import weighted
from monitor.notifications.preview import SentMessage
from monitor.settings import Channel, Settings
from storage import Severity, Store, StoredMarket, Unit

_YEAR = 365.25 * DAY
_MOST_UNSENT = 10

Period = tuple[int, int]


class UnsentMove(NamedTuple):
    symbol: str
    day: int
    move: float
    unit: Unit
    weight: float
    """The size of a stock index's fall that would matter as much."""


class Difference(NamedTuple):
    change: Literal["gained", "lost"]
    sent: SentMessage


@dataclass(frozen=True, slots=True)
class Summary:
    years: float
    by_severity: Counter[Severity]
    by_market: Counter[str]
    unsent: list[UnsentMove]
    """The largest moves from close to close, on days when no message was about their market."""


def summarise(
    sent: Sequence[SentMessage],
    store: Store,
    settings: Settings,
    channel: Channel,
    symbols: set[str],
    since: int,
) -> Summary:
    markets = [each for each in store.markets().values() if each.symbol in symbols]
    first = min((each.first_tick for each in markets if each.first_tick is not None), default=0)
    last = max((each.last_tick for each in markets if each.last_tick is not None), default=0)

    reported = _reported_periods(sent)
    unsent = (
        move
        for market in markets
        if channel.covers(market.symbol)
        for move in _unsent_moves(store, settings, market, reported[market.symbol], since)
    )
    return Summary(
        years=max(last - max(first, since), DAY) / _YEAR,
        by_severity=Counter(each.message.severity for each in sent),
        by_market=Counter(symbol for each in sent for symbol in each.message.symbols),
        unsent=heapq.nlargest(_MOST_UNSENT, unsent, key=attrgetter("weight")),
    )


def _reported_periods(sent: Sequence[SentMessage]) -> defaultdict[str, list[Period]]:
    """For each market, the times that some message was about."""
    periods = defaultdict(list)
    for each in sent:
        for incident in each.incidents:
            # A `systemic` incident is also about the markets that closed hours before it was raised.
            reach = WINDOWS[incident.horizon] if incident.kind == "systemic" else 0
            for symbol in incident.symbols:
                periods[symbol].append((incident.raised_at - reach, incident.raised_at))
    return periods


def _unsent_moves(
    store: Store, settings: Settings, stored_market: StoredMarket, reported: Sequence[Period], since: int
) -> Iterator[UnsentMove]:
    symbol = stored_market.symbol
    market = settings.market(symbol, stored_market.calendar)
    traits = market.traits
    if not traits.scale:  # Its moves cannot be compared with those of other markets.
        return
    for day, start, end, move, _ in bar_moves(store.bars(symbol, "daily"), market):
        was_reported = any(start < last and first <= end for first, last in reported)
        if move and end >= since and not was_reported:
            weight = weighted(abs(move), move, traits) / traits.scale
            yield UnsentMove(symbol, day, move, traits.unit, weight)


def differences(own: Sequence[SentMessage], other: Sequence[SentMessage]) -> list[Difference]:
    """The messages that only `own` has are gained, and those that only `other` has are lost.

    Wording is ignored.
    """
    own_identities = set(map(_identity, own))
    other_identities = set(map(_identity, other))
    lost = [Difference("lost", each) for each in other if _identity(each) not in own_identities]
    gained = [Difference("gained", each) for each in own if _identity(each) not in other_identities]
    return sorted(lost + gained, key=lambda difference: difference.sent.sent_at)


def _identity(sent: SentMessage) -> tuple[int, Severity, frozenset[str]]:
    """It leaves out `sent_at`, since a message that is only sent a little later is the same message."""
    raised_at = max(incident.raised_at for incident in sent.incidents)
    return raised_at, sent.message.severity, frozenset(sent.message.symbols)
