"""The wall clock, second by second, with no waiting."""

import numpy as np
import pytest

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR, MINUTE, SECOND
from monitor.engine.result import BatchResult
from monitor.recording.recorder import Recorder
from monitor.recording.time_judge import Lags, TimeJudge
from monitor.runtime.wallclock import WallClock
from monitor.settings import Settings
from storage import BAR, Database
from testkit.markets import MARKETS, at, record, run, stored

START = at("2024-01-02T09:00")


def live(ticks, every, seconds, held_up=range(0), delay=0, clock_off=0):
    """A publisher sends what it has `every` so many seconds. Gives the closes and the refusals."""
    engine, result = run()
    lags = Lags()
    clock, sent = WallClock(engine, lags, START), 0
    for second in range(seconds):
        time = START + second * SECOND
        if second in held_up:
            continue
        clock.close_quiet_bars(time + clock_off, result, busy=())
        if second % every == 0 and (due := np.searchsorted(ticks.times, time - delay, side="right")) > sent:
            engine.add_ticks(ticks[sent:due], result)
            lags.note({"A": engine.markets["A"].last_tick}, time + clock_off)
            clock.note(result.touched, time + clock_off)
            sent = due
    closes = [close for _, bars in result.bars for close in bars["close"]]
    return closes, [refusal.reason for refusal in result.refusals]


def steady(step, seconds):
    times = START + SECOND * np.arange(0, seconds, step)
    return Ticks.of("A", times, np.full(len(times), 100.0))


@pytest.mark.parametrize("clock_off", [0, -2 * DAY, 2 * DAY])
def test_the_last_bar_closes_when_the_feed_goes_quiet(clock_off):
    assert live(steady(1, 600), every=1, seconds=610, clock_off=clock_off) == ([100, 100], [])


@pytest.mark.parametrize("every", [7, 37])
def test_a_publisher_that_sends_now_and_then_loses_nothing(every):
    assert live(steady(1, 900), every, seconds=1100) == ([100, 100, 100], [])


@pytest.mark.parametrize(("resumes", "batch"), [(295, 1), (330, 1000), (900, 1000)])
def test_ticks_that_a_publisher_held_back_revise_the_bar_that_closed_without_them(tmp_path, resumes, batch):
    ticks = steady(1, resumes)
    ticks.prices[270:290] = 90
    url, in_time = f"{tmp_path}/held", f"{tmp_path}/in_time"
    record(in_time, ticks, steady(1, 1000)[998:])

    with Database(url, durable=False) as database:
        recorder, result = Recorder(Settings(**MARKETS), database), BatchResult()
        recorder.resume()
        recorder.record([ticks[:260]])
        recorder.engine.wait_until({"A": START + 310 * SECOND}, result)
        assert [bars["low"].item() for _, bars in recorder.record([], result).bars] == [100]
    record(url, *(ticks[i : i + batch] for i in range(260, 295, batch)), ticks[max(295, 260 + batch) :])
    assert np.frombuffer(stored(url)["bars"]["A", "intraday"], BAR)["low"][0] == 90
    record(url, steady(1, 1000)[998:])
    assert stored(url)["bars"] == stored(in_time)["bars"]


@pytest.mark.parametrize(("pause", "refusals"), [(8, ["spike"]), (12, [])])
def test_a_lone_print_waits_ten_seconds_for_the_tick_that_takes_it_back(pause, refusals):
    ticks = steady(1, 200)
    ticks.prices[100] = 90
    seconds = np.arange(200)
    assert live(ticks[(seconds <= 100) | (seconds >= 100 + pause)], every=1, seconds=200)[1] == refusals


def test_a_slow_feed_keeps_its_spike_filter():
    ticks = steady(15, 900)
    ticks.prices[39] = 130
    assert live(ticks, every=15, seconds=1000) == ([100, 100, 100], ["spike"])


def test_ticks_that_queued_while_the_daemon_was_held_up_are_not_late():
    assert live(steady(1, 600), every=1, seconds=610, held_up=range(290, 320)) == ([100, 100], [])


def test_a_feed_that_is_steadily_15_minutes_late_is_live_and_loses_nothing():
    assert live(steady(1, 600), every=1, seconds=1510, delay=15 * MINUTE) == ([100, 100], [])


def test_history_that_ends_a_little_while_ago_is_not_live():
    assert live(steady(1, 600), every=1, seconds=2000, held_up=range(900)) == ([100], [])


CLOSE = at("2024-01-05T14:00")


