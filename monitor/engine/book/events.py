"""The book's two kinds of event: how grave each is, and its words."""

import math
from collections.abc import Sequence

from detectors import Change
from detectors.arrays import Record
from monitor.core.formats import listed
from monitor.core.times import moment
from monitor.engine.book.figures import Contributor
from monitor.engine.events import severity, wording
from monitor.engine.events.figures import Move, rounded
from monitor.engine.events.reporter import event_id
from monitor.settings import MarketConfig
from storage import BOOK, Event, Horizon, Stream

_WILD = 3.0  # Turbulence is a warning once the book's moves are this many times their usual size.
_NAMED = 3


def turbulence(
    horizon: Horizon,
    detector: str,
    change: Change,
    period: tuple[int, int],
    sizes: tuple[float, float],
    contributors: Sequence[Contributor],
) -> Event:
    """The event for a turbulent period.

    `sizes` are the whitened returns' usual size, and their size in the period.
    """
    usual, lately = sizes
    ratio = lately / usual
    began = moment(period[0])
    since = f"{began:%Y-%m-%d}" if horizon == "daily" else f"{began:%H:%M UTC on %Y-%m-%d}"
    names = listed([each.symbol for each in contributors[:_NAMED]])
    return Event(
        id=event_id(BOOK, horizon, detector, *period),
        kind="systemic",
        detector=detector,
        horizon=horizon,
        symbol=BOOK,
        other=None,
        changed_at=period[0],
        detected_at=period[1],
        statistic=rounded(change.statistic),
        threshold=rounded(change.threshold),
        severity="warning" if ratio >= _WILD else "info",
        before={"turbulence": rounded(usual)},
        after={"turbulence": rounded(lately)},
        message=(
            f"The book has been turbulent since about {since}: allowing for how its markets move together, "
            f"their moves are {ratio:,.1f} times as large as usual. Most of it is from {names}."
        ),
        score=rounded(ratio),
    )


def dislocation(
    stream: Stream,
    market: MarketConfig,
    detector: str,
    change: Change,
    bar: Record,
    implied_share: float,
    followed: Sequence[str],
    budget_days: float,
) -> Event:
    """The event for a market that has left its relatives.

    `bar` is its row of `returns.MOVE`. The `followed` markets explain `implied_share` of that return.
    """
    traits = market.traits
    move = Move.of(bar, traits.unit)
    implied = implied_share * float(bar["value"])
    if traits.unit == "percent":
        implied = math.expm1(min(implied, 100))

    excess = change.statistic / change.threshold
    grade = severity.of_close if stream.horizon == "daily" else severity.of_jump
    graded = grade(move.change - implied, budget_days * excess**severity.TAIL_INDEX, traits)

    start, end = int(bar["start"]), int(bar["end"])
    calendar = market.schedule()
    if stream.horizon == "daily":
        how, when = "since its last close", f"on {wording.local(calendar, end - 1):%Y-%m-%d}"
    else:
        how, when = f"in {wording.duration(end - start)}", f"at {wording.clock(calendar, end)}"
    message = (
        f"{stream.symbol} {'rose' if move.change > 0 else 'fell'} "
        f"{wording.amount(abs(move.change), traits.unit)} {how}, while {listed(followed)} "
        f"{'implies' if len(followed) == 1 else 'imply'} {wording.compared(implied, traits.unit)}. "
        f"It stood at {wording.price(move.price)} {when}."
    )
    return Event(
        id=event_id(stream.symbol, stream.horizon, detector, start, end),
        kind="dislocation",
        detector=detector,
        horizon=stream.horizon,
        symbol=stream.symbol,
        other=None,
        changed_at=start,
        detected_at=end,
        statistic=rounded(change.statistic),
        threshold=rounded(change.threshold),
        # A move that is critical in itself is reported as such by the market's own floors and detectors.
        severity="warning" if graded == "critical" else graded,
        before={},
        after={"move": rounded(move.change), "implied": rounded(implied)},
        message=message,
        price=float(f"{move.price:.12g}"),
        day_change=None if move.day_change is None else rounded(move.day_change),
        unit=traits.unit,
        # At twice its threshold, it counts as much as a move that comes on one day in twenty.
        score=rounded(severity.weighted(excess * severity.RARE_SCORE / 2, move.change, traits)),
    )
