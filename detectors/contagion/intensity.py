"""Auto- and cross-intensity: the rate of one market's events at each lag after another's.

Lenardon and Amirdjanova, "Interaction between stock indices via changepoint analysis" (2006), equations 17
and 19. The pair count is divided by the number of the source's events, where the paper prints the target's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Intensity:
    """The target's events per unit of time, at each lag after an event of the source."""

    lags: Floats
    rate: Floats
    expected: Floats
    """The rate if the two had nothing to do with each other."""
    lower: Floats
    upper: Floats
    """With `lower`, a pointwise 95% band about `expected`."""

    @classmethod
    def of(
        cls, lags: Floats, pairs: Floats, expected: Floats, exposure: float, dispersion: Floats | float = 1.0
    ) -> Self:
        """From counts of pairs, and the time in which they could fall: the window times the source's events.

        The root of a count has a deviation of a half, times the root of its variance over its mean.
        """
        scale = 1 / exposure if exposure else 0.0
        root, margin = np.sqrt(expected), np.sqrt(dispersion)
        lower, upper = np.maximum(root - margin, 0) ** 2, (root + margin) ** 2
        return cls(lags, pairs * scale, expected * scale, lower * scale, upper * scale)


def cross_intensity(
    source: ArrayLike, target: ArrayLike, span: float, lags: ArrayLike, width: float = 7.0
) -> Intensity:
    """The rate of `target` events in a window of `width` about each lag after a `source` event.

    Both were watched for a time of `span`. The band is the paper's, and holds for Poisson events only:
    `find_links` gives one that allows for clustering and opening hours.

    >>> cross_intensity([0, 100], [10, 110], span=200, lags=[0, 10], width=5).rate
    array([0. , 0.2])
    """
    return _intensity(source, target, span, lags, width, same=False)


def auto_intensity(times: ArrayLike, span: float, lags: ArrayLike, width: float = 7.0) -> Intensity:
    """The rate of a market's events at each lag after one of its own, which does not count itself."""
    return _intensity(times, times, span, lags, width, same=True)


def _intensity(
    source: ArrayLike, target: ArrayLike, span: float, lags: ArrayLike, width: float, same: bool
) -> Intensity:
    if not (span > 0 and width > 0):
        raise ValueError(f"the span and the width must be positive, not {span} and {width}")
    source, target = np.asarray(source, np.float64), np.sort(np.asarray(target, np.float64))
    lags = np.asarray(lags, np.float64)
    starts, ends = lags - width / 2, lags + width / 2
    pairs = np.searchsorted(target, ends[:, None] + source).sum(axis=1)
    pairs -= np.searchsorted(target, starts[:, None] + source).sum(axis=1)
    if same:
        pairs -= len(source) * ((starts <= 0) & (ends > 0))
    exposure = width * len(source)
    return Intensity.of(lags, pairs, np.full(len(lags), exposure * len(target) / span), exposure)
