"""The exponentially weighted volatility of RiskMetrics."""

import math

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, kernel
from detectors.state import Stateful


class Ewma(Stateful):
    """The root of an exponentially weighted mean of squared returns.

    The weights are scaled to sum to 1, so the first return counts no more than its age deserves.

    >>> Ewma().update([0.01, -0.01, 0.05]).round(4).tolist()
    [nan, 0.01, 0.01]

    J. P. Morgan, "RiskMetrics Technical Document".
    """

    def __init__(self, decay: float = 0.94) -> None:
        if not 0 < decay < 1:
            raise ValueError(f"decay must lie between 0 and 1, not {decay}")
        self.decay = decay
        self._squares = 0.0
        self._weight = 0.0

    @property
    def volatility(self) -> float:
        """For one bar; NaN before the first return."""
        return math.sqrt(self._squares / self._weight) if self._weight else math.nan

    def update(self, returns: ArrayLike) -> Floats:
        """Take the next returns, and give the volatility that was known before each."""
        returns = np.ascontiguousarray(returns, dtype=np.float64)
        before, self._squares, self._weight = _filter(returns, self.decay, self._squares, self._weight)
        return before


@kernel
def _filter(returns: Floats, decay: float, squares: float, weight: float) -> tuple[Floats, float, float]:
    before = np.empty(len(returns))
    for i, value in enumerate(returns):
        before[i] = math.sqrt(squares / weight) if weight else math.nan
        squares = decay * squares + value * value
        weight = decay * weight + 1
    return before, squares, weight
