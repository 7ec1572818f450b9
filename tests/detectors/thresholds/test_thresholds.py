import json
import math
from importlib import resources

import numpy as np
import pytest
from scipy import stats

from benchmarks.thresholds import defaults
from detectors import Detector, catalogue
from detectors.thresholds import Table, simulate, threshold_for


class Shewhart(Detector):
    """Alarms on any value beyond the threshold, so its budgets are known exactly."""

    name = "shewhart"
    simulation_size = 3_000_000
    tail_power = 2.0
    ready = True

    def __init__(self, budget=500, *, threshold=None, unit=1.0):
        super().__init__(threshold or threshold_for(Shewhart, budget, unit=unit))
        self.unit = unit

    def _scan(self, values):
        statistics = abs(values) * self.unit
        return statistics, (statistics > self.threshold).astype(np.int64)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(("budget", "factor"), [(50, 1.1), (700, 1.15), (500_000, 2)])
def test_simulated_thresholds_match_the_normal_tail(unit, budget, factor):
    """The largest budget lies 500 times beyond the last row."""
    threshold = Shewhart(budget, unit=unit).threshold / unit
    assert 1 / factor < 2 * stats.norm.sf(threshold) * budget < factor


def test_the_simulation_is_seeded():
    assert (
        simulate(Shewhart, {}, 20_000) == simulate(Shewhart, {}, 20_000) != simulate(Shewhart, {}, 20_000, 1)
    )


@pytest.mark.parametrize("power", [1.0, 2.0])
@pytest.mark.parametrize("budget", [50, 300, 1e5])
def test_a_straight_line_is_followed_before_between_and_beyond_the_rows(power, budget):
    budgets = (60.0, 200.0, 1000.0)
    table = Table(budgets, tuple(math.log(budget) ** (1 / power) for budget in budgets))
    assert table.threshold(budget, power) == pytest.approx(math.log(budget) ** (1 / power))


@pytest.mark.parametrize("name", catalogue())
def test_every_detector_ships_a_table_for_its_defaults(name):
    shipped = json.loads((resources.files("detectors.thresholds") / f"{name}.json").read_text())
    assert shipped["parameters"] == json.loads(json.dumps(defaults(catalogue()[name])))


def test_other_parameters_get_a_threshold_of_their_own(monkeypatch):
    sliding = catalogue()["sliding"]
    monkeypatch.setattr(sliding, "simulation_size", 1_000_000)
    detector = sliding(300, window=10, scores="raw")
    assert detector.threshold > 1.2 * sliding(300).threshold
    assert len(detector.update(np.random.default_rng(5).normal(size=120_000))) == pytest.approx(400, rel=0.25)
