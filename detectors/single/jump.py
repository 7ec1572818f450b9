"""Single returns that are far too large for the volatility before them."""

import math

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records, kernel, record
from detectors.detector import Detector
from detectors.thresholds import threshold_for

_WARM_UP = 20
_FAST, _SLOW = 0.06, 0.004  # the newest return's weight in the recent and in the usual variance
_CAP = 4.0  # of a return in the recent variance, in its standard deviations
_ECHO, _ECHO_DECAY = 0.85, 0.9
_GAIN, _PRIOR_ALARMS, _MOST_ALARMS = 0.3, 4.0, 20.0
_LEEWAY = math.log(2.5)


class Jump(Detector):
    """Measures each return in local standard deviations, against a threshold that the market's tails set.

    The local variance is an EWMA in which outliers are capped, so one crash does not hide the next. In
    turmoil it is drawn halfway back, in logs, to the market's usual variance: a crash amid wild days is
    still a crash. Just after a jump, only a return of about its size or more is another.

    No score can make single extremes comparable between markets. So the threshold starts from Student's t
    with 6 degrees of freedom, rises a little with each alarm and sinks between them, and settles where the
    budget is kept (Robbins and Monro, "A Stochastic Approximation Method"). It stays within a factor of 2.5
    of its start. A `threshold` that is given stays fixed.

    >>> returns = np.append(np.random.default_rng(0).normal(0, 0.01, 100), np.log([0.85, 1.17]))
    >>> [change.index for change in Jump(budget=500).update(returns)]
    [100, 101]
    """

    name = "jump"
    kind = "jump"
    subject = "price"
    tail_power = 0.1  # power tails make the log of the threshold linear, and a small power is like a log
    simulation_size = 50_000_000

    def __init__(self, budget: float = 500, *, threshold: float | None = None) -> None:
        super().__init__(threshold or threshold_for(Jump, budget))
        self.rate = 0.0 if threshold else 1 / budget
        self._state = record(moves="i8", recent="f8", log_usual="f8", echo="f8", lift="f8", alarms="f8")

    @classmethod
    def noise(cls, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_t(6, size)

    @property
    def ready(self) -> bool:
        return bool(self._state["moves"][0] >= _WARM_UP)

    def _scan(self, values: Floats) -> tuple[Floats, Ints, Floats]:
        return _scan(self._state, values, self.threshold, self.rate)


@kernel
def _scan(states: Records, values: Floats, threshold: float, rate: float) -> tuple[Floats, Ints, Floats]:
    state: Record = states[0]
    statistics, ages, thresholds = (
        np.zeros(len(values)),
        np.zeros(len(values), np.int64),
        np.empty(len(values)),
    )
    for i, value in enumerate(values):
        thresholds[i] = threshold * math.exp(state.lift)
        if state.moves >= _WARM_UP:
            deviation = _deviation(state)
            statistics[i] = abs(value) / deviation
            thresholds[i] = max(thresholds[i], state.echo / deviation)
            ages[i] = alarm = statistics[i] > thresholds[i]
            state.echo = _ECHO * abs(value) if alarm else _ECHO_DECAY * state.echo
            if rate:
                _adapt(state, alarm, rate)
        if value * value > 0:  # a frozen price says nothing about the size of the next move
            _learn(state, value * value)
    return statistics, ages, thresholds


@kernel
def _deviation(state: Record) -> float:
    return math.sqrt(min(state.recent, math.sqrt(state.recent) * math.exp(state.log_usual / 2)))


@kernel
def _adapt(state: Record, alarm: bool, rate: float) -> None:
    """Move the threshold by steps that balance at one alarm in the budget, and shrink as evidence grows."""
    state.alarms = min(state.alarms + (alarm + rate) / 2, _MOST_ALARMS)
    lift = state.lift + (alarm - rate) * _GAIN / (_PRIOR_ALARMS + state.alarms)
    state.lift = min(max(lift, -_LEEWAY), _LEEWAY)


@kernel
def _learn(state: Record, square: float) -> None:
    state.moves += 1
    if state.moves > _WARM_UP:
        square = min(square, _CAP**2 * state.recent)
    state.recent += max(_FAST, 1 / state.moves) * (square - state.recent)
    state.log_usual += max(_SLOW, 1 / max(1, state.moves - _WARM_UP)) * (
        math.log(state.recent) - state.log_usual
    )
