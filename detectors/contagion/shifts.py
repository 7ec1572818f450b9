"""How often a target's changes follow a source's, beside how often they would by chance.

Chance is the same count with the source's changes moved by whole trading days of the target, which keeps
their time of day and their clusters. All of them move by one long shift, which keeps slow swings in their
rate. Each block of days then moves a little further on its own: one shift alone would only turn changes
that come at regular intervals into the same pattern at another lag, and no link could stand out.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints
from detectors.contagion.intensity import Intensity
from detectors.contagion.timeline import Timeline

REACHES = (1, 3, 7)
"""Pairs are counted in windows of this many bars either side of a lag.

A jump is dated to the bar, and a modest step in volatility only to within several.
"""

MARGIN = max(REACHES)
"""Counts start this many lags below 0, so that a peak at a small lag can be told from a slope."""

LEAST_BLOCK = 20
"""Trading days."""


@dataclass(frozen=True, slots=True, eq=False)
class Excess:
    """Pairs of changes in the same direction, with a row for each reach and a column for each lag."""

    sources: int
    """The source's changes at times when both markets were watched."""
    singles: Floats
    """The pairs at each single lag, from twice `MARGIN` below 0."""
    pairs: Floats
    expected: Floats
    dispersion: Floats
    """The variance of the count under the shifts over its mean, at least 1."""
    score: Floats
    """The excess of `pairs` over `expected`, studentised: near standard normal by chance."""

    @property
    def intensity(self) -> Intensity:
        """From lag 0 on, in the windows of middling reach."""
        middling, width = (1, slice(MARGIN, None)), 2 * REACHES[1] + 1
        pairs, lags = self.pairs[middling], np.arange(self.pairs.shape[1] - MARGIN, dtype=np.float64)
        return Intensity.of(
            lags, pairs, self.expected[middling], width * self.sources, self.dispersion[middling]
        )

    def median_lag(self, row: int, column: int) -> int:
        """The lag that halves a window's excess, which may lie anywhere in it; its middle if it has none."""
        reach, lag = REACHES[row], column - MARGIN
        window = self.singles[column + MARGIN - reach : column + MARGIN + reach + 1]
        gained = np.cumsum(window - self.expected[row, column] / len(window))
        return lag - reach + int(np.argmax(gained >= gained[-1] / 2)) if gained[-1] > 0 else lag


def excess(
    source: Timeline, target: Timeline, max_lag: int, shifts: int, rng: np.random.Generator
) -> tuple[Excess, Floats]:
    """The excess at lags from `-MARGIN` to `max_lag`, and each shift's largest score from lag 0 on."""
    positions, rising = source.seen_from(target)
    lags = max_lag + 3 * MARGIN + 1
    if not (len(positions) and len(target.changes)):
        zeros = np.zeros((len(REACHES), MARGIN + max_lag + 1))
        return Excess(len(positions), np.zeros(lags), zeros, zeros, zeros + 1, zeros), np.zeros(shifts)

    first, last = target.day_of(np.searchsorted(target.bars[:-1], source.bars[[0, -1]]))
    opens = target.opens[first : last + 1]
    days = target.day_of(positions) - first
    block = max(4 * math.ceil(max_lag * len(target.opens) / len(target.bars)), LEAST_BLOCK)
    occupied, blocks = np.unique(days // block, return_inverse=True)
    play = min(block // 2, len(opens) // 8)
    moves = rng.integers(len(opens), size=(shifts + 1, 1), dtype=np.int32)
    moves = moves + rng.integers(2 * play + 1, size=(shifts + 1, len(occupied)), dtype=np.int32)
    moves[0] = 0

    # Padded, so that a change at any position, even one moved from a long day to a short last one, has
    # every lag to look at. Whole vector registers of lags are faster to add than fewer.
    offsets, lanes = positions - opens[days], 32 * math.ceil(lags / 32)
    marks = np.zeros((2, len(target.bars) + offsets.max() + lanes), np.int8)
    marks[target.rising.astype(np.int64), target.changes + 2 * MARGIN] = 1
    offsets += rising * marks.shape[1]
    counts = _count(marks.ravel(), np.tile(opens, 3), days, offsets, blocks, moves, lanes)[:, :lags]
    pairs, expected, dispersion, score, maxima = _studentise(counts)
    return Excess(len(positions), counts[0].astype(np.float64), pairs, expected, dispersion, score), maxima


# These two release the GIL, since the daemon runs them in a thread beside ingest.
@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _count(
    marks: NDArray[np.int8],
    opens: Ints,
    days: Ints,
    offsets: Ints,
    blocks: Ints,
    moves: NDArray[np.int32],
    lags: int,
) -> NDArray[np.int32]:
    """For each row of `moves`, the pairs at each single lag."""
    counts = np.zeros((len(moves), lags), np.int32)
    for shift in range(len(moves)):
        row = counts[shift]
        for change in range(len(days)):
            ahead = marks[opens[days[change] + moves[shift, blocks[change]]] + offsets[change] :]
            for lag in range(lags):
                row[lag] += ahead[lag]
    return counts


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _studentise(counts: NDArray[np.int32]) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Sum the counts over each window, and score them all against their common mean and variance.

    The score is the signed root of the Poisson deviance. A plain z-score would make one coincidence between
    two quiet markets look larger than fifty between busy ones, and so set the bar for every pair.
    """
    rows, lags = len(counts), counts.shape[1] - 2 * MARGIN
    running = np.zeros((counts.shape[1] + 1, rows))
    for lag in range(counts.shape[1]):
        for row in range(rows):
            running[lag + 1, row] = running[lag, row] + counts[row, lag]
    shape = (len(REACHES), lags)
    pairs, expected, dispersion, score = np.zeros(shape), np.zeros(shape), np.ones(shape), np.zeros(shape)
    maxima = np.zeros(rows)
    for k, reach in enumerate(REACHES):
        for lag in range(lags):
            ends, starts = running[lag + MARGIN + reach + 1], running[lag + MARGIN - reach]
            total = squares = most = 0.0
            for row in range(rows):
                count = ends[row] - starts[row]
                total, squares, most = total + count, squares + count * count, max(most, count)
            if total == 0:
                continue
            mean = total / rows
            spread = max(squares / total - mean, 1.0)
            scores = np.zeros(int(most) + 1)
            for value in range(int(mean) + 1, len(scores)):
                scores[value] = math.sqrt(
                    max(2 * (value * math.log(value / mean) - value + mean), 0) / spread
                )
            pairs[k, lag], expected[k, lag], dispersion[k, lag] = ends[0] - starts[0], mean, spread
            score[k, lag] = scores[int(pairs[k, lag])]
            if lag >= MARGIN:
                for row in range(rows):
                    maxima[row] = max(maxima[row], scores[int(ends[row] - starts[row])])
    return pairs, expected, dispersion, score, maxima[1:]
