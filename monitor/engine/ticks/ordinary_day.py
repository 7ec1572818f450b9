"""How far a market moves on an ordinary day: the median of its latest moves from close to close.

A market of no known type has its floor widened by that, or a book of shares would pass a floor daily.
"""

import math
from collections.abc import Sequence

import numpy as np

from detectors.arrays import Floats, Record, kernel, subkernel
from monitor.engine.quantile import quantile
from monitor.engine.units import change, is_price
from monitor.settings import MarketConfig

DAYS = 60
ORDINARY_DAY = np.dtype(
    [
        ("moves", "f4", DAYS),  # a ring of their sizes
        ("count", "i8"),  # of all that were ever put in it
        ("median", "f8"),  # 0 until enough are known
    ]
)
WIDEST_FLOOR = 0.25
TRUSTED_DAYS = 250
"""The history that it takes for a floor to get that wide."""

_FLOOR_MOVES = 20  # the widened floor, in ordinary days' moves
_FEWEST_DAYS = 5


@subkernel
def learn(state: Record, before: float, after: float, step: float) -> None:
    """Take the move from one close to the next. An unchanged price says nothing of a move's size."""
    if before == after:
        return
    state["moves"][state["count"] % DAYS] = abs(change(before, after, step))
    state["count"] += 1
    if state["count"] >= _FEWEST_DAYS:
        state["median"] = quantile(state["moves"][: state["count"]], 0.5)


@kernel
def learn_closes(state: Record, closes: Floats, step: float) -> None:
    for i in range(1, len(closes)):
        if is_price(closes[i - 1], step) and is_price(closes[i], step):
            learn(state, closes[i - 1], closes[i], step)


@subkernel
def widened(state: Record, floor: float) -> float:
    """The floor as it now stands.

    Wild weeks may be all that a young market has shown, so they widen it only part of the way: to 11% at most
    after a month, and 15% after a quarter.
    """
    trust = math.sqrt(min(state["count"] / TRUSTED_DAYS, 1.0))
    widest = floor + trust * (WIDEST_FLOOR - floor)
    return float(min(max(_FLOOR_MOVES * state["median"], floor), widest))


def floors_of(market: MarketConfig, state: Record) -> tuple[float | None, float | None]:
    """The warning and the critical floor of a market with this ordinary day."""
    warning, critical = market.floor_sizes()
    if critical and market.floor_widens:
        critical = widened(state, critical)
    return warning, critical


def from_closes(closes: Floats | Sequence[float], step: float) -> Record:
    """What a market would have learned from these closes alone."""
    state = np.zeros(1, ORDINARY_DAY)[0]
    learn_closes(state, np.array(closes[-TRUSTED_DAYS - 1 :]), step)
    return state
