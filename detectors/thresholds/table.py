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

        High thresholds are passed at a rate that falls exponentially, so beyond the rows the line
        carries on as fitted to the nearest few.
        """
        logs, heights = np.log(self.budgets), np.power(self.thresholds, power)
        inside = min(max(budget, self.budgets[0]), self.budgets[-1])
        height = np.interp(math.log(inside), logs, heights)
        if budget != inside:
            nearest = slice(-_TAIL_ROWS, None) if budget > inside else slice(_TAIL_ROWS)
            height += np.polyfit(logs[nearest], heights[nearest], 1)[0] * math.log(budget / inside)
        return float(height ** (1 / power))
