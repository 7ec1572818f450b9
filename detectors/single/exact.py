"""The likelihood-ratio searches for changes in the mean and variance of Gaussian returns, offline and exact.

Section 3.1 of Lenardon and Amirdjanova, "Interaction between stock indices via changepoint analysis" (2006).
Statistics are differences of log-likelihoods, as there, and not twice that.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints, kernel, subkernel
from detectors.samples import standardised

# The least variance of a fit, over that of the series. Without it a frozen price is infinitely likely.
VARIANCE_FLOOR = 1e-6


def sliding_statistic(returns: ArrayLike, window: int = 50) -> Floats:
    """Statistic (12) at each return t: `window` returns before t against t and the `window` after it.

    It is NaN within `window` of either end.
    """
    if window < 2:
        raise ValueError("window must be at least 2")
    return _slide(_moments(standardised(returns, 2 * window + 1, "the sliding window")), window)


def peaks(statistic: ArrayLike, threshold: float, gap: int = 1) -> Ints:
    """The highest point of each run above `threshold`. Points at most `gap` apart belong to one run.

    >>> peaks([0, 3, 4, 0, 0, 5, 0, 6], threshold=2, gap=2).tolist()
    [2, 7]
    """
    statistic = np.asarray(statistic, dtype=np.float64)
    above = np.flatnonzero(statistic > threshold)
    runs = np.split(above, np.flatnonzero(np.diff(above) > gap) + 1)
    return np.array([run[statistic[run].argmax()] for run in runs if len(run)], dtype=np.int64)


def expanding_changes(returns: ArrayLike, critical: float | None = None, shortest: int = 10) -> Ints:
    """The first return after each change that the expanding window (13) finds.

    The window grows until its best split gains `critical`, and then starts again at that split. Both sides
    of a split hold at least `shortest` returns. The default, log n + 5.5, finds a change in about one series
    of Gaussian noise in 20.

    >>> noise = np.random.default_rng(0).normal(size=900)
    >>> expanding_changes(noise * np.repeat([1, 4, 1], 300)).tolist()
    [294, 599]
    """
    if shortest < 2:
        raise ValueError("shortest must be at least 2")
    values = standardised(returns, 2 * shortest, "the expanding window")
    critical = math.log(len(values)) + 5.5 if critical is None else float(critical)
    if not critical > 0:
        raise ValueError("critical must be positive")
    moments, ceilings = _moments(values), np.empty(len(values) + 1)
    changes = [0]
    while split := _first_change(moments[changes[-1] :], ceilings, critical, shortest):
        changes.append(changes[-1] + split)
    return np.array(changes[1:], dtype=np.int64)


def _moments(values: Floats) -> Floats:
    """Row k holds the sum and the sum of squares of the first k values."""
    return np.vstack([(0.0, 0.0), np.column_stack([values, values**2]).cumsum(axis=0)])


@subkernel
def _fit(moments: Floats, start: int, end: int) -> float:
    """The highest log-likelihood of values [start, end), less a constant for each value."""
    count = end - start
    mean = (moments[end, 0] - moments[start, 0]) / count
    spread = (moments[end, 1] - moments[start, 1]) / count - mean * mean
    variance = max(spread, VARIANCE_FLOOR)
    return float(-count / 2 * (math.log(variance) + spread / variance))


@subkernel
def _gain(moments: Floats, start: int, split: int, end: int) -> float:
    return _fit(moments, start, split) + _fit(moments, split, end) - _fit(moments, start, end)


@kernel
def _slide(moments: Floats, window: int) -> Floats:
    statistic = np.full(len(moments) - 1, np.nan)
    for t in range(window, len(statistic) - window):
        statistic[t] = _gain(moments, t - window, t, t + window + 1)
    return statistic


@kernel
def _first_change(moments: Floats, ceilings: Floats, critical: float, shortest: int) -> int:
    """The best split of the shortest window that has one worth `critical`, or 0 if none has.

    Trying every split of every window is quadratic. But a further cut never lowers a likelihood, so for
    split < pivot < end, gain(split, end) <= gain(split, pivot) + gain(pivot, end). Splits are grouped as in a
    Fenwick tree, and `ceilings[k]` is the best first term of the block that ends with k. One evaluation of
    the second term then rules out a whole block, and a window with no change takes about log(end) of them.
    """
    for end in range(2 * shortest, len(moments)):
        newest = end - shortest
        ceilings[newest] = 0.0
        for member in range(max(shortest, newest - (newest & -newest) + 1), newest + 1):
            ceilings[newest] = max(ceilings[newest], _gain(moments, 0, member, end))

        found, bar, split = 0, critical, newest
        while split >= shortest:
            since = 0.0 if split == newest else _gain(moments, 0, split + shortest, end)
            if ceilings[split] + since < bar:
                split -= split & -split
            else:
                gain = _gain(moments, 0, split, end)
                if gain >= bar:
                    found, bar = split, gain
                split -= 1
        if found:
            return found
    return 0
