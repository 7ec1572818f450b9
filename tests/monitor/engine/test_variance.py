import importlib
import math

import msgspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.times import DAY, MINUTE, SECOND
from monitor.engine.ticks.terms import Timing
from testkit.markets import at
from tests.monitor.engine.builder import Builder

START = at("2024-06-03")
MEASURES = ["variance", "bipower", "samples"]


def builder(interval=5 * MINUTE, lateness=2 * SECOND):
    return Builder(Timing(interval, lateness, 0))


def bars_of(seconds, prices, builder_=None):
    """All the intraday bars of some ticks."""
    times = START + (np.append(seconds, np.max(seconds) + 3600) * SECOND).astype(np.int64)
    return (builder_ or builder()).take(times, np.append(prices, 1.0))[0]


def walk(size, step=1e-4, seed=0):
    return 100 * np.exp(np.random.default_rng(seed).normal(0, step, size).cumsum())


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(0, 40), min_size=20, max_size=300))
def test_the_variance_equals_that_of_a_pandas_resample(gaps):
    seconds, prices = np.cumsum(gaps), walk(len(gaps))
    cells = pd.Series(np.log(prices), pd.to_datetime(seconds, unit="s")).resample("10s").last().dropna()
    squares = (cells.diff().fillna(cells.iloc[0] - math.log(prices[0])) ** 2).resample("5min")
    bars = bars_of(seconds, prices)
    assert bars["variance"] == pytest.approx(squares.sum().to_numpy(), abs=1e-18)
    assert bars["samples"].tolist() == squares.count().tolist()


@pytest.mark.parametrize("mean_wait", [0.5, 10, 30])
def test_the_rate_of_ticks_is_not_volatility(mean_wait):
    waits = np.random.default_rng(1).exponential(mean_wait, int(300_000 / mean_wait))
    bars = bars_of(waits.cumsum(), walk(len(waits), 1e-4 * np.sqrt(waits)))
    assert bars["variance"].mean() == pytest.approx(300e-8, rel=0.05)
    assert bars["bipower"].mean() == pytest.approx(300e-8, rel=0.12)


def test_repeated_prices_change_no_variance():
    seconds, prices = np.arange(0, 3000, 60), walk(50)
    once, often = bars_of(seconds, prices), bars_of(np.arange(3000), np.repeat(prices, 60))
    assert once[["variance", "bipower"]].tolist() == often[["variance", "bipower"]].tolist()


def test_a_burst_of_bounce_counts_once_a_cell():
    (bar,) = bars_of(np.arange(1000) / 200, 100 + np.arange(1000) % 2 / 100)
    assert bar["variance"] == pytest.approx(1e-8, rel=1e-3)


def test_a_jump_hardly_moves_the_bipower():
    prices = walk(30) * np.repeat([1, 1.02], 15)
    (bar,) = bars_of(np.arange(0, 300, 10), prices)
    assert bar["variance"] > 3.8e-4 > 30 * bar["bipower"]


def test_a_change_of_unit_and_a_move_over_a_silence_are_left_out():
    first, second = bars_of([0, 100, 200, 900, 1000], [1, 1.01, 101, 150, 151.5])
    assert [first["variance"], second["variance"]] == pytest.approx([math.log(1.01) ** 2] * 2)


def test_the_order_of_ticks_within_the_lateness_does_not_matter():
    seconds, prices = np.arange(0, 2000, 3), walk(667)
    order = np.argsort(seconds + np.random.default_rng(0).uniform(0, 50, 667))
    shuffled = bars_of(seconds[order], prices[order], builder(lateness=MINUTE))
    assert shuffled.tobytes() == bars_of(seconds, prices).tobytes()


@pytest.mark.parametrize("interval", [SECOND, 47 * SECOND, 7 * MINUTE, DAY])
def test_a_restart_after_every_tick_changes_nothing(interval):
    times, prices = START + np.arange(200) * interval // 7, walk(200)
    state, bars = builder(interval).state(), []
    for i in range(len(times)):
        (resumed := builder(interval)).resume(state)
        bars.append(resumed.take(times[i : i + 1], prices[i : i + 1])[0])
        state = resumed.state()
    whole = builder(interval).take(times, prices)[0]
    assert np.concatenate(bars).tobytes() == whole.tobytes()
    assert (whole["variance"] > 0).all()


def test_a_bar_left_open_by_schema_0002_has_no_variance_and_the_next_has():
    whole, numbers = "i8,i8,i8,i8,i8,f8,f8,i8,i8,i8", (START // DAY, 0, START, 1.0, 1.0, START, START)
    bar, day = (
        np.array([(START, end, *numbers, end + 2 * SECOND)], whole).tobytes()
        for end in (START + 5 * MINUTE, START + DAY)
    )
    migration = importlib.import_module("storage.migrations.versions.0009_one_writer")
    state = migration._from_0002(1.0, 0, 0, [(START, 1.0, 0.0), [], []], [START, bar, day])
    state = migration._from_0003(*state[1:])
    state = importlib.import_module("storage.migrations.versions.0018_open_bars")._from_0008(*state[1:])
    (resumed := builder()).resume(msgspec.msgpack.encode(state))
    first, second = bars_of([100, 400], [1.0, 1.01], resumed)
    assert np.isnan(first[MEASURES].item()).all()
    assert second["variance"] == pytest.approx(math.log(1.01) ** 2)
