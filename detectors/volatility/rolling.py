"""Moments of the latest returns."""

import math

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, kernel
from detectors.state import Stateful


class Rolling(Stateful):
    """The moments of the last `window` returns, each NaN until the window is full.

    An update only stores the return. Moments are worked out from the window when they are read, since
    running sums of powers drift, and never recover from one huge return.

    >>> rolling = Rolling(3)
    >>> rolling.update([9.0, 1.0, 2.0, 3.0])
    >>> rolling.mean, rolling.deviation, rolling.skew
    (2.0, 1.0, 0.0)
    """

    def __init__(self, window: int) -> None:
        if window < 2:
            raise ValueError(f"window must be at least 2, not {window}")
        self.window = window
        self._returns = np.full(window, np.nan)
        self._next = 0

    def update(self, returns: ArrayLike) -> None:
        """Take the next returns."""
        self._next = _store(self._returns, self._next, np.ascontiguousarray(returns, dtype=np.float64))

    @property
    def mean(self) -> float:
        return _moments(self._returns)[0]

    @property
    def deviation(self) -> float:
        """The sample standard deviation, about the mean."""
        return math.sqrt(_moments(self._returns)[1] * self.window / (self.window - 1))

    @property
    def skew(self) -> float:
        """The third standardised moment; 0 where all the returns are equal."""
        return _moments(self._returns)[2]

    @property
    def kurtosis(self) -> float:
        """The excess kurtosis, which is 0 for normal returns; 0 too where all are equal."""
        return _moments(self._returns)[3]

    @property
    def volatility(self) -> float:
        """The root mean square, about zero: the filter RV of Andreou and Ghysels."""
        mean, variance, _, _ = _moments(self._returns)
        return math.sqrt(variance + mean * mean)


@kernel
def _store(ring: Floats, position: int, returns: Floats) -> int:
    for value in returns:
        ring[position] = value
        position = (position + 1) % len(ring)
    return position


@kernel
def _moments(returns: Floats) -> tuple[float, float, float, float]:
    """Mean, variance, skew and excess kurtosis."""
    shifted = returns - returns[0]  # equal returns then have no variance, not even by rounding
    centred = shifted - shifted.mean()
    mean, variance = returns[0] + shifted.mean(), (centred**2).mean()
    if variance == 0:
        return mean, 0.0, 0.0, 0.0
    standard = centred / math.sqrt(variance)
    return mean, variance, (standard**3).mean(), (standard**4).mean() - 3
