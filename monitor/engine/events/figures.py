"""The numbers that events and gauges give."""

import math
from typing import Literal, NamedTuple

import numpy as np

from detectors.arrays import Floats, Record
from storage import Horizon, Unit

Figures = dict[str, float]

_TAIL = 0.1


class Level(NamedTuple):
    ready: bool
    level: float
    """A detector's statistic over its threshold. For `flash`, the day's highest."""


class Learning(NamedTuple):
    """A detector that is not ready yet, the time-of-day `profile`, or the stored `history` after a start."""

    name: str
    horizon: Horizon
    has: int
    needs: int | None
    """In all. None for a detector that does not say."""
    unit: Literal["bars", "days"]


class Move(NamedTuple):
    """A change of price. Both changes are in the market's unit: -0.05 for a fall of 5%."""

    change: float
    price: float
    day_change: float | None

    @classmethod
    def of(cls, row: Record, unit: Unit) -> "Move":
        """From a row of `returns.MOVE`."""
        change, day_change = float(row["value"]), float(row["since_close"])
        if unit == "percent":
            change, day_change = math.expm1(min(change, 100)), math.expm1(min(day_change, 100))
        return cls(change, float(row["price"]), None if math.isnan(day_change) else day_change)


def market_figures(rows: Floats, bars_per_year: float) -> Figures:
    """Annualised figures of (return, return less its time-of-day pattern) rows."""
    volatility = math.sqrt(bars_per_year * float(rows[:, 1] @ rows[:, 1]) / len(rows))
    return {"volatility": volatility, "drift": bars_per_year * float(rows[:, 0].sum()) / len(rows)}


def pair_figures(rows: Floats) -> Figures:
    """Correlation, beta of the first leg on the second, and the joint tail rate.

    That rate is the share of one leg's worst tenth of returns that are among the other's.
    """
    (first, cross), (_, second) = (rows.T @ rows).tolist()
    worst = np.argsort(rows, axis=0, kind="stable")[: math.ceil(_TAIL * len(rows))]
    return {
        "correlation": cross / math.sqrt(first * second) if first * second else 0.0,
        "beta": cross / second if second else 0.0,
        "joint_tail_rate": len(set(worst[:, 0].tolist()) & set(worst[:, 1].tolist())) / len(worst),
    }


def rounded(value: float) -> float:
    """Six digits say enough, and are the same on every machine and in every database."""
    return float(f"{min(max(value, -1e300), 1e300):.6g}")
