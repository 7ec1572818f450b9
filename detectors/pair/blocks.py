"""What the live pair detectors share: a search for a break in a series of short blocks of returns.

Each leg of a block is divided by its own root mean square, the quadratic-variation filter of a period that
has just ended. A filter with a memory lags behind a step in one leg's volatility, and while it does, a close
pair seems to come apart. Here such a step touches one block at most.

A block then gives one number, and the search sees only the ranks of these. With no change, blocks are
independent and alike, so every order of the ranks is equally likely: one threshold holds for every
correlation, copula and pair of margins.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records, kernel, record, subkernel
from detectors.detector import Detector
from detectors.thresholds import threshold_for

_WINDOW = 1024
_SHORTEST_BLOCK = 4
# With fewer, the ranks take too few values for any threshold to meet the budget.
_BLOCKS_PER_BUDGET = 13
_WARM_UP_BLOCKS = 6
_ROUNDING = 1e-12


class BlockDetector(Detector):
    """A weighted CUSUM of ranked blocks, over the last 1,024 returns or since the last change.

    A subclass says in `_features` what of the two legs should move together.
    """

    kind = "comovement"
    tail_power = 2.0
    simulation_size = 80_000_000
    usual_block: ClassVar[int]
    """The returns in a block, unless a small budget calls for fewer."""

    def __init__(self, budget: float = 500, *, threshold: float | None = None) -> None:
        super().__init__(threshold or threshold_for(type(self), budget))
        self.block = min(self.usual_block, max(_SHORTEST_BLOCK, round(budget / _BLOCKS_PER_BUDGET)))
        self._open = np.zeros((2, self.block))
        self._history = np.zeros((3, _WINDOW // self.block))
        """For each block in the window, oldest first: its cosine, its rank about 0 and its first position."""
        self._search = record(held="i8", scored="i8", statistic="f8")

    @property
    def ready(self) -> bool:
        return bool(self._search["scored"][0] >= _WARM_UP_BLOCKS)

    @abstractmethod
    def _features(self, blocks: Floats) -> Floats:
        """From normalised returns, by block, leg and time, the vectors whose cosine is watched."""

    def _scan(self, values: Floats) -> tuple[Floats, Ints]:
        blocks = _close_blocks(self._open, values, self._seen)
        features = self._features(blocks) if len(blocks) else blocks
        return _scan(self._history, self._search, features, self._seen, len(values), self.threshold)


@kernel
def _close_blocks(block: Floats, values: Floats, seen: int) -> Floats:
    """Add `values` to the open `block`, and give those that they complete, normalised."""
    length = block.shape[1]
    filled, count = seen % length, 0
    closed = np.zeros(((filled + len(values)) // length, 2, length))
    for i in range(len(values)):
        block[0, filled], block[1, filled] = values[i, 0], values[i, 1]
        filled += 1
        if filled == length:
            _normalise(block[0], closed[count, 0])
            _normalise(block[1], closed[count, 1])
            filled, count = 0, count + 1
    return closed


@subkernel
def _normalise(leg: Floats, out: Floats) -> None:
    # Scaling by the largest first keeps the squares from overflowing or vanishing.
    largest = squares = 0.0
    for value in leg:
        largest = max(largest, abs(value))
    if largest > 0:
        for i in range(len(leg)):
            out[i] = leg[i] / largest
            squares += out[i] ** 2
        scale = np.sqrt(len(leg) / squares)
        for i in range(len(leg)):
            out[i] *= scale


@kernel
def _scan(
    history: Floats, searches: Records, features: Floats, seen: int, count: int, threshold: float
) -> tuple[Floats, Ints]:
    search: Record = searches[0]
    statistics, ages = np.full(count, search.statistic), np.zeros(count, np.int64)
    length = features.shape[2]
    for b in range(len(features)):
        end = (seen // length + b + 1) * length
        last = end - 1 - seen
        cosine = _cosine(features[b, 0], features[b, 1])
        search.statistic = 0.0
        if not np.isnan(cosine):
            if search.held == history.shape[1]:
                search.held = _forget(history, search.held, 1)
            search.held = _remember(history, search.held, cosine, end - length)
            search.scored += 1
            if search.scored >= _WARM_UP_BLOCKS:
                search.statistic, split = _best_split(history[1, : search.held])
                if search.statistic > threshold:
                    ages[last] = min(end - int(history[2, split]), _WINDOW)
                    search.held = _forget(history, search.held, split)
        statistics[last : last + length] = search.statistic
    return statistics, ages


@subkernel
def _cosine(x: Floats, y: Floats) -> float:
    """NaN if a leg stood still, since that says nothing of how it moves with the other."""
    if _stood_still(x) or _stood_still(y):
        return np.nan
    xx = xy = yy = 0.0
    for i in range(len(x)):
        xx, xy, yy = xx + x[i] * x[i], xy + x[i] * y[i], yy + y[i] * y[i]
    # Legs that are one series must tie, not be ranked by their rounding errors.
    return float(np.rint(xy / np.sqrt(xx * yy) / _ROUNDING) * _ROUNDING)


@subkernel
def _stood_still(leg: Floats) -> bool:
    lowest = highest = leg[0]
    for value in leg:
        lowest = min(lowest, value)
        highest = max(highest, value)
    return bool(highest - lowest < _ROUNDING)


@subkernel
def _remember(history: Floats, held: int, cosine: float, start: int) -> int:
    """A rank is kept as the number of blocks below less the number above, which makes ties mid-ranks."""
    cosines, ranks, rank = history[0], history[1], 0
    for i in range(held):
        order = (cosines[i] > cosine) - (cosines[i] < cosine)
        ranks[i] += order
        rank -= order
    history[0, held], history[1, held], history[2, held] = cosine, rank, start
    return held + 1


@subkernel
def _forget(history: Floats, held: int, oldest: int) -> int:
    cosines, ranks = history[0], history[1]
    for gone in cosines[:oldest]:
        for i in range(held):
            ranks[i] -= (cosines[i] > gone) - (cosines[i] < gone)
    for row in history:
        kept = row[oldest:held]
        for i in range(len(kept)):
            row[i] = kept[i]
    return held - oldest


@subkernel
def _best_split(ranks: Floats) -> tuple[float, int]:
    """The largest partial sum in standard deviations (a Mann-Whitney z), and the blocks before it."""
    n, total, best, split = len(ranks), 0.0, 0.0, 0
    for k in range(1, n):
        total += ranks[k - 1]
        if total * total > best * (k * (n - k)):
            best, split = total * total / (k * (n - k)), k
    return np.sqrt(3 * best / (n + 1)), split
