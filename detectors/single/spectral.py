"""Changes in the spectrum of returns: the distance between the spectra before and after each point.

Section 3.2 of Lenardon and Amirdjanova, "Interaction between stock indices via changepoint analysis" (2006).
The ratio of two raw periodograms has no mean, so each is smoothed, by Bartlett's window over a few lags.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, kernel, subkernel
from detectors.samples import standardised
from detectors.single.trailing import SHORTEST, Trailing
from detectors.thresholds import threshold_for
from detectors.volatility.scores import Scoring

Metric = Literal["ks", "kl"]

# The least power at any frequency, over the variance of the series. It keeps a frozen price finite.
POWER_FLOOR = 1e-6

_SIDE = SHORTEST // 2


class Spectral(Trailing):
    """Alarms when the spectra on the two sides of some split of the window are too far apart.

    The statistic is the `metric`, squared for `ks`, times n0 n1 / (n0 + n1) for sides of n0 and n1 values,
    which gives every split about the same chance of a false alarm. Unless `scores` is `raw`, only the shapes
    of the spectra are compared: their level is volatility, which other detectors watch.

    >>> noise = np.random.default_rng(0).normal(size=901)
    >>> returns = (noise[1:] + np.repeat([1, -1], [500, 400]) * noise[:-1]) / 2**0.5
    >>> [round(change.start, -2) for change in Spectral(budget=10_000).update(returns)]
    [500]
    """

    name = "spectral"
    subject = "spectrum"

    def __init__(
        self,
        budget: float = 500,
        *,
        threshold: float | None = None,
        metric: Metric = "kl",
        lags: int = 3,
        scores: Scoring = "rank",
        rows: int = 1,
    ) -> None:
        if lags >= _SIDE:
            raise ValueError(f"lags must be below {_SIDE}, not {lags}")
        self.waves, self.metric = _waves(metric, lags), metric
        self.shape_only = scores != "raw"
        threshold = threshold or threshold_for(Spectral, budget, metric=metric, lags=lags, scores=scores)
        super().__init__(threshold, scores, rows)

    def _judge(self, window: Floats) -> tuple[float, int]:
        return _best_split(window, self.waves, self.metric == "ks", self.shape_only)


def spectral_statistic(returns: ArrayLike, window: int = 50, metric: Metric = "kl", lags: int = 4) -> Floats:
    """At each return t, the distance between the spectra of `window` returns before t and from t on.

    `kl` is the mean over frequencies of f0 / f1 + f1 / f0 - 2. `ks` is the largest gap between the
    cumulative spectra, over the mean of their totals. Both are 0 for equal spectra, and NaN near the ends.

    >>> noise = np.random.default_rng(0).normal(size=801)
    >>> returns = (noise[1:] + np.repeat([1, -1], 400) * noise[:-1]) / 2**0.5
    >>> abs(int(np.nanargmax(spectral_statistic(returns, window=100))) - 400) < 10
    True
    """
    waves = _waves(metric, lags)
    if window <= lags:
        raise ValueError("window must be longer than lags")
    values = standardised(returns, 2 * window, "the spectral window")
    return _slide(values, window, waves, metric == "ks")


def _waves(metric: Metric, lags: int) -> Floats:
    """The matrix that turns autocovariances into the smoothed periodogram, a row for each frequency."""
    if metric not in ("ks", "kl"):
        raise ValueError(f"metric must be ks or kl, not {metric!r}")
    if lags < 1:
        raise ValueError("lags must be at least 1")
    lag, frequencies = np.arange(lags + 1), (np.arange(4 * lags) + 0.5) * np.pi / (4 * lags)
    waves: Floats = np.cos(np.outer(frequencies, lag)) * (1 - lag / (lags + 1)) * np.where(lag, 2, 1)
    return waves


@subkernel
def _products(values: Floats, lags: int) -> Floats:
    """Row t, column k: the sum of values[i] * values[i - k] over i < t."""
    sums = np.zeros((len(values) + 1, lags + 1))
    for t in range(len(values)):
        for lag in range(min(t, lags) + 1):
            sums[t + 1, lag] = sums[t, lag] + values[t] * values[t - lag]
    return sums


@subkernel
def _spectrum(products: Floats, start: int, end: int, waves: Floats, out: Floats) -> None:
    """Put the spectrum of values [start, end) in `out`."""
    out[:] = POWER_FLOOR
    for lag in range(waves.shape[1]):
        covariance = (products[end, lag] - products[start + lag, lag]) / (end - start)
        for frequency in range(len(out)):
            out[frequency] += covariance * waves[frequency, lag]


@subkernel
def _scale_to_mean_one(spectrum: Floats) -> None:
    mean = spectrum.mean()
    for frequency in range(len(spectrum)):
        spectrum[frequency] /= mean


@subkernel
def _distance(before: Floats, after: Floats, ks: bool) -> float:
    ratios = gap = widest = total = 0.0
    for i in range(len(before)):
        ratios += (before[i] - after[i]) ** 2 / (before[i] * after[i])
        gap += before[i] - after[i]
        widest = max(widest, abs(gap))
        total += (before[i] + after[i]) / 2
    return widest / total if ks else ratios / len(before)


@kernel
def _slide(values: Floats, window: int, waves: Floats, ks: bool) -> Floats:
    products = _products(values, waves.shape[1] - 1)
    before, after = np.empty(len(waves)), np.empty(len(waves))
    statistic = np.full(len(values), np.nan)
    for t in range(window, len(values) - window + 1):
        _spectrum(products, t - window, t, waves, before)
        _spectrum(products, t, t + window, waves, after)
        statistic[t] = _distance(before, after, ks)
    return statistic


@kernel
def _best_split(values: Floats, waves: Floats, ks: bool, shape_only: bool) -> tuple[float, int]:
    products = _products(values, waves.shape[1] - 1)
    before, after = np.empty(len(waves)), np.empty(len(waves))
    count, best, best_age = len(values), 0.0, _SIDE
    # A spectrum from few values is noisy, so in a long window the shortest sides would set the threshold.
    side = max(_SIDE, count // 8)
    for age in range(side, count - side + 1, _SIDE):
        _spectrum(products, 0, count - age, waves, before)
        _spectrum(products, count - age, count, waves, after)
        if shape_only:
            _scale_to_mean_one(before)
            _scale_to_mean_one(after)
        statistic = _distance(before, after, ks) ** (2 if ks else 1) * age * (count - age) / count
        if statistic > best:
            best, best_age = statistic, age
    return best, best_age
