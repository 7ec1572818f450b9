"""The links between markets at one horizon, in the units that people read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from detectors.contagion import Correlogram, Intensity, auto_intensity, cross_correlation, find_links
from monitor.contagion.history import History
from storage import Horizon

INTRADAY_LAGS = 72
"""Bars: six hours of trading, at the default interval."""

_SHIFTED_PAIRS = 36_000
_FEWEST_SHIFTS, _MOST_SHIFTS = 199, 999


@dataclass(frozen=True, slots=True)
class MarketLink:
    """What follows in `target` when `source` changes.

    Every lag is in the target's trading time: days at the daily horizon, minutes at the intraday one.
    """

    source: str
    target: str
    horizon: Horizon
    lag: float
    """The peak's."""
    ratio: float
    """Pairs of changes about that lag, over those expected by chance."""
    p_value: float
    """Family-wise: over all pairs, lags and horizons."""
    significant: bool
    """Whether the source leads."""
    together: bool
    """Whether the two change at the same time."""
    intensity: Intensity
    """The target's changes per trading day, from lag 0 on."""
    ccf: Correlogram


def market_links(
    histories: Mapping[str, History],
    horizon: Horizon,
    steps: Mapping[str, float],
    max_lag: int,
    families: int,
) -> list[MarketLink]:
    """A link for each ordered pair. `steps` is the length of each market's bar, in the unit of lags."""
    # Time grows with pairs times shifts, and more shifts only make a p-value finer.
    shifts = np.clip(_SHIFTED_PAIRS // max(len(histories) ** 2, 1), _FEWEST_SHIFTS, _MOST_SHIFTS)
    timelines = {symbol: history.timeline for symbol, history in histories.items()}
    links = []
    for link in find_links(timelines, max_lag, int(shifts), families):
        source, target, step = histories[link.source], histories[link.target], steps[link.target]
        ccf = _ccf(source, target, max_lag)
        links.append(
            MarketLink(
                link.source,
                link.target,
                horizon,
                link.lag * step,
                link.ratio,
                link.p_value,
                link.significant,
                link.together,
                _per_day(link.intensity, target, step),
                replace(ccf, lags=ccf.lags * step),
            )
        )
    return links


def own_intensity(history: History, step: float, max_lag: int) -> Intensity:
    """A market's changes per trading day, at each lag after one of its own."""
    timeline = history.timeline
    return _per_day(auto_intensity(timeline.changes, len(timeline.bars), range(max_lag + 1)), history, step)


def _per_day(intensity: Intensity, target: History, step: float) -> Intensity:
    bars_per_day = len(target.timeline.bars) / len(target.timeline.opens)
    rates = (intensity.rate, intensity.expected, intensity.lower, intensity.upper)
    return Intensity(intensity.lags * step, *(rate * bars_per_day for rate in rates))


def _ccf(source: History, target: History, max_lag: int) -> Correlogram:
    """At each of the target's bars, the source's statistic is the latest that it had by then."""
    latest = np.searchsorted(source.traced, target.traced, side="right") - 1
    shared = (latest >= 0) & (np.searchsorted(source.traced, target.traced) < len(source.traced))
    return cross_correlation(source.statistic[latest[shared]], target.statistic[shared], max_lag)
