"""The prices that come after the bell: which is the close, and how the rest are watched."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.core.ticks import AFTER_HOURS, CLOSING_AUCTION, UNMARKED, Ticks
from monitor.core.times import HOUR
from monitor.engine.result import BatchResult
from testkit.markets import HOURS, at, daily, run, through, walk

SESSION = through({"13:50": 100, "13:59:50": 100})


def late(prices):
    return Ticks.of(
        "A", np.array([at(f"2024-03-05T{time}") for time in prices]), np.array([*prices.values()], float)
    )


def next_day(turns):
    return through(turns, day="2024-03-06")


def close_of(*batches):
    """By the daily bar. A floor on the next day must measure from the same price."""
    crash = next_day({"08:00": 70, "08:01": 70})
    result = run(*batches, crash, markets={"A": HOURS | {"type": "index"}})[1]
    (close,) = (bars["close"].item() for stream, bars in result.bars if stream.horizon == "daily")
    assert result.events[-1].move == pytest.approx(70 / close - 1, abs=1e-5)
    return close


@pytest.mark.parametrize(
    ("prices", "close"),
    [
        ({"14:03": 100.3}, 100.3),
        ({"14:01": 100.1, "14:05": 99.8}, 99.8),
        ({"14:00": 98}, 98),
        ({"14:04": 104}, 100),
        ({"14:04": 96, "14:05": 96}, 96),
        ({"14:04": 96, "14:04:01": 96}, 100),
        ({"14:04": 96, "14:05": 92, "14:06": 92}, 100),
        ({"14:01": 100.1, "14:05": 80, "14:06": 80, "14:07": 80}, 100.1),
        ({"14:01": 99.6, "14:02": 99.2, "14:03": 98.8, "14:04": 98.4}, 99.6),
        ({"14:11": 100.3}, 100),
    ],
)
def test_a_late_price_is_the_close_if_it_is_near_or_is_the_first_and_has_a_witness(prices, close):
    assert close_of(SESSION, late(prices)) == close


@pytest.mark.parametrize(
    ("prices", "marks", "close"),
    [
        ({"14:00:02": 98}, [CLOSING_AUCTION], 98),
        ({"14:00:02": 98, "14:00:03": 100, "14:05": 98.1}, [CLOSING_AUCTION, UNMARKED, UNMARKED], 98),
        ({"14:00:01": 100.1, "14:00:02": 99}, [AFTER_HOURS, CLOSING_AUCTION], 99),
        ({"14:00:02": 99.8, "13:59:59": 100, "14:01": 100.1}, [CLOSING_AUCTION, UNMARKED, UNMARKED], 99.8),
        ({"14:04": 96, "14:05": 96}, [AFTER_HOURS, AFTER_HOURS], 100),
    ],
)
def test_a_vendors_marks_settle_the_close(prices, marks, close):
    assert close_of(SESSION, replace(late(prices), marks=np.array(marks, np.int8))) == close


def test_a_late_price_is_the_close_of_a_day_that_has_no_other():
    assert close_of(late({"14:04": 96})) == 96


def intraday_bars(result):
    return b"".join(bars.tobytes() for stream, bars in result.bars if stream.horizon == "intraday")


def sent(*batches, limits=(), **entry):
    settings = {"markets": {"A": HOURS | {"type": "share"} | entry}, "alerts": {"limits": list(limits)}}
    return [event for event in run(*batches, **settings)[1].events if event.paged]


@pytest.mark.parametrize(
    "fall",
    [
        through({"14:00": 100, "14:05": 100, "14:06": 70, "15:00": 70}),
        through({"14:20": 70, "14:21": 70}),
        through({"14:20": 100, "20:00": 70, "20:01": 70}),
        next_day({"05:00": 70, "05:01": 70}),
    ],
)
def test_a_floor_holds_after_hours_and_measures_from_the_latest_close(fall):
    events = sent(daily([95]), SESSION, fall)
    assert events[-1].severity == "critical"
    assert events[-1].day_change == pytest.approx(events[-1].price / 100 - 1, abs=1e-4)
    assert all("after hours" in event.message for event in events)


def test_a_fall_after_hours_is_not_sent_again_at_the_open():
    evening, morning = through({"14:20": 70, "14:21": 70}), next_day({"08:00": 70, "08:30": 69})
    assert len(sent(SESSION, evening, morning)) == 1


def sent_by_a_trained_index(*turns_by_day):
    """The moves that are sent, once all detectors are ready. The last close was 100, on 2024-03-04."""
    past = walk(days=301, start="2023-01-09")
    past = replace(past, prices=100 * past.prices / past.prices[-1])
    days = [through(turns, day=f"2024-03-0{4 + n}") for n, turns in enumerate(turns_by_day)]
    events = run(past, *days, markets={"A": HOURS | {"type": "index"}})[1].events
    moves = [event for event in events if event.kind == "jump" and event.detected_at > past.times[-1]]
    return [event for event in moves if event.paged]


EVENING_CRASH = {"14:20": 100, "14:30": 100, "14:30:10": 92, "15:00": 92}


@pytest.mark.parametrize(
    ("evening", "opens", "alerts"),
    [
        (EVENING_CRASH, 92, 1),
        (EVENING_CRASH, 95, 1),
        (EVENING_CRASH, 85, 2),
        ({"14:20": 100, "15:30": 96.5, "16:00": 96.5, "16:00:10": 90.5, "16:30": 90.5}, 90.4, 1),
    ],
)
def test_no_detector_repeats_a_crash_after_hours_unless_it_has_got_worse(evening, opens, alerts):
    next_session = {"08:00": opens, "13:59:50": opens + 0.1}
    day_after = {"08:00": opens, "08:10": opens}
    assert len(sent_by_a_trained_index(evening, next_session, day_after)) == alerts


def test_a_crash_after_hours_that_was_taken_back_hides_no_slide_on_the_next_day():
    slide = {"08:00": 100, "10:00": 100.1, "13:00": 92, "13:20": 92}
    last = sent_by_a_trained_index(EVENING_CRASH, slide)[-1]
    assert last.severity == "critical"
    assert last.detected_at > at("2024-03-05T10:00")


@pytest.mark.parametrize(
    "limit", [{"fall": "2%", "within": "10m"}, {"fall": "2%", "since": "close"}, {"below": 98}]
)
def test_users_limits_hold_after_hours(limit):
    (event,) = sent(SESSION, through({"15:00": 100, "15:05": 97.5, "15:20": 97.5}), limits=[limit])
    assert "after hours" in event.message


def test_over_lunch_a_floor_measures_from_the_day_before():
    morning = through({"08:00": 100, "09:59": 90, "10:30": 84, "10:31": 84})
    (event,) = sent(daily([100]), morning, hours="08:00-10:00, 11:00-14:00")
    assert event.move == pytest.approx(-0.15, abs=0.002)


def test_a_lone_print_after_hours_is_no_halt():
    engine, _ = run(SESSION, late({"14:20": 70}), markets={"A": HOURS | {"type": "share"}})
    engine.wait_until({"A": at("2024-03-05T14:20") + HOUR}, result := BatchResult())
    assert result.events == []


@pytest.mark.parametrize("price", [100, 50])
def test_the_morning_of_a_split_may_have_either_price(price):
    assert sent(SESSION, next_day({"05:00": price, "05:01": price}), splits={"2024-03-06": 2}) == []


def test_a_halving_on_the_evening_before_a_split_is_a_fall():
    assert sent(SESSION, through({"14:20": 50, "14:21": 50}), splits={"2024-03-06": 2})


def test_moves_outside_the_hours_change_no_bar_and_no_sudden_move():
    past = walk(days=20)
    price = past.prices[-1]
    early = through({"07:40": price, "07:50": 1.03 * price, "07:59:50": 1.02 * price}, day="2024-01-29")
    day = through({"08:00": price, "08:30": 0.999 * price}, day="2024-01-29")
    with_early, without = run(past, early, day)[1], run(past, day)[1]
    assert with_early.events == without.events
    assert intraday_bars(with_early) == intraday_bars(without)


def test_a_tick_that_is_marked_as_after_hours_is_in_no_bar_whatever_the_calendar_says():
    evening = through({"14:20": 100, "14:22": 70, "14:30": 70})
    evening = replace(evening, marks=np.full(len(evening), AFTER_HOURS, np.int8))
    result = run(SESSION, evening, next_day({"08:00": 70, "08:01": 70}), markets={"A": {"type": "share"}})[1]
    assert {bars["low"].min() for _, bars in result.bars} == {100}
    assert "after hours" in result.events[0].message


def test_without_a_calendar_a_marked_fall_is_measured_from_the_session_that_has_just_ended():
    evening = through({"14:20": 100, "18:00": 80, "18:10": 80})
    evening = replace(evening, marks=np.full(len(evening), AFTER_HOURS, np.int8))
    result = run(daily([90]), SESSION, evening, markets={"A": {"type": "share"}})[1]
    assert "since its last close, from 100.00" in result.events[0].message
