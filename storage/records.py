"""The values that are stored. Every time is in microseconds since 1970, UTC."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

Horizon = Literal["intraday", "daily"]
Kind = Literal["change", "jump", "comovement", "systemic", "dislocation", "liquidity", "data_quality"]
Severity = Literal["info", "warning", "critical"]
Unit = Literal["percent", "bp", "points"]
"""Of a market's moves. Both 1% and 100 bp are stored as 0.01, and points as they are."""

EventLabels = tuple[str, Kind, str, Horizon, Severity]
"""A symbol, a kind, a detector, a horizon and a severity."""

HORIZONS: tuple[Horizon, ...] = get_args(Horizon)
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""From the mildest to the worst."""
BOOK = "*"
"""The symbol of a `systemic` event, which is about all markets together."""
BLIND = "fault: markets may not be watched"
"""The `reason` of a blind period: an incident about a fault of the daemon, its feeds or its channels."""
UNENDED = 253_402_214_400_000_000
"""The `until` of a blind period that goes on: 9999-12-31."""

BAR = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("day", "i8"),  # the trading date, in days since 1970
        ("minute", "i8"),  # the local time of day at the start
        ("opened", "i8"),  # when trading last began: at the day's open, or after lunch
        ("open", "f8"),  # NaN where all the bar's ticks have one stamp
        ("close", "f8"),
        ("high", "f8"),  # NaN for a daily close from a file, and for a bar from before schema 0003
        ("low", "f8"),
        ("variance", "f8"),  # the sum of the squared returns inside the bar
        ("bipower", "f8"),  # the same, robust to a jump
        ("samples", "f8"),  # the prices behind those two. All three are NaN for a day, and before schema 0003
        ("roll", "f8"),  # the log of the step from one contract to the next, since the bar before: no return
    ]
)
Bars = NDArray[np.void]


def join_bars(parts: Iterable[Bars]) -> Bars:
    """As bytes, since `concatenate` would compare every part's fields."""
    return np.frombuffer(bytearray().join([part.tobytes() for part in parts]), BAR)


class Stream(NamedTuple):
    """One market, or one pair of markets, at one horizon."""

    symbol: str
    horizon: Horizon
    other: str = ""


@dataclass(frozen=True, slots=True)
class Event:
    """What one detector found. The id follows from the content."""

    id: str
    kind: Kind
    detector: str
    horizon: Horizon
    symbol: str
    other: str | None
    changed_at: int
    detected_at: int
    statistic: float
    threshold: float
    severity: Severity
    before: dict[str, float]
    after: dict[str, float]
    message: str
    incident: str = ""
    """Empty until the alert policy has seen the event."""
    price: float | None = None
    """The market's price when the event was detected."""
    day_change: float | None = None
    """The change of that price since the last close: -0.05 for a fall of 5%."""
    unit: Unit = "percent"
    score: float | None = None
    """Its size in ordinary days of its own market, by which it competes for the book's budget."""
    is_floor: bool = False
    markets: tuple[str, ...] = ()
    """The markets that moved, for a `systemic` event."""
    paged: bool = field(default=False, compare=False)
    reason: str = field(default="", compare=False)
    """`paged` says whether it woke people, and `reason` why or why not. Both depend on the other markets too.
    """

    @property
    def move(self) -> float | None:
        return self.after.get("move")


@dataclass(frozen=True, slots=True)
class Alert:
    """What people were last told of an incident."""

    at: int
    kind: Kind
    severity: Severity
    message: str
    move: float | None
    price: float | None
    """The largest move that they have heard of, and the price to which it led."""
    is_urgent: bool
    """Otherwise it may wait, to be gathered with other news of its shock."""
    is_muted: bool
    context: str = ""
    """A sentence on the other markets: those in the same shock, or whether the move is shared with any."""


@dataclass(frozen=True, slots=True)
class Incident:
    """Events of one market or pair that belong together. It shows the figures of the worst."""

    id: str
    symbol: str
    other: str | None
    kind: Kind
    horizon: Horizon
    severity: Severity
    message: str
    opened_at: int
    raised_at: int
    """When it last got worse, in severity or in size."""
    until: int
    """It is resolved once its market's time passes this."""
    price: float | None = None
    day_change: float | None = None
    move: float | None = None
    """`price`, `day_change` and `move` are those of its worst event. A change in volatility has no move."""
    repeats: int = 0
    """How often it has been raised again at this severity."""
    unit: Unit = "percent"
    score: float = 0.0
    """The highest score of its events."""
    markets: tuple[str, ...] = ()
    """The markets that moved, for a `systemic` incident."""

    # The rest depends on the other markets, and so on the order in which they are heard.
    shock: str | None = field(default=None, compare=False)
    paged: bool = field(default=True, compare=False)
    reason: str = field(default="", compare=False)
    alert: Alert | None = field(default=None, compare=False)
    imported: bool = field(default=False, compare=False)
    """Whether it came from a file. A further import may then file its events anew."""

    @property
    def symbols(self) -> tuple[str, ...]:
        """Every market that it is about."""
        if self.markets:
            return self.markets
        return (self.symbol, self.other) if self.other else (self.symbol,)

    @property
    def is_blind_period(self) -> bool:
        """A blind period has no events, and ends when its fault has gone."""
        return self.reason == BLIND

    @property
    def text(self) -> str:
        """Its message, and what people were told of its shock."""
        context = self.alert.context if self.alert else ""
        return f"{self.message} {context}".rstrip()

    def as_told(self) -> "Incident":
        """The incident with the kind, severity and message of its last alert."""
        if not self.alert:
            return self
        return replace(self, kind=self.alert.kind, severity=self.alert.severity, message=self.alert.message)


@dataclass(frozen=True, slots=True)
class StoredMarket:
    """What the database knows of a market besides its bars."""

    symbol: str
    calendar: str
    """Its entry in the settings, with its type and trading hours, as JSON."""
    named: bool
    """Whether the settings had an entry for it."""
    interval: int
    since: int
    """When `interval` took effect: it holds for the intraday bars that end later."""
    share: str
    """The assignment that runs it, such as a partition. Empty outside a cluster."""
    last_tick: int | None = None
    state: bytes = b""
    """Its open bars and held ticks."""
    saved: int = 0
    """That state has the ticks of the journal's entries up to this number."""
    first_tick: int | None = None
    price: float | None = None
    intraday_through: int | None = None
    daily_through: int | None = None
    """The ends of the last bars whose events are recorded. Later ones have yet to reach the detectors."""
    open_bar_end: int | None = None
    """Of the oldest intraday bar that has ticks and is not stored yet."""


class BookDay(NamedTuple):
    """What the budget needs to know of one day, in UTC, of all markets together."""

    score: float
    """The highest of the warnings and critical events."""
    has_floor: bool


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """Detector state after some bar: a shortcut that can always be rebuilt."""

    fingerprint: str
    state: bytes


@dataclass(frozen=True, slots=True)
class Rejection:
    """A sample of refused input."""

    received_at: int
    reason: str
    symbol: str
    detail: str
