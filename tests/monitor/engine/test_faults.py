"""The ways in which a feed can blind a market, or make it cry wolf."""

import zlib
from dataclasses import replace

import numpy as np
import pytest

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR, MINUTE, SECOND
from monitor.engine.result import BatchResult
from monitor.engine.ticks.open_bars import OPEN_BAR
from monitor.engine.ticks.table import ROW
from testkit.markets import PER_DAY, at, closes, decide, merged, run, walk

CALM = walk(days=30)
LAST = 29 * PER_DAY
TOKYO = {"A": {"timezone": "Asia/Tokyo", "hours": "17:00-23:00"}}
"""The hours of `walk`, in another zone."""


def events(*batches, **settings):
    return run(*batches, **settings)[1].events


def faults(*batches, **settings):
    return [e for e in events(*batches, **settings) if e.kind == "data_quality"]


def alarms(*batches):
    return [(e.detector, e.detected_at, e.severity) for e in events(*batches) if e.kind != "data_quality"]


def scaled(ticks, factor, rows):
    prices = ticks.prices.copy()
    prices[rows] *= factor
    return replace(ticks, prices=prices)


def rolled(ticks, row):
    contracts = np.where(np.arange(len(ticks)) < row, "H4", "M4").astype(object)
    return replace(scaled(ticks, 1.08, slice(row, None)), contracts=contracts)


def two_publishers(gap, seed=None):
    """From some time on the last day, each tick has a twin at another level."""
    twins = CALM[LAST + 100 :]
    delays = (
        30 * SECOND if seed is None else np.random.default_rng(seed).integers(-29, 29, len(twins)) * SECOND
    )
    both = merged(CALM, replace(twins, times=twins.times + delays, prices=twins.prices * (1 + gap)))
    return Ticks.of("A", both.times, both.prices)


def test_a_sound_feed_has_no_faults():
    assert not faults(CALM)


def test_local_time_marked_as_utc_is_told_once_with_the_offset():
    (fault,) = faults(replace(CALM, times=CALM.times + 9 * HOUR), markets=TOKYO)
    assert (fault.detector, fault.severity) == ("shifted_stamps", "warning")
    assert "+09:00" in fault.message
    assert "--timezone Asia/Tokyo" in fault.message


@pytest.mark.parametrize(("hours", "offset"), [(-1, "-01:00"), (5.5, "+05:30"), (-11, "-11:00")])
def test_any_other_shift_is_told_too(hours, offset):
    (fault,) = faults(replace(CALM, times=CALM.times + int(hours * HOUR)))
    assert offset in fault.message


@pytest.mark.parametrize("hours", ["09:00-13:00", "08:00-11:00", "11:00-14:00"])
def test_a_feed_that_is_on_for_longer_than_the_hours_is_no_fault(hours):
    assert not faults(CALM, markets={"A": {"hours": hours}})


