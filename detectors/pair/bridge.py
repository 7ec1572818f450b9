"""The Brownian bridge, which is what a series' scaled partial sums tend to when its mean is constant."""

import numpy as np
from scipy import linalg, special

from detectors.arrays import Floats


def bridge(values: Floats, variance: float) -> Floats:
    """Partial sums about the mean, scaled by the series' long-run `variance`."""
    path: Floats = np.cumsum(values - values.mean()) / np.sqrt(len(values) * variance)
    return path


def bartlett_variance(values: Floats, lags: int) -> float:
    """The Newey-West long-run variance. With no lags it is the plain variance."""
    covariances = _autocovariances(values, lags)
    return float(2 * covariances @ (1 - np.arange(lags + 1) / (lags + 1)) - covariances[0])


def varhac_variance(values: Floats) -> float:
    """Den Haan and Levin's long-run variance: that of an autoregression whose order AIC chooses.

    The fit is Yule-Walker's, which is always stationary, so that the result is positive and finite.
    """
    n = len(values)
    covariances = _autocovariances(values, int(np.cbrt(n)))
    fits = [np.empty(0)]
    fits += [
        linalg.solve_toeplitz(covariances[:p], covariances[1 : p + 1]) for p in range(1, len(covariances))
    ]
    noise = np.array([covariances[0] - fit @ covariances[1 : len(fit) + 1] for fit in fits])
    order = np.argmin(n * np.log(noise) + 2 * np.arange(len(fits)))
    return float(noise[order] / (1 - fits[order].sum()) ** 2)


def maximum_p_value(statistic: float) -> float:
    """The chance that a bridge strays further than `statistic` from 0 (Kolmogorov)."""
    return float(special.kolmogorov(statistic))


def range_p_value(statistic: float) -> float:
    """The chance that a bridge's range exceeds `statistic` (Kuiper)."""
    if statistic < 0.3:  # The series converges slowly here, to 1 within rounding.
        return 1.0
    squares = (np.arange(1, 21) * statistic) ** 2
    return min(float(2 * (4 * squares - 1) @ np.exp(-2 * squares)), 1.0)


def squares_p_value(statistic: float) -> float:
    """The chance that a bridge's mean square exceeds `statistic` (Cramer and von Mises)."""
    if statistic > 7:  # Below the rounding error of the series.
        return 0.0
    k = np.arange(20)
    q = (4 * k + 1) ** 2 / (16 * statistic)
    weights = special.gamma(k + 0.5) / special.gamma(k + 1) * np.sqrt(4 * k + 1)
    below = weights @ (np.exp(-q) * special.kv(0.25, q)) / (np.pi**1.5 * np.sqrt(statistic))
    return max(float(1 - below), 0.0)


def _autocovariances(values: Floats, lags: int) -> Floats:
    centred, n = values - values.mean(), len(values)
    return np.array([centred[lag:] @ centred[: n - lag] / n for lag in range(lags + 1)])
