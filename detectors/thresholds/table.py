"""Thresholds at a few budgets, and the curve through them."""

import math
from dataclasses import dataclass

import numpy as np

BUDGETS = (50, 500_000)
"""The smallest and the largest budget, in values."""

_TAIL_ROWS = 4


@dataclass(frozen=True, slots=True)
class Table:
    """The budget that simulation measured at each of some thresholds, in rising order."""

    budgets: tuple[float, ...]
    thresholds: tuple[float, ...]

    def threshold(self, budget: float, power: float = 1.0) -> float:
        """Interpolate in log budget, where the threshold to the `power` is close to a straight line.

        High thresholds are passed at a rate that falls exponentially, so past the last row the line
        carries on as fitted to the last few.
        """
        logs, heights = np.log(self.budgets), np.power(self.thresholds, power)
        if budget <= self.budgets[-1]:
            height = np.interp(math.log(budget), logs, heights)
        else:
            slope = np.polyfit(logs[-_TAIL_ROWS:], heights[-_TAIL_ROWS:], 1)[0]
            height = heights[-1] + slope * (math.log(budget) - logs[-1])
        return float(height ** (1 / power))
