import numpy as np
import pytest

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR, MINUTE, SECOND
from monitor.engine.result import BatchResult
from monitor.recording import recorder
from monitor.recording.recorder import Recorder
from monitor.recording.time_judge import TimeJudge
from monitor.settings import Settings
from storage import Database
from testkit.markets import MARKETS, at, merged, run

NOW = at("2024-01-02T09:00")


def ticks(offsets, symbol="A"):
    return Ticks.of(symbol, NOW + np.array(offsets, np.int64), np.full(len(offsets), 100.0))


def through(sent, size, seconds_a_batch=0.0):
    """The stamps that reach the engine, and the refusals by reason."""
    engine, result = run()
    judge, taken, refused = TimeJudge(engine), [], {}
    for n, start in enumerate(range(0, len(sent), size)):
        now = NOW + int(n * seconds_a_batch * SECOND)
        for batch in judge.sift([sent[start : start + size]], now, result, is_live=True):
            engine.add_ticks(batch, result)
            taken += (batch.times - NOW).tolist()
    for batch in judge.sift([], now + 5 * SECOND, result, is_live=True):
        taken += (batch.times - NOW).tolist()
    for refusal in result.refusals:
        refused[refusal.reason] = refused.get(refusal.reason, 0) + refusal.count
    return taken, refused


@pytest.mark.parametrize("size", [1, 4, 1000])
@pytest.mark.parametrize("ahead", [MINUTE, 9 * MINUTE, HOUR, 4 * HOUR, 2 * DAY])
def test_a_few_ticks_hours_ahead_alone_are_lost(size, ahead):
    true = list(range(-10 * MINUTE, 0, 20 * SECOND))
    sent = ticks([*true[:10], *(ahead + n * MINUTE for n in range(3)), *true[10:]])
    assert through(sent, size) == (true, {"stray_time": 3})


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize(
    "stamps",
    [
        range(-HOUR, 3 * HOUR, MINUTE),
        range(-HOUR, 5 * MINUTE, MINUTE),
        range(-10 * HOUR, 50 * HOUR, HOUR),
        [*range(-HOUR, 0, MINUTE), *range(DAY, DAY + HOUR, MINUTE)],
        range(30 * DAY, 30 * DAY + 5 * MINUTE, MINUTE),
    ],
    ids=["step by step", "a few steps", "in long steps", "overnight", "from the start"],
)
def test_a_simulation_runs_on_past_the_clock_and_loses_nothing(size, stamps):
    assert through(ticks(stamps), size, 0.01) == (list(stamps), {})


def test_other_markets_are_not_held_up():
    engine, result = run(ticks([-2, -1, 0]), ticks([-2, -1, 0], "B"))
    (passed,) = TimeJudge(engine).sift(
        [merged(ticks([4 * HOUR]), ticks([1], "B"))], NOW, result, is_live=True
    )
    assert [symbol for symbol, *_ in passed.by_symbol()] == ["B"]


def test_a_first_tick_that_is_minutes_ahead_is_lost_alone():
    assert through(ticks([9 * MINUTE, 0, 1, 2]), 1) == ([0, 1, 2], {"stray_time": 1})


@pytest.mark.parametrize("every", [1, 30])
@pytest.mark.parametrize("fast", [11 * SECOND, 5 * MINUTE])
def test_a_publisher_whose_clock_is_a_little_fast_loses_only_its_stray_tick(every, fast):
    true = [fast + n * every * SECOND for n in range(30)]
    sent = [*true[:20], true[20] + 9 * MINUTE, *true[21:]]
    assert through(ticks(sent), 1, every) == (true[:20] + true[21:], {"stray_time": 1})


def test_a_symbol_past_the_limit_is_refused_whatever_its_stamps():
    engine, result = run(ticks([-2, -1, 0]), limits={"symbols": 2})
    sent = merged(*(ticks([0, 4 * HOUR, 4000 * DAY], f"S{n}") for n in range(50)))
    judge = TimeJudge(engine)
    for batch in judge.sift([sent], NOW, result, is_live=True):
        engine.add_ticks(batch, result)
    assert set(engine.markets) == set(result.ticks) == {"A", "S0"}
    assert not judge.sift([], NOW + HOUR, result, is_live=True)
    assert {refusal.symbol for refusal in result.refusals if refusal.reason == "stray_time"} == {"S0"}


