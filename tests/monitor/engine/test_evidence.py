"""How much it takes to believe a move: runs of bad prints, blips, halts, and publishers that disagree."""

import numpy as np
import pytest

from monitor.core.ticks import Ticks
from monitor.core.times import MINUTE, SECOND
from monitor.engine.result import BatchResult
from testkit.markets import HOURS, at, run, walk

PAST = walk(days=20)
START = at("2024-01-29T10:02")


def tape(seconds, factors, start=START):
    """Ticks at these seconds after the `start`, as multiples of the last close."""
    times = start + np.round(np.asarray(seconds) * SECOND).astype(np.int64)
    return Ticks.of("A", times, PAST.prices[-1] * np.asarray(factors, float))


def path(turns, rate=1, until=400, start=START):
    """`rate` ticks a second, on straight lines between the turns."""
    seconds = np.arange(-60 * rate, until * rate + 1) / rate
    return tape(seconds, np.interp(seconds, list(turns), list(turns.values())), start)


def burst(count, then, spacing=0.0):
    """A sweep from 5% to 10% down in one instant, and `then` ticks at another level."""
    seconds = [*range(-60, 0), *spacing * np.arange(count), *np.arange(1, 2000) * 0.15]
    return tape(seconds, [*[1] * 60, *np.linspace(0.95, 0.9, count), *[then] * 1999])


def publishers(first, second):
    """Two take turns, each with a tick a second. They give their price for the seconds from the `START`."""
    seconds = np.arange(-60, 300, 0.5)
    return tape(seconds, np.where(seconds % 1, second(seconds), first(seconds)))


def noisy(turns):
    def prices(seconds):
        noise = np.random.default_rng(len(turns)).normal(0, 2e-5, len(seconds))
        return np.interp(seconds, list(turns), list(turns.values())) + noise

    return prices


def sticks(seconds):
    return np.where(seconds < -5, noisy({0: 1})(seconds), 1.00001)


def today(ticks, type="index"):
    return today_in(run(PAST, ticks, markets={"A": HOURS | {"type": type}})[1])


def today_in(result):
    return [event for event in result.events if event.detected_at > PAST.times[-1] + 60 * MINUTE]


def moves(events):
    return [event for event in events if event.kind == "jump" and event.severity != "info"]


def lowest(result):
    """Of today's intraday bars."""
    return [bars for stream, bars in result.bars if stream.horizon == "intraday"][-1]["low"][1:].min()


@pytest.mark.parametrize("count", [7, 12, 500])
@pytest.mark.parametrize("spacing", [0, 1e-6])
def test_any_number_of_prints_in_one_instant_are_one_bad_print(count, spacing):
    result = run(PAST, burst(count, then=1, spacing=spacing))[1]
    assert moves(today_in(result)) == []
    assert [(refusal.reason, refusal.count) for refusal in result.refusals] == [("spike", count)]
    assert lowest(result) == PAST.prices[-1]


def test_a_sweep_that_stays_down_is_a_crash_and_its_bar_has_its_low():
    result = run(PAST, burst(500, then=0.92))[1]
    first = moves(today_in(result))[0]
    assert first.severity == "critical"
    assert first.detected_at <= START + 3 * SECOND
    assert lowest(result) == 0.9 * PAST.prices[-1]


@pytest.mark.parametrize("rate", [1, 20])
@pytest.mark.parametrize(
    "turns",
    [
        {-0.01: 1, 0: 0.986, 5: 0.986, 5.01: 1},
        {0: 1, 2: 0.986, 3: 0.986, 5: 1},
        {0: 1, 1: 1.012, 4: 1.012, 5: 1},
    ],
)
def test_a_small_move_that_is_taken_back_within_seconds_raises_nothing(turns, rate):
    assert moves(today(path(turns, rate))) == []


def test_a_blip_across_a_bars_end_is_not_its_close():
    blip = path({-0.01: 1, 0: 0.986, 4: 0.986, 4.01: 1}, start=at("2024-01-29T10:04:58"))
    assert moves(today(blip)) == []


@pytest.mark.parametrize(
    ("turns", "seconds"),
    [({-0.01: 1, 0: 0.988}, 6), ({-0.01: 1, 0: 0.98, 3: 0.98, 3.01: 1}, 2), ({0: 1, 10: 0.98}, 7)],
)
def test_a_move_that_lasts_or_is_larger_is_critical_within_seconds(turns, seconds):
    first = next(event for event in today(path(turns)) if event.severity == "critical")
    assert first.detected_at <= START + seconds * SECOND


def halted(ticks, seconds):
    """The events, if the wall clock finds that no tick is coming for so long after these."""
    engine = run(PAST, ticks, markets={"A": HOURS | {"type": "index"}})[0]
    engine.wait_until({"A": ticks.times[-1] + seconds * SECOND}, result := BatchResult())
    return moves(result.events)


@pytest.mark.parametrize("factor", [0.9, 0.3])
def test_one_print_and_a_halt_is_critical_and_says_so(factor):
    ticks = path({-1: 1, 0: factor}, until=0)
    assert halted(ticks, 6) == []
    events = halted(ticks, 7)
    assert {(event.severity, "one print" in event.message) for event in events} == {("critical", True)}
    assert events[0].move == pytest.approx(factor - 1)


