"""Daily returns divided by a data-driven volatility.

Reference: Andreou and Ghysels, "Tests for breaks in the conditional co-movements of asset returns" (2003),
section 2.2.
"""

from typing import Literal, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from detectors.arrays import Floats, kernel

Filter = Literal["RM", "RV26", "RV52", "QV1", "QV2", "QV3", "HQV1", "HQV2", "HQV3"]

_DECAY = 0.94
_SEED_DAYS = 26


def normalise(returns: ArrayLike, method: Filter = "RM", *, lagged: bool = False) -> Floats:
    """Each day's return over its volatility: NaN while the filter fills, and where the volatility is 0.

    Args:
        returns: One return a day, or a row of intraday returns for each day, which sum to the day's.
        method: `RM` is the RiskMetrics average and `RVn` the mean square of n days. `QVk` averages k days'
            quadratic variation, and `HQVk` that of the day-long windows that end at each of their bars;
            these two need intraday returns.
        lagged: Use the volatility known the evening before. The paper's holds the day's own return, which
            bounds the result.

    >>> normalise([[3.0, 4.0], [8.0, -6.0]], "QV1").tolist()
    [1.4, 0.2]
    """
    bars = np.asarray(returns, dtype=np.float64)
    if method not in get_args(Filter):
        raise ValueError(f"unknown filter {method!r}: choose from {', '.join(get_args(Filter))}")
    if bars.ndim not in (1, 2) or not np.isfinite(bars).all():
        raise ValueError("the returns must be finite, with one value or one row for each day")
    if bars.ndim == 1:
        if "QV" in method:
            raise ValueError(f"{method} needs a row of intraday returns for each day")
        bars = bars[:, None]

    variance = _variance(bars, method)
    if lagged:
        variance = np.append(np.nan, variance)[:-1]
    if np.isnan(variance).all():
        raise ValueError(f"the series is too short for {method}: it has {len(bars)} days")
    if not (variance > 0).any():
        raise ValueError("the series is constant")
    normalised: Floats = bars.sum(axis=1) / np.sqrt(np.where(variance > 0, variance, np.nan))
    return normalised


def _variance(bars: Floats, method: Filter) -> Floats:
    if method == "RM":
        return _riskmetrics(bars.sum(axis=1) ** 2)
    days = int(method.lstrip("HQRV"))
    if method.startswith("RV"):
        return _trailing_mean(bars.sum(axis=1) ** 2, days)
    squares = bars**2
    variation = squares.sum(axis=1)
    if method.startswith("H"):
        # Of the m windows that end today, today's j-th bar is in m - j, and yesterday's in the other j.
        carried = squares @ (np.arange(bars.shape[1]) / bars.shape[1])
        variation += np.append(np.nan, carried)[:-1] - carried
    return _trailing_mean(variation, days)


def _trailing_mean(values: Floats, length: int) -> Floats:
    means = np.full(len(values), np.nan)
    if len(values) >= length:
        means[length - 1 :] = sliding_window_view(values, length).mean(axis=1)
    return means


@kernel
def _riskmetrics(squares: Floats) -> Floats:
    variance = np.full(len(squares), np.nan)
    if len(squares) >= _SEED_DAYS:
        variance[_SEED_DAYS - 1] = squares[:_SEED_DAYS].mean()
    for t in range(_SEED_DAYS, len(squares)):
        variance[t] = _DECAY * variance[t - 1] + (1 - _DECAY) * squares[t]
    return variance