def test_a_feed_that_trades_around_the_clock_on_weekdays_has_no_unlisted_sessions():
    times = np.arange(at("2024-01-07T22:00"), at("2024-02-01"), MINUTE)
    times = times[np.is_busday(((times + 2 * HOUR) // DAY).astype("M8[D]"))]
    assert not faults(Ticks.of("A", times, walk(days=80).prices[: len(times)]))


def test_a_session_that_the_calendar_lacks_is_told_unless_the_settings_add_it():
    saturday = replace(CALM[LAST:], times=CALM.times[LAST:] + DAY)
    (fault,) = faults(CALM, saturday)
    assert (fault.detector, "Saturday 2024-02-10" in fault.message) == ("unlisted_session", True)
    assert not faults(CALM, saturday, markets={"A": {"hours": "08:00-14:00", "sessions": ["2024-02-10"]}})
    assert not faults(CALM, replace(saturday, prices=np.full(PER_DAY, CALM.prices[-1])))


def test_a_holiday_that_the_calendar_lacks_is_told_unless_the_settings_add_it():
    ticks = CALM[CALM.times // DAY != at("2024-01-15") // DAY]
    (fault,) = faults(ticks)
    assert (fault.detector, "2024-01-15" in fault.message) == ("missed_session", True)
    assert not faults(ticks, markets={"A": {"hours": "08:00-14:00", "holidays": ["2024-01-15"]}})


@pytest.mark.parametrize("factor", [-0.5, 0, np.nan])
def test_minutes_of_refused_prices_are_told_once(factor):
    (fault,) = faults(scaled(CALM, factor, slice(LAST + 100, None)))
    assert fault.detector == "no_price"
    assert fault.detected_at == CALM.times[LAST + 103]
    assert not faults(scaled(CALM, factor, slice(LAST, None, 2)))


@pytest.mark.parametrize("row", [LAST, LAST + 100, LAST + 102])
def test_the_step_to_the_next_contract_is_no_return(row):
    ticks = rolled(CALM, row)
    without_step = scaled(CALM, CALM.prices[row - 1] / CALM.prices[row], slice(row, None))
    assert alarms(ticks) == alarms(without_step) != alarms(replace(ticks, contracts=None))
    ours, plain = (run(each)[0].markets["A"] for each in (ticks, without_step))
    assert ours.price == ticks.prices[-1]
    expected = pytest.approx(plain.horizons["intraday"].volatilities(), nan_ok=True)
    assert ours.horizons["intraday"].volatilities() == expected


def test_a_crash_in_the_next_contract_has_its_true_size():
    crash = scaled(rolled(CALM, LAST + 50), 0.93, slice(LAST + 60, None))
    first = next(event for event in events(crash) if event.severity == "critical")
    assert first.after["move"] == pytest.approx(-0.07, abs=0.003)


def test_daily_closes_roll_too():
    days = closes(days=300)
    ticks = rolled(days, 250)
    without_step = scaled(days, days.prices[249] / days.prices[250], slice(250, None))
    assert alarms(ticks) == alarms(without_step) != alarms(replace(ticks, contracts=None))
    assert events(ticks[:250], ticks[250:]) == events(ticks)


def test_a_coarse_price_is_told_once_at_most():
    ticks = walk(days=120)
    assert len(faults(replace(ticks, prices=(ticks.prices / 2000).round(2)))) <= 1


def test_a_market_that_freezes_twice_is_told_twice():
    prices = CALM.prices.copy()
    for start in (LAST - PER_DAY, LAST):
        prices[start : start + 100] = prices[start]
    assert [fault.detector for fault in faults(replace(CALM, prices=prices))] == ["frozen"] * 2


@pytest.mark.parametrize("gap", [0.004, 0.01, -0.08, 0.5])
def test_two_publishers_are_a_fault_and_no_crash(gap):
    found = events(two_publishers(gap))
    assert [event.detector for event in found if event.kind == "data_quality"] == ["two_levels"]
    assert "critical" not in {event.severity for event in found}


def test_a_crash_is_seen_while_there_are_two_publishers():
    ticks = two_publishers(-0.08)
    crash = scaled(ticks, 0.92, slice(len(ticks) - 101, None))
    assert any(event.severity == "critical" and event.after["move"] < -0.06 for event in events(crash))


@pytest.mark.parametrize(
    "ticks",
    [
        two_publishers(0.05, seed=1),
        rolled(CALM, LAST + 102),
        scaled(CALM, -1, slice(LAST + 100, LAST + 200)),
        replace(CALM, times=CALM.times + HOUR * (CALM.times > CALM.times[LAST - PER_DAY - 1])),
    ],
)
def test_faults_depend_on_no_batch_or_restart(ticks):
    start = LAST - 2 * PER_DAY
    engine, result = run(ticks[:start])
    later = BatchResult()
    for i in range(start, len(ticks)):
        market = engine.markets["A"]
        state = market.to_stored().state
        market.group.ticks.reset(market.row)
        market.restore(state)
        engine.add_ticks(ticks[i : i + 1], later)
    later.events[:0] = result.events
    decide(engine, later)
    assert later.events == events(ticks)


def test_the_stored_layouts_are_those_of_version_0018():
    """If this fails, `saved_state.py` needs a new version, and a migration."""
    assert zlib.crc32(repr([ROW.descr, OPEN_BAR.descr]).encode()) == 441013704


def test_a_fall_to_a_tenth_is_a_crash_that_may_be_a_split():
    first = next(e for e in events(scaled(CALM, 0.1, slice(LAST, None))) if e.detected_at > CALM.times[LAST])
    assert (first.severity, "10-for-1 split" in first.message) == ("critical", True)


def test_a_cascade_to_a_tenth_has_its_true_size():
    factors = np.maximum(0.1, 0.8 ** np.arange(1, PER_DAY - 99))
    found = events(scaled(CALM, factors, slice(LAST + 100, None)))
    moves = [event.after["move"] for event in found if event.severity == "critical" and event.kind == "jump"]
    assert min(moves) < -0.75
    assert max(moves) < 0
    assert min(event.day_change for event in found if event.day_change) == pytest.approx(-0.9, abs=0.01)
    assert not [event for event in found if event.kind == "data_quality"]
