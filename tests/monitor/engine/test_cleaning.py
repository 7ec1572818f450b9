"""Bad ticks cost only themselves, and real moves are never taken for bad ticks."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR, MINUTE, SECOND
from testkit.markets import PER_DAY, at, closes, run, through, walk

TICKS = walk(days=20, steps=[(15, 3)])
NOON = 10 * PER_DAY + 184  # the last tick of a bar


def result(*batches):
    result = run(*batches)[1]
    bars = {h: b"".join(b.tobytes() for s, b in result.bars if s.horizon == h) for h in ("intraday", "daily")}
    return bars, result.events, {refusal.reason: refusal.count for refusal in result.refusals}


def with_extra(position, times, prices):
    return Ticks.of("A", np.insert(TICKS.times, position, times), np.insert(TICKS.prices, position, prices))


@pytest.fixture(scope="module")
def clean():
    bars, events, refusals = result(TICKS)
    assert events
    assert not refusals
    return bars, events


@pytest.mark.parametrize("price", [np.nan, np.inf, -np.inf, 0.0, -490.0])
def test_an_impossible_price_is_as_if_it_never_came(clean, price):
    assert result(with_extra(NOON + 1, TICKS.times[NOON] + SECOND, price)) == (*clean, {"bad_price": 1})


@pytest.mark.parametrize("factor", [100, 0.01, 1.02])
@pytest.mark.parametrize("count", [1, 3])
def test_a_spike_never_reaches_a_bar(clean, factor, count):
    times = TICKS.times[NOON] + SECOND + np.arange(count)
    spiked = with_extra(NOON + 1, times, np.full(count, TICKS.prices[NOON] * factor))
    assert result(spiked) == (*clean, {"spike": count})


@pytest.mark.parametrize("position", [0, 1, NOON, 11 * PER_DAY - 9])
@pytest.mark.parametrize("offset", [HOUR, DAY, 3650 * DAY, -3650 * DAY])
def test_a_stamp_far_from_its_neighbours_is_lost_alone(clean, position, offset):
    stray = with_extra(position, TICKS.times[position] + offset, TICKS.prices[position])
    assert result(stray) == (*clean, {"stray_time": 1})


@pytest.mark.parametrize(("every", "minutes"), [(1, 1), (1, 2), (1, 9), (10, 1), (10, 5), (60, 3), (60, 9)])
@pytest.mark.parametrize("batch", [1, 1000])
def test_a_stamp_minutes_ahead_hides_no_fall_and_changes_no_bar(every, minutes, batch):
    turns = {"09:56": 100, "10:00": 100, "10:01": 92, "10:03": 92, "10:04": 100, "10:16": 100}
    true = through(turns, every=every * SECOND)
    place = true.times.searchsorted(at("2024-03-05T10:00"))
    stray = true.times[place] + minutes * MINUTE
    sent = Ticks.of("A", np.insert(true.times, place, stray), np.insert(true.prices, place, 100))
    bars, events, _ = result(true)
    assert "critical" in [event.severity for event in events]
    batches = (sent[start : start + batch] for start in range(0, len(sent), batch))
    assert result(*batches) == (bars, events, {"stray_time": 1})


@pytest.mark.parametrize("pauses", [[45], [240], [480, 60], [5, 200, 1, 1, 90, 400]])
def test_a_thin_market_s_crash_is_found_at_the_next_tick_that_bears_it_out(pauses):
    times = at("2024-03-05T08:00") + SECOND * np.resize(pauses, 30).cumsum()
    for crash in range(20, 26):
        witness = times.searchsorted(times[crash] + 2 * SECOND)
        prices = np.where(np.arange(30) < crash, 100.0, 92.0)
        _, events, refusals = result(Ticks.of("A", times, prices)[: witness + 1])
        assert "critical" in [event.severity for event in events]
        assert not refusals


def test_a_publisher_that_repeats_an_old_stamp_does_not_make_the_other_s_stray():
    before = through({"10:00": 100, "10:01": 100}, every=SECOND)
    after = through({"10:03": 100, "10:04": 100}, every=SECOND)
    times = np.column_stack([after.times, np.full(len(after), before.times[-1])]).ravel()
    assert "stray_time" not in result(before, Ticks.of("A", times, np.full(len(times), 100.0)))[2]


def test_two_wild_stamps_in_a_row_do_not_silence_the_market(clean):
    stray = with_extra(NOON, TICKS.times[NOON] + 3650 * DAY + np.arange(2), TICKS.prices[[NOON, NOON]])
    assert result(stray) == (*clean, {"stray_time": 2})


def test_a_stray_tick_that_is_sent_again_is_not_its_own_witness(clean):
    stray = with_extra(NOON, TICKS.times[[NOON, NOON]] + DAY, TICKS.prices[[NOON, NOON]])
    assert result(stray) == (*clean, {"stray_time": 2})


def test_a_bad_first_price_is_a_spike_too(clean):
    assert result(with_extra(0, TICKS.times[0] - SECOND, 49_000.0)) == (*clean, {"spike": 1})


def test_the_first_moves_of_a_lively_market_are_no_spikes():
    assert not result(Ticks.of("A", TICKS.times[:500:5], np.resize([100.0, 101.0], 100)))[2]


def test_a_feed_that_comes_back_after_a_week_is_followed():
    days = TICKS.times // DAY
    *_, refusals = result(TICKS[(days < days[NOON]) | (days > days[NOON] + 7)])
    assert not refusals


def test_a_crash_that_stays_down_is_reported_at_its_bar():
    _, events, refusals = result(walk(days=20, crashes=[(NOON / PER_DAY, -0.08)]))
    jump = next(event for event in events if event.kind == "jump" and event.after["move"] < -0.07)
    assert (jump.detected_at, jump.severity, refusals) == (TICKS.times[NOON] + 30 * SECOND, "critical", {})


def test_daily_closes_are_never_spikes():
    history = closes(days=300)
    prices = history.prices.copy()
    prices[250] *= 0.85
    _, events, refusals = result(replace(history, prices=prices))
    jumps = {event.detected_at // DAY: event.severity for event in events if event.kind == "jump"}
    assert [jumps.get(day) for day in history.times[250:252] // DAY] == ["critical", "critical"]
    assert not refusals


def test_a_held_tick_is_let_go_when_time_passes():
    engine, result = run(walk(days=20, crashes=[(NOON / PER_DAY, -0.08)])[: NOON + 1])
    before = len(result.events)
    engine.wait_until({"A": TICKS.times[NOON] + 60 * SECOND}, result)
    assert "jump" in [event.kind for event in result.events[before:]]
