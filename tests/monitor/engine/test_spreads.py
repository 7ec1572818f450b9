"""Quotes that are far wider than usual."""

import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.ticks import AFTER_HOURS, UNMARKED, Ticks
from monitor.core.times import DAY, HOUR, MINUTE, SECOND
from monitor.engine.engine import Engine
from monitor.engine.result import BatchResult
from monitor.engine.ticks.spreads import SPREADS, _low_median
from monitor.settings import Settings
from testkit.markets import HOURS, at, record, run, stored

FX = {"markets": {"A": {"type": "fx", "timezone": "UTC", "hours": "00:00-24:00"}}}
INDEX = {"markets": {"A": {"type": "index", **HOURS}}}
NOON = at("2024-03-14T12:00")  # a Thursday. New York's clocks have changed on the 10th.
USUAL = 0.00005


def quotes(start="2024-03-04", hours=(0, 24)):
    """One every 20 s on weekdays, about half a basis point wide, until the end of `NOON`'s day."""
    times = np.arange(at(start), NOON + 12 * HOUR, 20 * SECOND)
    is_open = (hours[0] * HOUR <= times % DAY) & (times % DAY < hours[1] * HOUR)
    times = times[is_open & np.is_busday((times // DAY).astype("M8[D]"))]
    rng = np.random.default_rng(0)
    mids = 100 * np.exp(rng.normal(0, 5e-5, len(times)).cumsum())
    spreads = USUAL * rng.uniform(0.6, 1.4, len(times))
    sides = mids[:, None] * (1 + np.outer(spreads, [-0.5, 0.5]))
    return replace(Ticks.of("A", times, mids), quotes=sides)


def moved(ticks, rows, bid, ask):
    """With each side multiplied by its factor in these rows."""
    sides = ticks.quotes.copy()
    sides[rows] *= [bid, ask]
    return replace(ticks, prices=sides.mean(axis=1), quotes=sides)


def during(ticks, start, length):
    return (start <= ticks.times) & (ticks.times < start + length)


def widened(ticks, spread, start=NOON, length=20 * MINUTE):
    return moved(ticks, during(ticks, start, length), 1 - spread / 2, 1 + spread / 2)


def warnings(*batches, **settings):
    return [event for event in run(*batches, **settings)[1].events if event.severity != "info"]


CALM, SESSIONS = quotes(), quotes(hours=(8, 14))


def test_a_spread_that_blows_out_is_sent_once_after_a_minute():
    (event,) = warnings(widened(CALM, 0.02), **FX)
    assert (event.kind, event.detector, event.severity, event.paged) == (
        "liquidity",
        "spread",
        "warning",
        True,
    )
    assert (event.changed_at, event.detected_at) == (NOON, NOON + MINUTE)
    assert event.reason.startswith("budget")
    assert event.after["spread"] == pytest.approx(0.02, rel=0.01)
    assert USUAL < event.before["spread"] < 1.4 * USUAL
    assert event.message.startswith("A has been quoted 200 bp wide since 12:00:00 UTC on 2024-03-14.")


def test_after_a_restart_a_wide_spread_joins_the_open_shock(tmp_path):
    url, ticks = f"sqlite:///{tmp_path}/db", widened(CALM, 0.02)
    times = NOON - 2 * MINUTE + np.arange(40) * SECOND
    crash = Ticks.of("B", times, np.repeat([100.0, 90.0], 20) + np.arange(40) / 1000)
    record(url, ticks[ticks.times < NOON], crash, **FX)
    record(url, ticks[ticks.times >= NOON], **FX)
    shocks = {each.kind: each.shock for each in stored(url)["incidents"] if each.severity != "info"}
    assert shocks["liquidity"] == shocks["jump"]


def test_a_mild_widening_competes_for_the_budget_and_is_raised_again_when_it_doubles():
    dear = moved(CALM, slice(None), 0.9995, 1.0005)
    ticks = widened(widened(dear, 0.0025), 0.05, NOON + 10 * MINUTE, 5 * MINUTE)
    mild, grave, *_ = warnings(ticks, **FX)
    assert (mild.paged, mild.reason.partition(":")[0], grave.paged) == (False, "common", True)


@pytest.mark.parametrize(
    ("spread", "start", "length"),
    [
        (0.02, NOON, 50 * SECOND),
        (0.0007, NOON, HOUR),  # Many times the usual spread, but still a small one.
        (0.02, NOON + 2 * HOUR + MINUTE, HOUR),  # After the close.
        (0.02, at("2024-03-04T12:00"), 10 * MINUTE),  # On the first day, which may be like any other.
    ],
)
def test_other_widenings_are_no_event(spread, start, length):
    assert not warnings(widened(quotes(hours=(8, 16)), spread, start, length), **INDEX)


@pytest.mark.parametrize("market", [FX, {"markets": {"A": {"timezone": "UTC", "hours": "00:00-24:00"}}}])
def test_the_daily_widening_in_new_york_is_usual_across_a_change_of_clocks(market):
    local = pd.to_datetime(CALM.times, unit="us", utc=True).tz_convert("America/New_York")
    ticks = moved(CALM, (local.hour == 17) & (local.minute < 4), 0.996, 1.004)
    assert not warnings(ticks, **market)
    assert [event.changed_at for event in warnings(widened(ticks, 0.008), **market)] == [NOON]


def test_a_currencys_rollover_may_be_wider_than_usual_but_not_without_bound():
    five_in_new_york = NOON + 9 * HOUR
    assert not warnings(widened(CALM, 0.003, five_in_new_york), **FX)
    assert len(warnings(widened(CALM, 0.02, five_in_new_york), **FX)) == 1


def test_a_widening_is_a_habit_after_three_days():
    ticks = CALM
    for days_before in (3, 2, 1, 0):
        ticks = widened(ticks, 0.01, NOON - days_before * DAY)
    assert [(NOON - event.changed_at) // DAY for event in warnings(ticks, **FX)] == [3, 2, 1]


@pytest.mark.parametrize("start", [NOON, NOON + 2 * HOUR - 5 * MINUTE])
def test_a_bid_that_falls_away_moves_no_price(start):
    ticks = moved(SESSIONS, during(SESSIONS, start, 10 * MINUTE), 0.86, 1.01)
    _, result = run(ticks, **INDEX)
    assert [event.kind for event in result.events if event.severity != "info"] == ["liquidity"]
    assert min(bars["low"].min() for _, bars in result.bars) == SESSIONS.prices.min()
    assert {refusal.reason for refusal in result.refusals} == {"wide_quote"}
    assert "critical" in [event.severity for event in warnings(replace(ticks, quotes=None), **INDEX)]


@pytest.mark.parametrize("narrow_first", [0, 20 * SECOND])
def test_a_crash_is_seen_however_wide_its_quotes_are(narrow_first):
    crash = moved(SESSIONS, SESSIONS.times >= NOON, 0.9, 0.9)
    events = warnings(widened(crash, 0.04, NOON + narrow_first, HOUR), **INDEX)
    first = next(event for event in events if event.severity == "critical")
    assert first.detected_at <= NOON + MINUTE
    assert -0.101 < first.move < -0.08


@pytest.mark.parametrize(("ask", "is_a_crash"), [(1.02, False), (0.9, True)])
def test_after_hours_wide_quotes_bear_out_a_print_only_if_they_rule_out_the_price_before(ask, is_a_crash):
    evening = NOON + 3 * HOUR
    ticks = CALM[CALM.times < evening + 5 * MINUTE]
    ticks = moved(ticks, ticks.times == evening, 0.87, 0.87)
    ticks = moved(ticks, ticks.times > evening, 0.86, ask)
    assert bool(warnings(ticks, **INDEX)) == is_a_crash


def test_wide_quotes_that_are_marked_as_after_hours_are_no_event():
    marks = np.where(CALM.times >= NOON, AFTER_HOURS, UNMARKED).astype(np.int8)
    assert not warnings(replace(widened(CALM, 0.02), marks=marks), **FX)


def test_yesterdays_price_does_not_stand_through_a_wide_open():
    opens = NOON - 4 * HOUR
    lower = moved(SESSIONS, SESSIONS.times >= opens, 0.99, 0.99)
    _, result = run(widened(lower, 0.05, opens, 40 * SECOND), **INDEX)
    bars = next(bars for stream, bars in result.bars if stream.horizon == "intraday")
    assert bars[bars["start"] == opens]["open"] == lower.prices[lower.times == opens + 40 * SECOND]


def test_a_trade_beside_a_wide_quote_counts():
    ticks = moved(SESSIONS, during(SESSIONS, NOON, HOUR), 0.9, 1)
    engine, result = run(replace(ticks, prices=SESSIONS.prices)[ticks.times < NOON + HOUR], **INDEX)
    assert engine.markets["A"].price == SESSIONS.prices[SESSIONS.times < NOON + HOUR][-1]
    assert not result.refusals
    assert "liquidity" in [event.kind for event in result.events]


def test_a_yields_spread_is_a_difference():
    sides = (CALM.quotes - 100)[:, ::-1] / 10  # About zero, and with the bid above the ask.
    sides[during(CALM, NOON, 5 * MINUTE)] += [0.05, -0.05]
    ticks = replace(CALM, prices=sides.mean(axis=1), quotes=sides)
    events = warnings(ticks, markets={"A": {"type": "yield", "timezone": "UTC", "hours": "00:00-24:00"}})
    assert [event.message[:29] for event in events] == ["A has been quoted 10 bp wide "]


def test_locked_quotes_and_stray_stamps_do_no_harm():
    ticks = widened(CALM, 0.02)
    ticks.quotes[::7] = ticks.prices[::7, None]
    ticks = replace(ticks, times=ticks.times.copy())
    ticks.times[5000] += 100 * DAY
    assert [event.kind for event in warnings(ticks, **FX)] == ["liquidity"]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.integers(-20, 100), min_size=1, max_size=8))
def test_batches_and_restarts_change_nothing(offsets):
    ticks = moved(SESSIONS, during(SESSIONS, NOON, 20 * MINUTE), 0.9, 1.001)[SESSIONS.times > NOON - 3 * DAY]
    first = int(np.searchsorted(ticks.times, NOON))
    ticks.quotes[first - 10 : first] = np.nan  # Some batches then have only trades.
    whole, expected = run(ticks, **INDEX)

    stored, result = None, BatchResult()
    for rows in np.split(np.arange(len(ticks)), sorted(first + offset for offset in offsets)):
        engine = Engine(Settings(**INDEX))
        market = engine.open("A", stored)
        engine.add_ticks(ticks[rows], result)
        stored = market.to_stored()
    assert stored.state == whole.markets["A"].to_stored().state
    ids = [[event.id for event in each.events if event.kind == "liquidity"] for each in (result, expected)]
    assert ids[0] == ids[1] != []


@given(st.lists(st.integers(1, 4), min_size=1, max_size=5))
def test_the_median_is_that_of_the_known_days(peaks):
    padded = np.array([*peaks, 0, 0, 0, 0][:5], float)
    assert _low_median(padded) == np.quantile(peaks, 0.5, method="lower")


def test_the_stored_layout_is_unchanged():
    """If this fails, `saved_state.py` needs a new version, and a migration."""
    assert zlib.crc32(repr(SPREADS.descr).encode()) == 3612962139
