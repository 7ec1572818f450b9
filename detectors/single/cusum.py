"""A bank of CUSUMs for a step in volatility."""

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records, kernel, record
from detectors.detector import Detector
from detectors.thresholds import threshold_for
from detectors.volatility.scores import HISTORY, Scores, Scoring, score

_STEPS = np.array([0.55, 1.6, 2.5])
_WARM_UP = 100


class Cusum(Detector):
    """Page's test for each of a few steps in volatility, on scores."""

    name = "cusum"

    def __init__(
        self, budget: float = 500, *, threshold: float | None = None, scores: Scoring = "rank"
    ) -> None:
        self._scores = Scores(scores)
        self._bank = record(sums=("f8", len(_STEPS)), ages=("i8", len(_STEPS)))
        super().__init__(threshold or threshold_for(Cusum, budget, scores=scores))

    @property
    def ready(self) -> bool:
        return self._scores.count >= _WARM_UP

    def _scan(self, values: Floats) -> tuple[Floats, Ints]:
        return _scan(self._bank, self._scores.state, values, self.threshold)


@kernel
def _scan(banks: Records, ranks: Records, values: Floats, threshold: float) -> tuple[Floats, Ints]:
    bank: Record = banks[0]
    statistics, ages = np.zeros(len(values)), np.zeros(len(values), np.int64)
    for i, value in enumerate(values):
        z = score(ranks[0], value)
        if np.isnan(z) or ranks[0].count < _WARM_UP:
            continue
        for k, step in enumerate(_STEPS):
            bank.ages[k] = bank.ages[k] + 1 if bank.sums[k] else 1
            bank.sums[k] = max(0.0, bank.sums[k] + z * z * (1 - step**-2) / 2 - np.log(step))
        statistics[i] = np.max(bank.sums)
        if statistics[i] > threshold:
            ages[i] = min(bank.ages[np.argmax(bank.sums)], HISTORY)
            bank.sums[:] = 0.0
    return statistics, ages
