"""One market and its relatives: fitting their covariance, and explaining a bar with it."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints, Record, Records, kernel, subkernel

MOST_RELATIVES = 6
NOBODY = -1
FEWEST_BARS = 100
"""That a family must have in common before it is fitted."""
NAMED = 3
"""The relatives that an explanation names."""

EXPLAINED = np.dtype(
    [
        ("whitened", "f8"),  # what the markets before it in the book leave unexplained, in its deviations
        ("implied", "f8"),  # the return that its relatives imply
        ("residual", "f8"),  # the rest, in its deviations, and less of it while the relatives are wild
        ("departure", "f8"),  # the same if it is this market that has left the others, or else 0
        ("followed", "i8", NAMED),  # its closest relatives that had a return
    ]
)
"""Of one return. `whitened` is NaN until the market is fitted; the next three unless it follows others."""

_LEAST_SHARED = 0.25  # of a market's bars, which its whole family must have too
_WILD = 6.0  # a family's mean square return, beyond which the bar is scaled down in a fit
_SHRINKAGE = 0.002
_LEAST_EXPLAINED = 0.15  # of a market's variance, for it to count as following its relatives
_LEAST_OWN_PART = 0.15  # of a move, for it to count as a departure
_DEGREES = 4.0  # of Student's t, which says how far wild relatives excuse a residual

_Window = NDArray[np.float32]


@kernel
def fit(families: Records, window: _Window, markets: Ints, candidates: Ints) -> None:
    """Give each of these markets its first candidates that leave it enough bars in common.

    A market that gets none, such as after a long holiday, keeps its family.
    """
    all_bars = np.arange(window.shape[1])
    for place, market in enumerate(markets):
        bars = _bars_with_returns(window[market], all_bars)
        needed = max(FEWEST_BARS, _LEAST_SHARED * len(bars))
        family = np.full(1 + MOST_RELATIVES, NOBODY)
        family[0], size = market, 1
        for candidate in candidates[place]:
            if candidate == NOBODY or size == len(family):
                break
            shared = _bars_with_returns(window[candidate], bars)
            if len(shared) >= needed:
                family[size], bars = candidate, shared
                size += 1
        if size > 1:
            _fit_covariance(families[market], window, family[:size], bars)
            for i in range(MOST_RELATIVES):
                families[market].members[i] = family[1 + i]


@subkernel
def _bars_with_returns(returns: _Window, among: Ints) -> Ints:
    kept, count = np.empty_like(among), 0
    for bar in among:
        kept[count] = bar
        count += not math.isnan(returns[bar])
    return kept[:count]


@subkernel
def _fit_covariance(fitted: Record, window: _Window, family: Ints, bars: Ints) -> None:
    """A wild bar is scaled down as a whole, which keeps the proportions between its returns."""
    size = len(family)
    sums, returns = np.zeros((size, size)), np.empty(size)
    for bar in bars:
        squares = 0.0
        for i in range(size):
            returns[i] = window[family[i], bar]
            squares += returns[i] ** 2
        weight = 1.0 if squares <= _WILD * size else _WILD * size / squares
        for i in range(size):
            for j in range(i + 1):
                sums[i, j] += weight * returns[i] * returns[j]
    for i in range(size):
        for j in range(i):
            fitted.covariance[i, j] = fitted.covariance[j, i] = sums[i, j] / len(bars)
        fitted.covariance[i, i] = sums[i, i] / len(bars) + _SHRINKAGE


@kernel
def explain(families: Records, returns: Floats) -> Records:
    """A record of `EXPLAINED` for each bar and market."""
    explained = np.empty(returns.shape, EXPLAINED)
    order = np.empty(1 + MOST_RELATIVES, np.int64)
    work = np.empty((2 + MOST_RELATIVES, 1 + MOST_RELATIVES))
    for bar in range(len(returns)):
        for market in range(len(families)):
            _explain(explained[bar, market], families[market], market, returns[bar], order, work)
        for market in range(len(families)):
            _blame(explained[bar], families[market], market, returns[bar, market])
    return explained


@subkernel
def _explain(out: Record, family: Record, market: int, returns: Floats, order: Ints, work: Floats) -> None:
    """Fill in all but the departure. `order` and `work` are only room to work in."""
    out.whitened = out.implied = out.residual = math.nan
    if math.isnan(returns[market]) or not family.covariance[0, 0]:
        return
    _name_followed(out, family.members, returns)
    earlier, count = _order_relatives(order, family.members, market, returns)
    order[count] = 0  # The market itself comes last.

    # Row by row: the Cholesky factor of the family's covariance, and the returns that it whitens.
    factor, whitened = work[:-1], work[-1]
    for i in range(count + 1):
        rest = returns[family.members[order[i] - 1] if order[i] else market]
        variance = family.covariance[order[i], order[i]]
        for j in range(i + 1):
            if i == count and j == earlier:
                out.whitened = rest / math.sqrt(variance)
            if j < i:
                covariance = family.covariance[order[i], order[j]]
                for k in range(j):
                    covariance -= factor[i, k] * factor[j, k]
                factor[i, j] = covariance / factor[j, j]
                rest -= factor[i, j] * whitened[j]
                variance -= factor[i, j] ** 2
        factor[i, i] = math.sqrt(variance)
        whitened[i] = rest / factor[i, i]

    if variance <= (1 - _LEAST_EXPLAINED) * family.covariance[0, 0]:
        wildness = _DEGREES
        for i in range(count):
            wildness += whitened[i] ** 2
        out.implied = returns[market] - rest
        out.residual = whitened[count] * math.sqrt((_DEGREES + count) / wildness)


@subkernel
def _name_followed(out: Record, members: Ints, returns: Floats) -> None:
    count = 0
    for member in members:
        if count < NAMED and member != NOBODY and not math.isnan(returns[member]):
            out.followed[count] = member
            count += 1
    for place in range(count, NAMED):
        out.followed[place] = NOBODY


@subkernel
def _order_relatives(order: Ints, members: Ints, market: int, returns: Floats) -> tuple[int, int]:
    """List the places in the family of those that have a return, with those before the market first.

    Gives how many come before it, and how many there are.
    """
    count = 0
    for place, member in enumerate(members):
        if NOBODY < member < market and not math.isnan(returns[member]):
            order[count] = 1 + place
            count += 1
    earlier = count
    for place, member in enumerate(members):
        if member > market and not math.isnan(returns[member]):
            order[count] = 1 + place
            count += 1
    return earlier, count


@subkernel
def _blame(bar: Records, family: Record, market: int, value: float) -> None:
    """One market's move leaves a residual in all that follow it. Only that which moved has departed."""
    out: Record = bar[market]
    out.departure = out.residual
    if math.isnan(out.residual):
        family.last_residual = 0.0
        return
    own_part = value - out.implied
    # A price that was late in the last bar, or a bad print, is now only catching up.
    lasting_part = own_part + family.last_residual
    family.last_residual = own_part

    if not value or own_part / value < _LEAST_OWN_PART or lasting_part * own_part <= 0:
        out.departure = 0.0
        return
    for member in family.members:
        if member != NOBODY and abs(bar[member].residual) > abs(out.residual):
            out.departure = 0.0
    out.departure *= min(1.0, lasting_part / own_part)
