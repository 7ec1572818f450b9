"""The cross-correlation function of two detectors' statistics."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Correlogram:
    """The correlation of the source with the target at each lag. At a positive lag, the target is later."""

    lags: Floats
    correlation: Floats
    band: float
    """Independent series stay within plus or minus this at 95% of lags."""


def cross_correlation(source: ArrayLike, target: ArrayLike, max_lag: int = 30) -> Correlogram:
    """The CCF of two series on the same dates. A constant series correlates with nothing.

    A detector's statistic moves slowly, so the usual band of 1.96 / sqrt(n) would be several times too
    narrow. This one is from Bartlett's formula, which allows for both series' autocorrelation.

    >>> noise = np.random.default_rng(0).normal(size=500)
    >>> ccf = cross_correlation(noise[3:], noise[:-3])
    >>> float(ccf.lags[ccf.correlation.argmax()])
    3.0
    """
    source, target = np.asarray(source, np.float64), np.asarray(target, np.float64)
    if source.ndim != 1 or source.shape != target.shape:
        raise ValueError(f"the series must be equally long, not of shapes {source.shape} and {target.shape}")
    if not (np.isfinite(source).all() and np.isfinite(target).all()):
        raise ValueError("a series holds a value that is NaN or infinite")
    lags, count = np.arange(-max_lag, max_lag + 1), len(source)
    if count < 2 or np.ptp(source) == 0 or np.ptp(target) == 0:
        return Correlogram(lags.astype(np.float64), np.zeros(len(lags)), 1.0)

    reach = count // 4
    size = 1 << (count + max(max_lag, reach)).bit_length()
    x, y = (np.fft.rfft((series - series.mean()) / series.std(), size) for series in (source, target))
    cross, own_x, own_y = np.fft.irfft([x.conj() * y, x.conj() * x, y.conj() * y], size) / count
    variance = max(1 + 2 * own_x[1:reach] @ own_y[1:reach], 1.0) / count
    return Correlogram(lags.astype(np.float64), cross[lags], min(1.96 * float(np.sqrt(variance)), 1.0))
