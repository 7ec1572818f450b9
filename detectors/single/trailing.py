"""Runs a method that was made for one fixed sample on a trailing window."""

import math
from abc import abstractmethod

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records, kernel, record, subkernel
from detectors.table import TableDetector
from detectors.volatility.scores import Scores, Scoring, score

STRIDE = 8
"""The window is judged once in this many values, so its length is always a multiple of it."""
SHORTEST = 24
LONGEST = 256

_DECAY = 0.94
_DOUBT = 3.0  # the squared z-score at which half of an autocorrelation is believed


class Trailing(TableDetector):
    """Judges the last 256 returns since its last alarm, so that it sees each change only once.

    Returns become rank scores, which frees the thresholds from the tails. The scores are then divided by
    their exponentially weighted volatility, or a turbulent month would pass for a change of any kind. Last,
    the window's own autocorrelation is taken out, or a market that has it would alarm without end. With
    `scores="raw"` none of this is done, and the returns are only put in units of their noise.
    """

    simulation_size = 20_000_000
    warm_up = SHORTEST

    def __init__(self, threshold: float, scores: Scoring, rows: int) -> None:
        super().__init__(threshold, rows)
        self._scores = Scores(scores, rows)
        self._window = record(rows, values=("f8", LONGEST), held="i8", variance="f8", latest="f8")
        self._window["variance"] = 1

    @property
    def learned(self) -> Ints:
        return self._scores.state["count"]

    @abstractmethod
    def _judge(self, window: Floats) -> tuple[float, int]:
        """The evidence for a change among values of about unit variance, and how many of them follow it."""

    def _scan_rows(self, values: Floats, rows: Ints) -> tuple[Floats, Ints]:
        statistics, ages = np.empty(len(values)), np.zeros(len(values), np.int64)
        end = 0
        while end < len(values):
            end, window = _fill(self._window, self._scores.state, values, rows, end, statistics)
            if len(window):
                state: Record = self._window[rows[end - 1]]
                state["latest"], age = self._judge(window)
                statistics[end - 1] = state["latest"]
                if state["latest"] > self.threshold:
                    ages[end - 1], state["held"], state["latest"] = age, 0, 0.0
        return statistics, ages


@kernel
def _fill(
    windows: Records, ranks: Records, values: Floats, rows: Ints, start: int, statistics: Floats
) -> tuple[int, Floats]:
    """Take values from `start` on until a judgement is due. Gives where it stopped, and what to judge.

    Until then, a value's statistic is that of the judgement before.
    """
    for i in range(start, len(values)):
        window: Record = windows[rows[i]]
        scores: Record = ranks[rows[i]]
        value, statistics[i] = score(scores, values[i]), window.latest
        if math.isnan(value):
            continue
        if not scores.raw:
            window.variance = _DECAY * window.variance + (1 - _DECAY) * value**2
            value /= math.sqrt(window.variance)
        if window.held == LONGEST:
            window.held -= STRIDE
            for kept in range(window.held):
                window.values[kept] = window.values[kept + STRIDE]
        window.values[window.held] = value
        window.held += 1
        if window.held >= SHORTEST and window.held % STRIDE == 0:
            held = window.values[: window.held]
            return i + 1, _in_units(held) if scores.raw else _whitened(held)
    return len(values), np.empty(0)


@subkernel
def _in_units(returns: Floats) -> Floats:
    """Returns over their noise, which is measured by differences, since a drift leaves those alone."""
    squares = 0.0
    for i in range(1, len(returns)):
        squares += (returns[i] - returns[i - 1]) ** 2
    noise = math.sqrt(squares / (len(returns) - 1) / 2)
    scaled = np.empty(len(returns))
    for i in range(len(returns)):
        scaled[i] = returns[i] / noise if noise else 0.0
    return scaled


@subkernel
def _whitened(scores: Floats) -> Floats:
    """Scores less their mean, and less their first autocorrelation as far as it stands out from noise."""
    centred: Floats = scores - scores.mean()
    squares, products = centred[0] ** 2, 0.0
    for i in range(1, len(centred)):
        squares += centred[i] ** 2
        products += centred[i] * centred[i - 1]
    correlation = products / squares if squares else 0.0
    evidence = len(centred) * correlation**2
    correlation *= evidence**2 / (evidence**2 + _DOUBT**2)
    scale = 1 / math.sqrt(1 - correlation**2)
    for i in range(len(centred) - 1, 0, -1):
        centred[i] = (centred[i] - correlation * centred[i - 1]) * scale
    return centred