def test_a_halt_after_two_prints_needs_no_further_wait():
    events = halted(path({-1: 1, 0: 0.9}, until=1), 0)
    assert {(event.severity, "one print" in event.message) for event in events} == {("critical", False)}


@pytest.mark.parametrize("factor", [0.99, 0.1, 100])
def test_a_small_or_absurd_print_is_not_believed_for_the_silence_after_it(factor):
    assert halted(path({-1: 1, 0: factor}, until=0), 60) == []


def test_a_thin_market_is_not_halted_by_one_of_its_usual_pauses():
    ticks = tape(np.arange(-1200, 1, 60), [1] * 20 + [0.9])
    assert not [event for event in halted(ticks, 120) if "one print" in event.message]
    assert [event for event in halted(ticks, 180) if "one print" in event.message]


def test_one_earlier_halt_does_not_make_a_market_thin():
    ticks = tape([*range(-60, 1), 300], [1] * 60 + [0.95, 0.85])
    events = halted(ticks, 30)
    assert [event for event in events if event.severity == "critical" and event.move < -0.14]


@pytest.mark.parametrize(
    ("other", "seconds"),
    [
        (noisy({0: 1, 0.1: 0.9}), 10),
        (lambda seconds: np.where(seconds < 0, 1, 0.9), 10),
        (noisy({0: 1, 10: 0.9}), 15),
        (noisy({0: 1, 200: 0.9}), 125),
    ],
)
@pytest.mark.parametrize("is_first", [True, False])
def test_a_fall_beside_a_stuck_publisher_is_critical_and_says_that_they_disagree(other, seconds, is_first):
    events = today(publishers(sticks, other) if is_first else publishers(other, sticks))
    first = next(event for event in events if event.severity == "critical")
    assert first.paged
    assert first.detected_at <= START + seconds * SECOND
    assert "publishers disagree" in first.message
    assert min(event.day_change for event in moves(events)) < -0.08
    assert max(event.move for event in moves(events)) < 0
    (fault,) = (event for event in events if event.kind == "data_quality")
    assert "stuck" in fault.message


@pytest.mark.parametrize("turn", [25, 100])
def test_a_stuck_publisher_may_be_far_busier_than_the_one_that_falls(turn):
    seconds = np.arange(-10 * turn, 60 * turn) / turn
    prices = np.where(seconds % 1, sticks(seconds), noisy({0: 1, 0.1: 0.9})(seconds))
    events = moves(today(tape(seconds, prices)))
    (alert,) = (event for event in events if event.paged)
    assert alert.severity == "critical"
    assert "publishers disagree" in alert.message
    assert max(event.move for event in events) < 0


def test_the_stuck_level_is_the_markets_again_once_the_other_publisher_has_gone():
    ticks = publishers(sticks, noisy({0: 1, 0.1: 0.9}))
    ticks.prices[180:] = ticks.prices[180]
    engine, result = run(PAST, ticks)
    assert engine.markets["A"].price == ticks.prices[-1]
    assert sum(refusal.count for refusal in result.refusals) < 250


def test_a_stuck_publisher_may_repeat_its_stamp_too():
    ticks = publishers(sticks, noisy({0: 1, 0.1: 0.9}))
    ticks.times[110::2] = ticks.times[110]
    events = today(ticks)
    assert moves(events)[0].severity == "critical"
    assert [event for event in events if "disagree" in event.message]


@pytest.mark.parametrize("other", [noisy({0: 1, 0.1: 0.9}), lambda seconds: np.where(seconds < 0, 1, 0.9)])
def test_a_publisher_that_leaves_a_moving_one_is_only_a_fault(other):
    events = today(publishers(noisy({0: 1}), other))
    assert moves(events) == []
    assert [event.detector for event in events if event.kind == "data_quality"] == ["two_levels"]


def test_two_still_levels_that_never_agreed_are_only_a_fault():
    ticks = publishers(np.ones_like, lambda seconds: np.full(len(seconds), 0.9))
    assert [event.detector for event in run(ticks)[1].events] == ["two_levels"]


@pytest.mark.parametrize(
    "ticks",
    [
        burst(40, then=1)[:140],
        burst(40, then=0.92)[:140],
        path({-0.01: 1, 0: 0.988}, rate=5, until=10)[280:],
        publishers(sticks, noisy({0: 1, 10: 0.9}))[100:170],
    ],
)
def test_no_batch_or_restart_changes_the_verdicts(ticks):
    engine, whole = run(PAST, ticks)
    stepwise, result = run(PAST)[0], BatchResult()
    for i in range(len(ticks)):
        stepwise.open("A", stepwise.markets["A"].to_stored())
        stepwise.add_ticks(ticks[i : i + 1], result)
    assert stepwise.markets["A"].to_stored().state == engine.markets["A"].to_stored().state
    assert {event.id for event in moves(today_in(result))} == {event.id for event in moves(today_in(whole))}
