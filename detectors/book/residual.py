"""Single bars in which a market has left those that it follows."""

import math

import numpy as np

from detectors.adaptive_threshold import adapt
from detectors.arrays import Floats, Ints, Record, Records, kernel, record
from detectors.table import Flags, TableDetector
from detectors.thresholds import threshold_for

_WARM_UP = 8  # departures. A market with a twin has only a few in a hundred bars.
_LONGEST_WARM_UP = 250  # bars. A market with an identical twin has no departures to learn from.
_FIRST_USUAL = 4.0  # deviations of a residual. It stands in for the usual size until that is known.
_MEMORY = 250  # departures
_CAP = 4.0  # of a departure in the usual size, in usual sizes
_DEPARTING_SHARE, _DEGREES = 0.2, 8  # of the noise that the threshold starts from
_PRIOR_BUDGETS = 2.0
_BEYOND_DOUBT = 2.0  # times the threshold


class Residual(TableDetector):
    """Measures a market's departures from its relatives against their usual size.

    It reads the `departure` that `Relatives` gives, which is 0 in most bars. Their tails differ between
    markets, so the threshold adapts as that of `jump` does: it rises a little with each alarm, sinks between
    them, and settles where the budget is kept. An alarm at twice the threshold is not counted as false, so
    a feed that often fails does not teach it to look away. A `threshold` that is given stays fixed.

    >>> departures = np.append(np.random.default_rng(0).uniform(-1, 1, 100), 9)
    >>> [change.index for change in Residual(budget=1000).update(departures)]
    [100]

    Robbins and Monro, "A Stochastic Approximation Method".
    """

    name = "residual"
    kind = "dislocation"
    subject = "price"
    simulation_size = 40_000_000
    tail_power = 0.1

    def __init__(self, budget: float = 500, *, threshold: float | None = None, rows: int = 1) -> None:
        super().__init__(threshold or threshold_for(Residual, budget), rows)
        self.rate = 0.0 if threshold else 1 / budget
        self._state = record(
            rows,
            bars="i8",
            departures="i8",
            usual="f8",  # their mean size
            lift="f8",  # the log of the threshold over its start
            budgets="f8",  # how many have gone by
        )

    @classmethod
    def noise(cls, rng: np.random.Generator, size: int) -> Floats:
        """A market departs only if it has moved, and has the largest residual of its family."""
        residuals = rng.standard_t(_DEGREES, (size, 3))
        is_largest = np.abs(residuals).argmax(axis=1) == 0
        has_moved = rng.random(size) < 3 * _DEPARTING_SHARE
        return np.asarray(residuals[:, 0] * (is_largest & has_moved))

    @property
    def readiness(self) -> Flags:
        has_learned = self._state["departures"] >= _WARM_UP
        return np.asarray(has_learned | (self._state["bars"] >= _LONGEST_WARM_UP))

    def _scan_rows(self, values: Floats, rows: Ints) -> tuple[Floats, Ints, Floats]:
        return _scan(self._state, values, rows, self.threshold, self.rate)


@kernel
def _scan(
    states: Records, values: Floats, rows: Ints, start: float, rate: float
) -> tuple[Floats, Ints, Floats]:
    statistics, ages = np.zeros(len(values)), np.zeros(len(values), np.int64)
    thresholds = np.empty(len(values))
    for i, row in enumerate(rows):
        state: Record = states[row]
        size = abs(values[i])
        thresholds[i] = start * math.exp(state.lift)
        if state.departures >= _WARM_UP:
            statistics[i] = size / state.usual
            ages[i] = statistics[i] > thresholds[i]
            adapt(state, 1 < statistics[i] / thresholds[i] < _BEYOND_DOUBT, rate, _PRIOR_BUDGETS)
            size = min(size, _CAP * state.usual)
        elif state.bars >= _LONGEST_WARM_UP:
            statistics[i] = size / _FIRST_USUAL
            ages[i] = statistics[i] > thresholds[i]
            size = min(size, _CAP * _FIRST_USUAL)
        state.bars += 1
        if size:
            state.departures += 1
            state.usual += (size - state.usual) / min(state.departures, _MEMORY)
    return statistics, ages, thresholds