def test_held_ticks_outlive_a_restart(database_url, monkeypatch):
    monkeypatch.setattr(recorder, "now", lambda: NOW)
    simulated = ticks(range(DAY, DAY + 30 * MINUTE, MINUTE))
    with Database(database_url, durable=False) as database:
        for batch in ticks([-2, -1, 0]), simulated[:10], simulated[10:], simulated[:0]:
            started = Recorder(Settings(**MARKETS), database)
            started.resume()
            result = started.record([batch], is_live=True)
        with database.reading() as store:
            starts = store.bars("A", "intraday", after=NOW + DAY)["start"]
    assert (starts - NOW - DAY).tolist() == list(range(0, 25 * MINUTE, 5 * MINUTE))
    assert not result.ticks, "they are taken only once"


class Desk:
    """A market that trades all day, and a clock that may be wrong. It is `NOW` at second 0."""

    def __init__(self, every=1):
        self.engine, self.result = run(markets={"A": {"type": "index"}})
        self.judge = TimeJudge(self.engine)
        self.second, self.every = 0, every

    def tick(self, prices, clock_off=0, stamps_off=0):
        for price in prices:
            self.second += self.every
            time, result = NOW + self.second * SECOND, BatchResult()
            sent = Ticks.of("A", np.array([time + stamps_off]), np.array([float(price)]))
            for batch in self.judge.sift([sent], time + clock_off, result, is_live=True):
                self.engine.add_ticks(batch, result)
            self.judge.note_lags(result, time + clock_off)
            self.result.include(result)
        return self

    def restart(self):
        position, self.judge = self.judge.position(), TimeJudge(self.engine)
        self.judge.resume(position)

    @property
    def has_crashed(self):
        return "critical" in [event.severity for event in self.result.events]

    @property
    def error(self):
        return self.judge.lags.clock_errors.get("A")

    @property
    def is_on_time(self):
        return self.engine.markets["A"].last_tick == NOW + self.second * SECOND


CALM, CRASH = [100] * 30, [100] * 3 + [92] * 27


@pytest.mark.parametrize("every", [1, 120])
@pytest.mark.parametrize("off", [-2 * DAY, -2 * HOUR, -31 * MINUTE, 2 * DAY])
@pytest.mark.parametrize("pause", [None, 0, 3 * DAY], ids=["new market", "while it ticks", "after a break"])
def test_a_wrong_clock_hides_no_crash_and_leaves_no_tick_late_once_it_is_set(every, off, pause):
    desk = Desk(every)
    if pause is not None:
        desk.tick(CALM).second += pause // SECOND
    desk.tick(CRASH, clock_off=off)
    assert (desk.has_crashed, desk.error) == (True, off)
    assert desk.is_on_time or pause != 0, "stamps that carry on from their market's are left as they are"
    desk.tick([92] * 5)
    assert (desk.is_on_time, desk.error, desk.result.refusals) == (True, None, [])


@pytest.mark.parametrize("every", [1, 120])
@pytest.mark.parametrize("before", [[], CALM], ids=["from the start", "later"])
def test_local_time_sent_as_utc_gets_its_true_time_until_the_publisher_is_mended(every, before):
    desk = Desk(every).tick(before).tick(CRASH, stamps_off=9 * HOUR)
    assert (desk.has_crashed, desk.is_on_time, desk.error) == (True, True, -9 * HOUR)
    desk.restart()
    assert desk.tick([92], stamps_off=9 * HOUR).is_on_time
    for summer_time in (10 * HOUR, 9 * HOUR):
        assert desk.tick([92] * 25, stamps_off=summer_time).is_on_time
    desk.tick([92])
    assert (desk.is_on_time, desk.error, desk.result.refusals) == (True, None, [])


@pytest.mark.parametrize("before", [[], CALM], ids=["from the start", "later"])
def test_a_few_ticks_hours_ahead_are_lost_even_at_the_pace_of_the_clock(before):
    desk = Desk().tick(before).tick([80] * 10, stamps_off=4 * HOUR).tick(CALM)
    assert (desk.has_crashed, desk.is_on_time, desk.error) == (False, True, None)
    assert [(each.reason, each.count) for each in desk.result.refusals] == [("stray_time", 10)]


@pytest.mark.parametrize("every", [1, 30])
@pytest.mark.parametrize("ahead", [2 * MINUTE, 9 * MINUTE, 29 * MINUTE])
def test_a_publisher_whose_clock_jumps_minutes_ahead_and_back_hides_no_crash(every, ahead):
    desk = Desk(every).tick(CALM).tick([100] * 10, stamps_off=ahead)
    desk.tick([92] * 4)
    assert (desk.has_crashed, desk.is_on_time, desk.error, desk.result.refusals) == (True, True, None, [])
