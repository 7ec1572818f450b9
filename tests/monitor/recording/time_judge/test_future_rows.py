import numpy as np

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR
from monitor.recording.time_judge import FutureRows
from monitor.settings import Settings
from testkit.markets import MARKETS, at

TODAY = at("2024-01-03T00:00")


def test_an_unfinished_day_is_left_out_even_if_two_files_have_it():
    closes = Ticks.of("A", np.array([TODAY - DAY, TODAY]), np.array([100.0, 99.0]), daily=True)
    future = FutureRows(Settings(**MARKETS), {}, TODAY + 12 * HOUR)
    future.check([closes, closes])
    assert future.finished(closes).times.tolist() == [TODAY - DAY]