def day_closes(last_tick, connected, repeats=False):
    """How many minutes after Friday's close the clock closes the day, if it does within the hour."""
    ticks = Ticks.of("A", last_tick + MINUTE * np.arange(-60, 1), np.full(61, 100.0))
    engine, result = run(ticks)
    clock = WallClock(engine, Lags(), connected)
    for time in range(connected, connected + HOUR, 2 * SECOND):
        clock.close_quiet_bars(time, result, busy=())
        if any(stream.horizon == "daily" for stream, _ in result.bars):
            return (time - CLOSE) // MINUTE
        clock.note({"A": engine.markets["A"].progress} if repeats else {}, time)
    return None


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize(("minutes", "closed"), [(2, 12), (15, 25), (180, 180)])
def test_the_day_closes_after_a_reconnection_and_leaves_a_late_auction_its_time(minutes, closed, repeats):
    assert day_closes(CLOSE - SECOND, CLOSE + minutes * MINUTE, repeats) == closed


@pytest.mark.parametrize(("last_tick", "connected"), [(-2 * HOUR, HOUR), (-SECOND, 48 * HOUR)])
def test_the_clock_leaves_a_day_that_is_unfinished_or_is_history(last_tick, connected):
    assert day_closes(CLOSE + last_tick, CLOSE + connected) is None


@pytest.mark.parametrize(("busy", "turns"), [((), [1200, 0, 0, 0]), (("OTHER",), [500, 500, 200, 0])])
def test_an_exchange_that_goes_quiet_closes_in_turns_while_other_ticks_flow(busy, turns):
    symbols, last = [f"S{n}" for n in range(1200)], START + 5 * MINUTE - SECOND
    engine, _ = run(Ticks(symbols, np.arange(1200), np.full(1200, last), np.full(1200, 100.0)))
    clock, closed = WallClock(engine, Lags(), last), []
    clock.close_quiet_bars(last + 3 * SECOND, BatchResult(), busy)
    for commit in range(4):
        clock.close_quiet_bars(last + 6 * SECOND + commit * SECOND // 20, result := BatchResult(), busy)
        closed.append([stream.symbol for stream, _ in result.bars])
    assert list(map(len, closed)) == turns
    assert [symbol for turn in closed for symbol in turn] == symbols


def test_the_night_does_not_delay_a_print_and_a_halt_just_after_the_open():
    engine, result = run()
    clock = WallClock(engine, Lags(), START)
    opens = START + 23 * HOUR
    prices = {START + second * SECOND: 100.0 for second in range(5)}
    prices |= {opens: 100.0, opens + SECOND: 100.0, opens + 2 * SECOND: 80.0}
    for time, price in prices.items():
        engine.add_ticks(Ticks.of("A", np.array([time]), np.array([price])), result)
        clock.note(result.touched, time)
    for second in range(2, 17):
        clock.close_quiet_bars(opens + second * SECOND, result, busy=())
    assert any("one print" in event.message for event in result.events)


def seconds_to_alert(arrivals, stamps_off=0):
    """`arrivals` are (second of arrival, second of stamp, price). Gives the second of the first alarm."""
    engine, _ = run(markets={"A": {"type": "index"}})
    judge = TimeJudge(engine)
    clock = WallClock(engine, judge.lags, START)
    for second in range(400):
        time, result = START + second * SECOND, BatchResult()
        batches = [
            Ticks.of("A", np.array([START + stamp * SECOND + stamps_off]), np.array([price]))
            for arrival, stamp, price in arrivals
            if arrival == second
        ]
        clock.close_quiet_bars(time, result, busy=["A"] if batches else [])
        for ticks in judge.sift(batches, time, result, is_live=True):
            engine.add_ticks(ticks, result)
        judge.note_lags(result, time)
        clock.note(result.touched, time)
        if any(event.severity == "critical" for event in result.events):
            return second
    return None


CALM_MINUTE = [(second, second, 100.0) for second in range(60)]


def test_a_print_and_a_halt_are_sent_although_the_feed_repeats_the_print():
    repeats = [(second, 60, 90.0) for second in range(60, 400)]
    assert seconds_to_alert(CALM_MINUTE + repeats) in range(70, 76)


def test_a_print_and_a_halt_are_sent_although_the_stamps_are_moved_back():
    assert seconds_to_alert([*CALM_MINUTE, (60, 60, 90.0)], stamps_off=9 * HOUR) in range(70, 76)


def test_a_print_and_a_halt_are_sent_although_they_come_in_a_backlog():
    backlog = [(200, stamp, price) for _, stamp, price in CALM_MINUTE]
    assert seconds_to_alert([*backlog, (200, 60, 90.0)]) in range(210, 216)
