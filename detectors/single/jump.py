"""Single returns that are far too large for the volatility before them."""

import math

import numpy as np

from detectors.adaptive_threshold import adapt
from detectors.arrays import Floats, Ints, Record, Records, kernel, record, subkernel
from detectors.table import TableDetector
from detectors.thresholds import threshold_for
from detectors.volatility.scores import frozen

_WARM_UP = 20
_FAST, _SLOW = 0.06, 0.004  # the newest return's weight in the local and in the usual variance
_CAP = 4.0  # of a return in the local variance, in standard deviations
_CRASH_DEVIATIONS = 4.0
_ECHO, _ECHO_DECAY = 0.85, 0.9
_PRIOR_BUDGETS = 4.0


class Jump(TableDetector):
    """Measures each return in local standard deviations, against a threshold that the market's tails set.

    The local variance is an EWMA in which a lone outlier is capped, so one crash does not hide the next.
    Just after a jump, only a return of about its size or more is another.

    No score makes single extremes comparable between markets. So the threshold starts from Student's t with
    6 degrees of freedom, rises a little with each alarm, sinks between them, and settles where the budget is
    kept. A `threshold` that is given stays fixed instead.

    A crash is no false alarm, so the budget never silences one. A return of `crash` or more is reported from
    4 standard deviations, and from as few as 2 while the market is far wilder than usual.

    >>> returns = np.append(np.random.default_rng(0).normal(0, 0.01, 100), np.log([0.85, 1.17]))
    >>> [change.index for change in Jump(budget=500).update(returns)]
    [100, 101]

    Robbins and Monro, "A Stochastic Approximation Method".
    """

    name = "jump"
    kind = "jump"
    subject = "price"
    simulation_size = 40_000_000
    tail_power = 0.1  # power tails make the log of the threshold linear, and a small power is like a log
    warm_up = _WARM_UP

    def __init__(
        self, budget: float = 500, *, threshold: float | None = None, crash: float = 0.03, rows: int = 1
    ) -> None:
        if not crash > 0:
            raise ValueError(f"crash must be above 0, not {crash}")
        super().__init__(threshold or threshold_for(Jump, budget), rows)
        self.crash = crash
        self.rate = 0.0 if threshold else 1 / budget
        self._state = record(
            rows,
            moves="i8",
            variance="f8",
            log_usual="f8",  # the slow mean of its log
            echo="f8",  # the size that a return must pass, after a jump
            lift="f8",  # the log of the threshold over its start
            budgets="f8",  # how many have gone by
            last="f8",
            repeats="i8",
        )

    @classmethod
    def noise(cls, rng: np.random.Generator, size: int) -> Floats:
        """Heavy tails, on a scale that holds no crash."""
        return 1e-6 * rng.standard_t(6, size)

    @property
    def learned(self) -> Ints:
        return self._state["moves"]

    def _scan_rows(self, values: Floats, rows: Ints) -> tuple[Floats, Ints, Floats]:
        return _scan(self._state, values, rows, self.threshold, self.rate, self.crash)


@kernel
def _scan(
    states: Records, values: Floats, rows: Ints, start: float, rate: float, crash: float
) -> tuple[Floats, Ints, Floats]:
    statistics, ages = np.zeros(len(values)), np.zeros(len(values), np.int64)
    thresholds = np.empty(len(values))
    for i, row in enumerate(rows):
        value = values[i]
        state: Record = states[row]
        size, threshold = abs(value), start * math.exp(state.lift)
        thresholds[i] = threshold
        if frozen(state, value):
            continue
        if state.moves >= _WARM_UP:
            deviation = math.sqrt(state.variance)
            statistics[i], echo = size / deviation, state.echo / deviation
            adapt(state, statistics[i] > max(threshold, echo), rate, _PRIOR_BUDGETS)
            if size >= crash:
                threshold = min(threshold, _crash_threshold(state))
            thresholds[i] = max(threshold, echo)
            ages[i] = statistics[i] > thresholds[i]
            size = min(size, max(_CAP * deviation, state.echo))
            state.echo = _ECHO * abs(value) if ages[i] else _ECHO_DECAY * state.echo
        if size * size > 0:  # an unchanged price says nothing about the size of the next move
            _learn(state, size)
    return statistics, ages, thresholds


@subkernel
def _crash_threshold(state: Record) -> float:
    """In turmoil, the yardstick is drawn halfway back, in logs, to the market's usual volatility."""
    drawn_back = math.exp((state.log_usual - math.log(state.variance)) / 4)
    return _CRASH_DEVIATIONS * min(max(drawn_back, 0.5), 1.0)


@subkernel
def _learn(state: Record, size: float) -> None:
    state.moves += 1
    state.variance += max(_FAST, 1 / state.moves) * (size * size - state.variance)
    weight = max(_SLOW, 1 / max(1, state.moves - _WARM_UP))
    state.log_usual += weight * (math.log(state.variance) - state.log_usual)
