"""How faults become incidents across a restart, and how a stop is found."""

from dataclasses import replace

from monitor.alerts.incidents import remember
from monitor.core.times import HOUR, SECOND
from monitor.runtime.blindness.periods import Periods
from monitor.runtime.blindness.stops import StopCheck
from monitor.settings import Settings
from monitor.state import LiveState
from monitor.state.faults import Fault
from storage import UNENDED

DOWN = Fault(topic="vendor", severity="critical", message="Down.", recovery="up", since=0, grace=30 * SECOND)


def open_before_a_restart():
    periods = Periods()
    (change,) = periods.update([DOWN], HOUR)
    assert (change.row.opened_at, change.row.until, change.notice.until) == (0, UNENDED, HOUR)
    return periods.open


def test_a_fault_that_outlasts_a_restart_keeps_its_incident_and_its_start():
    periods, (period,) = Periods(), open_before_a_restart()
    assert periods.inherit([period], 2 * HOUR) == []
    assert periods.update([], 2 * HOUR + SECOND) == []
    assert periods.update([replace(DOWN, since=None)], 3 * HOUR) == []
    (end,) = periods.update([], 4 * HOUR)
    assert end.row == replace(period.incident, until=3 * HOUR)


def test_one_that_is_over_ends_though_the_clock_has_been_put_back():
    periods = Periods()
    (begun,) = periods.update([DOWN], 50 * HOUR)
    (end,) = periods.update([], 2 * HOUR)
    assert (end.row.id, periods.open) == (begun.row.id, [])


def test_one_that_is_not_found_again_ends_at_the_restart():
    periods = Periods()
    periods.inherit(open_before_a_restart(), 2 * HOUR)
    (end,) = periods.update([], 3 * HOUR)
    assert (end.row.until, periods.open) == (2 * HOUR, [])


def test_one_that_was_told_anew_before_the_database_could_be_read_is_not_open_twice():
    periods, (old,) = Periods(), open_before_a_restart()
    (new,) = periods.update([replace(DOWN, since=2 * HOUR)], 3 * HOUR)
    (end,) = periods.inherit([old], 4 * HOUR)
    assert (end.row.id, end.row.until) == (old.incident.id, 2 * HOUR)
    assert [period.incident for period in periods.open] == [new.row]


def test_faults_that_begin_together_have_ids_of_their_own():
    changes = Periods().update([replace(DOWN, subject=name) for name in "abc"], HOUR)
    assert len({change.row.id for change in changes}) == 3


def test_a_vendor_s_words_can_be_stored():
    (change,) = Periods().update([replace(DOWN, message="It says a\0b.")], HOUR)
    assert change.row.message == "It says a b."


def test_a_blind_period_takes_none_of_its_market_s_events():
    (change,) = Periods().update([replace(DOWN, symbols=("A",))], HOUR)
    latest = {}
    remember(latest, change.row)
    assert (change.row.symbol, latest) == ("A", {})


def test_a_stop_is_told_but_not_a_restart_a_first_start_or_a_new_coordinator():
    def told(looked_at, started, *looks):
        state, check = LiveState(Settings()), StopCheck(looked_at)
        state.started = started
        return [fault.message for time in looks for fault in check(state, time)]

    assert told(None, HOUR, HOUR) == told(0, 10 * SECOND, 20 * SECOND) == told(SECOND, 0, HOUR) == []
    (stopped,) = told(0, HOUR, HOUR, HOUR + 25 * SECOND)
    assert "for 1 h, from 1970-01-01 00:00:00 UTC to 1970-01-01 01:00:00 UTC. It was not running" in stopped
    (suspended,) = told(None, 0, 0, 2 * HOUR)
    assert "for 2 h" in suspended
    assert "suspended" in suspended
