"""Finds the table for a detector's parameters: the shipped one, or else a fresh simulation."""

import functools
import json
from importlib import resources

from detectors.detector import Detector
from detectors.thresholds.simulation import simulate
from detectors.thresholds.table import BUDGETS, Table

_Parameters = tuple[tuple[str, object], ...]


def threshold_for(detector: type[Detector], budget: float, **parameters: object) -> float:
    """The threshold at which `detector` raises one false alarm in `budget` values.

    `parameters` are the detector's own keyword arguments. Other values than its defaults are simulated,
    once in a process, which takes a few seconds.
    """
    if not BUDGETS[0] <= budget <= BUDGETS[1]:
        raise ValueError(
            f"the false-alarm budget must be from {BUDGETS[0]:,} to {BUDGETS[1]:,} bars, not {budget:,.10g}"
        )
    return _threshold(detector, budget, tuple(sorted(parameters.items())))


@functools.lru_cache(maxsize=4096)
def _threshold(detector: type[Detector], budget: float, parameters: _Parameters) -> float:
    return _table(detector, parameters).threshold(budget, detector.tail_power)


@functools.cache
def _table(detector: type[Detector], parameters: _Parameters) -> Table:
    file = resources.files(__package__) / f"{detector.name}.json"
    if file.is_file():
        shipped = json.loads(file.read_text())
        # Through JSON, so that a tuple equals the list that it was written as.
        if json.loads(json.dumps(dict(parameters))).items() <= shipped["parameters"].items():
            return Table(tuple(shipped["budgets"]), tuple(shipped["thresholds"]))
    return simulate(detector, dict(parameters), detector.simulation_size // 10)
