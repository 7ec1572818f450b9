"""Which silences are told, and in how many messages, with no waiting."""

from dataclasses import replace

import msgspec
import pytest

from monitor.core.times import MINUTE, SECOND
from monitor.runtime.blindness.memory import Memory
from monitor.runtime.blindness.periods import Periods
from monitor.runtime.blindness.stale import StaleCheck
from monitor.runtime.blindness.stops import StopCheck
from monitor.settings import Settings
from monitor.state import Health, LiveState, Progress
from monitor.state.conditions import market_conditions
from storage.operator_actions import Mute
from storage.outbox import Resolution
from testkit.markets import HOURS, at

OPEN = at("2024-01-02T08:00")


class Desk:
    """A daemon's view of some markets, and all that it has been told: (minute, topic, symbols)."""

    def __init__(self, symbols="ABC", **markets):
        settings = Settings(markets=dict.fromkeys(symbols, HOURS) | markets)
        self.state = LiveState(settings)
        self.state.health = Health(connections={"": True}, writable=True)
        self.time, self.told, self.messages = OPEN, [], []
        self.memory, self.periods = Memory(), Periods()
        self.restart()

    def restart(self):
        stored = msgspec.json.encode(replace(self.memory, periods=self.periods.open))
        self.memory = msgspec.json.decode(stored, type=Memory)
        self.check, self.periods = StaleCheck(self.memory.silences), Periods()
        self.periods.inherit(self.memory.periods, self.time)
        self.look()

    def run(self, minutes, ticking="", delay=0, mutes=(), **health):
        state = self.state
        state.mutes = mutes
        state.health = replace(state.health, **health)
        for _ in range(minutes * 3):
            self.time += 20 * SECOND
            ticks = dict.fromkeys(ticking, Progress(1, self.time - delay, self.time - delay))
            state.view = replace(state.view, progress={**state.view.progress, **ticks})
            self.look()
        return self

    def look(self):
        """Twice, as a watcher looks more often than the check does."""
        for time in (self.time, self.time + SECOND):
            for _, notice, _ in self.periods.update(self.check(self.state, time), time):
                topic = "over" if isinstance(notice, Resolution) else notice.id.partition(".")[0]
                if notice.paged and not self.state.is_incident_muted(notice):
                    self.told.append(((time - OPEN) // MINUTE, topic, "".join(notice.symbols)))
                    self.messages.append(notice)
        self.state.health.set_own_periods("book", self.periods.open)

    def shown(self):
        """The markets that the web page and the metrics call stale."""
        return "".join(symbol for symbol, held in market_conditions(self.state).items() if "stale" in held)


def test_a_stale_market_is_told_once_and_again_when_it_is_back():
    desk = Desk().run(10, "ABC").run(60, "BC").run(1, "ABC")
    assert desk.told == [(15, "stale", "A"), (70, "over", "A")]
    begun, ended = desk.messages
    assert (begun.symbol, begun.severity, begun.kind, ended.id) == ("A", "warning", "data_quality", begun.id)
    assert "no new price has come for A since 2024-01-02 08:10:00 UTC" in begun.message


def test_a_whole_feed_that_dies_bit_by_bit_is_one_message_even_as_more_markets_open():
    desk = Desk(L={"timezone": "UTC", "hours": "09:00-14:00"})
    desk.run(10, "ABC").run(1, "BC").run(1, "C").run(100).run(2, "A").run(10, "ABCL")
    assert desk.told == [(17, "feed", "ABC"), (112, "over", "ABC")]
    assert desk.messages[0].severity == "critical"


def test_a_market_that_does_not_come_back_with_the_feed_is_told():
    desk = Desk().run(10, "ABC").run(10).run(10, "AB")
    assert desk.told == [(15, "feed", "ABC"), (20, "over", "ABC"), (25, "stale", "C")]


def test_the_markets_of_one_dead_publisher_share_a_message_and_each_is_watched_again_once_back():
    desk = Desk().run(10, "ABC").run(1, "BC").run(9, "C").run(10, "AC").run(10, "C").run(1, "ABC")
    assert desk.told == [(16, "stale", "AB"), (35, "stale", "A"), (40, "over", "AB"), (40, "over", "A")]


def test_a_night_is_no_silence_and_does_not_end_one():
    assert Desk().run(360, "ABC").run(18 * 60).run(10, "ABC").told == []
    assert Desk().run(350, "ABC").run(10, "BC").run(18 * 60).run(10, "BC").told == [(355, "stale", "A")]


def test_a_restart_repeats_nothing_and_still_tells_of_the_end():
    desk = Desk().run(10, "ABC").run(10, "BC")
    desk.restart()
    assert desk.run(10, "BC").run(1, "ABC").told == [(15, "stale", "A"), (30, "over", "A")]


def test_a_feed_that_is_15_minutes_late_is_not_stale_at_the_next_open_even_after_a_restart():
    desk = Desk().run(375, "ABC", delay=15 * MINUTE).run(17 * 60)
    desk.restart()
    assert desk.run(60).run(10, "AB", delay=15 * MINUTE).told == [(24 * 60 + 20, "stale", "C")]


@pytest.mark.parametrize("outage", [{"writable": False}, {"connections": {"": False}}])
def test_an_outage_is_not_blamed_on_the_markets(outage):
    desk = Desk().run(10, "ABC").run(30, **outage).run(2, writable=True, connections={"": True})
    assert desk.run(10, "ABC").told == []


def test_a_muted_market_is_stale_and_is_told_only_when_the_mute_is_over():
    desk = Desk().run(10, "BC", mutes=[Mute("1", "A", 0, 2**62, "", "")])
    assert (desk.told, desk.shown()) == ([], "A")
    assert desk.run(1, "BC").told == [(10, "stale", "A")]


def test_the_return_of_a_muted_market_is_not_told():
    desk = Desk().run(10, "BC").run(1, "ABC", mutes=[Mute("1", "A", 0, 2**62, "", "")])
    assert [topic for _, topic, _ in desk.told] == ["stale"]


def test_a_thinly_traded_market_soon_stops_crying_wolf_and_its_death_is_still_told():
    desk = Desk()
    for _ in range(20):
        desk.run(1, "ABC").run(7, "BC")
    assert [topic for _, topic, _ in desk.told] == ["stale", "over"] * 2
    assert desk.run(10, "BC").told[-1][1:] == ("stale", "A")


def test_a_restart_does_not_forget_that_a_market_is_thinly_traded():
    desk = Desk()
    for _ in range(6):
        desk.run(1, "ABC").run(7, "BC").restart()
    assert [topic for _, topic, _ in desk.told] == ["stale", "over"] * 2


def test_a_clock_that_is_put_back_hides_no_silence():
    desk = Desk().run(120, "ABC")
    desk.time -= 100 * MINUTE
    assert desk.run(10, "BC").told == [(25, "stale", "A")]


def test_the_web_page_calls_stale_exactly_what_people_were_told_of():
    desk = Desk(L={"timezone": "UTC", "hours": "09:00-14:00"})
    for _ in range(3):
        desk.run(1, "ABC").run(7, "BC")
    assert desk.shown() == ""  # By now it is known to be thinly traded.
    assert desk.run(5, "BC").shown() == "A"
    desk.restart()
    assert desk.shown() == "A"
    assert desk.run(60).shown() == "ABCL"
    assert desk.run(1, "ABCL").shown() == ""


def test_a_symbol_that_the_settings_lack_is_given_up_after_two_weeks():
    desk = Desk("A").run(1, "AX").run(10, "A")
    assert desk.shown() == "X"
    desk.time += 14 * 24 * 60 * MINUTE
    assert desk.run(1, "A").shown() == ""
    assert "no prices are expected any more for X" in desk.messages[-1].message


def test_the_machines_sleep_is_no_silence_of_its_markets():
    desk = Desk().run(10, "ABC")
    stops = StopCheck(None)
    for time in (desk.time, desk.time + 60 * MINUTE):
        list(stops(desk.state, time))
    desk.time = time
    assert desk.run(1).run(10, "AB").told == [(75, "stale", "C")]


def test_a_formula_is_stale_only_while_all_its_legs_trade():
    def desk():
        return Desk("A", L={"timezone": "UTC", "hours": "09:00-16:00"}, F={"formula": "A / L"})

    assert desk().run(60, "A").run(300, "ALF").told == []
    assert desk().run(60, "A").run(10, "AL").told == [(65, "stale", "F")]
