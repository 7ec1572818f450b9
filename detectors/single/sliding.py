"""The sliding-window likelihood ratio."""

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records, kernel, record
from detectors.detector import Detector
from detectors.single.likelihood import best_age, cost
from detectors.thresholds import threshold_for
from detectors.volatility.scores import Scores, Scoring, score

_SHORTEST = 5


class Sliding(Detector):
    """Compares the mean and variance of the two halves of the last `2 * window + 1` returns.

    The statistic is the log likelihood ratio of a change in the middle. An alarm dates the change by the
    best split of the window, and no other follows until that change has left it. That silence lasts half
    the budget at most, or a small budget could never be spent.

    >>> returns = np.random.default_rng(0).normal(size=900) * np.repeat([1, 3], [500, 400])
    >>> [round(change.start, -1) for change in Sliding(budget=10_000).update(returns)]
    [500]

    Lenardon and Amirdjanova, "Interaction between stock indices via changepoint analysis", equation 12.
    """

    name = "sliding"

    def __init__(
        self,
        budget: float = 500,
        *,
        threshold: float | None = None,
        window: int = 75,
        scores: Scoring = "rank",
    ) -> None:
        if not _SHORTEST <= window <= 511:
            raise ValueError(f"window must be from {_SHORTEST} to 511, not {window}")
        self._scores = Scores(scores)
        super().__init__(threshold or threshold_for(Sliding, budget, window=window, scores=scores))
        self.window = window
        self.longest_silence = int(budget / 2)
        # Each score is stored twice, so that the window is always one slice.
        self._ring = np.zeros(2 * (2 * window + 1))
        self._counts = record(scored="i8", silent="i8")

    @property
    def ready(self) -> bool:
        return self._scores.count > 2 * self.window

    def _scan(self, values: Floats) -> tuple[Floats, Ints]:
        return _scan(
            self._ring, self._counts, self._scores.state, values, self.longest_silence, self.threshold
        )


@kernel
def _scan(
    ring: Floats, counters: Records, ranks: Records, values: Floats, longest_silence: int, threshold: float
) -> tuple[Floats, Ints]:
    counts: Record = counters[0]
    length = len(ring) // 2
    half = length // 2
    statistics, ages = np.zeros(len(values)), np.zeros(len(values), np.int64)
    for i, value in enumerate(values):
        scored = score(ranks[0], value)
        if np.isnan(scored):
            continue
        position = counts.scored % length
        ring[position] = ring[position + length] = scored
        counts.scored += 1
        if counts.scored < length:
            continue
        window = ring[position + 1 : position + 1 + length]
        before, after = _sums(window[:half]), _sums(window[half:])
        total, squares = before[0] + after[0], before[1] + after[1]
        statistics[i] = max(0.0, cost(length, total, squares) - cost(half, *before) - cost(half + 1, *after))
        if counts.silent:
            counts.silent -= 1
        elif statistics[i] > threshold:
            ages[i] = best_age(window, _SHORTEST, length, total, squares)
            counts.silent = min(length - ages[i], longest_silence)
    return statistics, ages


@kernel
def _sums(scores: Floats) -> tuple[float, float]:
    """Summed afresh for each window: a running sum would never recover from one huge raw return."""
    total = squares = 0.0
    for i in range(len(scores)):
        total += scores[i]
        squares += scores[i] * scores[i]
    return total, squares
