"""How turbulent the book is, as a rank in its own history."""

import math

import numpy as np

from detectors.arrays import Floats, Record, Records, kernel, record, subkernel
from detectors.state import Stateful

FEWEST_RANKED = 100
"""The earlier bars that a rank needs."""

_HISTORY = 8192  # bars
_USUAL_BARS = 1024
_FEWEST_MARKETS = 2
_NEWEST_WEIGHT = 1 / 3  # in the gauge

STRESS = np.dtype(
    [
        ("markets", "i8"),  # that had a return
        ("mean", "f8"),  # of the sizes of their whitened returns
        ("usual", "f8"),  # a slow mean of that
        ("rank", "f8"),
        ("gauge", "f8"),  # the rank of the last few bars' sizes together
    ]
)
"""Of one bar. `rank` is NaN while too few earlier bars are like it, and `gauge` while there are too few."""


class Stress(Stateful):
    """Ranks the mean size of a bar's whitened returns, which is large if they are wild or out of line.

    The mean of three markets varies far more than that of three hundred. So a bar is ranked only among those
    that had from half to twice as many, and an exchange that opens is no shock.

    >>> whitened = np.random.default_rng(0).normal(size=(500, 10))
    >>> whitened[-3:] *= 3
    >>> print(f"{Stress().update(whitened)['gauge'][-1]:.2f}")
    1.00

    Kritzman and Li, "Skulls, Financial Turbulence, and Risk Management".
    """

    def __init__(self) -> None:
        each = ("f4", _HISTORY)
        self._state = record(markets=each, sizes=each, smoothed=each, count="i8", latest="f8", usual="f8")

    def update(self, whitened: Floats) -> Records:
        """Takes a row for each bar, with NaN for no return, and gives a record of `STRESS` for each."""
        return _rank_all(self._state, np.ascontiguousarray(whitened))


@kernel
def _rank_all(states: Records, whitened: Floats) -> Records:
    results = np.empty(len(whitened), STRESS)
    for bar in range(len(whitened)):
        out: Record = results[bar]
        total, markets = 0.0, 0
        for value in whitened[bar]:
            if not math.isnan(value):
                total += abs(value)
                markets += 1
        out.markets = markets
        out.mean = out.usual = out.rank = out.gauge = math.nan
        if markets >= _FEWEST_MARKETS:
            out.mean = total / markets
            _rank(states[0], out)
    return results


@subkernel
def _rank(state: Record, out: Record) -> None:
    state.latest += max(_NEWEST_WEIGHT, 1 / (state.count + 1)) * (out.mean - state.latest)
    state.usual += (out.mean - state.usual) / min(state.count + 1, _USUAL_BARS)
    out.usual = state.usual
    size, smoothed, markets = np.float32(out.mean), np.float32(state.latest), np.float32(out.markets)
    alike = below = smoothed_below = 0
    for i in range(min(state.count, _HISTORY)):
        is_alike = (state.markets[i] <= markets + markets) & (markets <= state.markets[i] + state.markets[i])
        alike += is_alike
        below += is_alike & (state.sizes[i] < size)
        smoothed_below += is_alike & (state.smoothed[i] < smoothed)
    if alike >= FEWEST_RANKED:
        out.rank = (below + 0.5) / (alike + 1)
        out.gauge = (smoothed_below + 0.5) / (alike + 1)
    elif state.count >= FEWEST_RANKED:
        out.gauge = _rough_gauge(state, out.markets)

    place = state.count % _HISTORY
    state.markets[place], state.sizes[place], state.smoothed[place] = markets, size, smoothed
    state.count += 1


@subkernel
def _rough_gauge(state: Record, markets: int) -> float:
    """The rank among all bars, for a book that has just changed its size, as when half of it goes stale."""
    count = min(state.count, _HISTORY)
    below = 0
    for i in range(count):
        # The mean of fewer markets strays further from the usual one, by the root of their number.
        shrinkage = math.sqrt(min(1.0, markets / state.markets[i]))
        below += state.smoothed[i] - state.usual < shrinkage * (state.latest - state.usual)
    return float((below + 0.5) / (count + 1))
