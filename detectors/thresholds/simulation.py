"""Measures a detector's false alarms on noise, at one threshold after another."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from detectors.detector import Detector
from detectors.thresholds.table import BUDGETS, Table

_AIMS = np.geomspace(*BUDGETS, 13).tolist()
_ALARMS = 4000  # a standard error of 1.6% in a row's budget
_FEWEST_ALARMS = 150
_SEARCH_ALARMS = 100
_SEARCHED_ROWS = 3
_CHUNK = 100_000


def simulate(detector: type[Detector], parameters: Mapping[str, object], size: int, seed: int = 0) -> Table:
    """The table of a detector with these parameters, from at most `size` values a row.

    A row aims at a budget and records the one that it measures, so its aim need not be exact: the first
    rows are found by bisection, and each later one from the curve so far. The table ends where `size`
    values would hold too few alarms.
    """
    rng = np.random.default_rng(seed)
    table = Table((), ())
    for row, aim in enumerate(_AIMS):
        build = partial(_build, detector, parameters, aim)
        if row < _SEARCHED_ROWS or len(table.budgets) < 2:
            threshold = _bisect(build, aim, min(size, round(_SEARCH_ALARMS * aim)), rng)
        elif size >= _FEWEST_ALARMS * aim:
            threshold = table.threshold(aim, detector.tail_power)
        else:
            break
        budget = _spacing(build(threshold), min(size, round(_ALARMS * aim)), rng)
        if not table.budgets or (budget > table.budgets[-1] and threshold > table.thresholds[-1]):
            table = Table((*table.budgets, round(budget, 1)), (*table.thresholds, float(f"{threshold:.5g}")))
    return table


def _build(
    detector: Callable[..., Detector], parameters: Mapping[str, object], aim: float, threshold: float
) -> Detector:
    return detector(aim, threshold=threshold, **parameters)


def _bisect(build: Callable[[float], Detector], aim: float, size: int, rng: np.random.Generator) -> float:
    """A threshold whose budget is roughly `aim`, whatever the scale of the statistic."""
    silent = build(math.inf)
    statistics = silent.trace(silent.noise(rng, size))[1]
    heights = np.unique(statistics[statistics > 0])
    # Search the number of values above the threshold, which is about proportional to the alarms.
    few, many = 1.0, float(len(heights))
    for _ in range(7):
        above = math.sqrt(few * many)
        threshold = float(heights[-round(above)])
        few, many = (above, many) if _spacing(build(threshold), size, rng) > aim else (few, above)
    return threshold


def _spacing(detector: Detector, size: int, rng: np.random.Generator) -> float:
    """The mean number of values between alarms, once the detector is ready."""
    while not detector.ready:
        detector.update(detector.noise(rng, 100))
    chunks = (min(_CHUNK, size - done) for done in range(0, size, _CHUNK))
    return size / max(1, sum(len(detector.update(detector.noise(rng, chunk))) for chunk in chunks))
