"""The values that are stored. Every time is in microseconds since 1970, UTC."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

Horizon = Literal["intraday", "daily"]
Kind = Literal["change", "jump", "comovement", "data_quality"]
Severity = Literal["info", "warning", "critical"]

EventLabels = tuple[str, Kind, str, Horizon, Severity]
"""A symbol, a kind, a detector, a horizon and a severity."""

HORIZONS: tuple[Horizon, ...] = get_args(Horizon)
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""From the mildest to the worst."""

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
    price: float | None = None
    """The market's price when the event was detected."""
    day_change: float | None = None
    """The change of that price since the last close: -0.05 for a fall of 5%."""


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
    """These three are from its worst event. Only a jump has a move."""
    repeats: int = 0
    """How often it has been raised again at this severity, because its move had grown."""
    shock: str | None = field(default=None, compare=False)
    """Shared with other markets, so it alone depends on the order in which they are heard."""


@dataclass(frozen=True, slots=True)
class Listing:
    """What the database knows of a market besides its bars."""

    symbol: str
    calendar: str
    """Its trading hours, as JSON."""
    named: bool
    """Whether the settings had an entry for it."""
    interval: int
    since: int
    """When `interval` took effect: it holds for the intraday bars that end later."""
    share: str
    """The part of the feed that brings its ticks; empty outside a cluster."""
    last_tick: int | None = None
    state: bytes = b""
    """Its open bars and held ticks."""
    saved: int = 0
    """That state has the ticks of the journal's entries up to this number."""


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
