"""What is told of the broker and the database, with no waiting."""

from dataclasses import replace

from monitor.core.times import SECOND
from monitor.runtime.blindness.outages import broker_or_database
from monitor.runtime.blindness.periods import Periods
from monitor.settings import Settings
from monitor.state import Health, LiveState
from storage.outbox import notification_id

WELL = Health(connections={"": True}, writable=True)
NO_BROKER = replace(WELL, connections={"": False}, last_errors={"broker": "refused"})
NO_DATABASE = replace(NO_BROKER, writable=False, last_errors={"database": "full"})


def told(*spells):
    """The notices, by their second, of states of health that each last so many seconds."""
    periods, state, notices = Periods(), LiveState(Settings()), []
    each_second = [health for health, seconds in spells for _ in range(seconds)]
    for second, state.health in enumerate(each_second, 1):
        faults = broker_or_database(state, second * SECOND)
        notices += [(second, change.notice) for change in periods.update(faults, second * SECOND)]
    return notices


def test_an_outage_is_told_once_with_its_cause_and_again_when_it_is_over():
    (began, first), (ended, second) = told((WELL, 10), (NO_DATABASE, 600), (WELL, 10))
    assert (began, ended, first.severity) == (41, 613, "critical")
    assert "unable to commit to its database: full. Floors and sudden moves are still" in first.message
    assert first.message.endswith("This began at 1970-01-01 00:00:11 UTC.")
    assert (second.opened_at, second.until) == (11 * SECOND, 610 * SECOND)
    assert "It lasted 10 min" in second.message
    assert notification_id(second) == notification_id(first) + "-resolved"


def test_neither_a_quick_restart_nor_a_slow_start_is_news():
    assert told((Health(), 600), *[(WELL, 10), (NO_BROKER, 20)] * 3) == []


def test_a_fault_that_flickers_is_one_outage():
    assert [notice.id for _, notice in told(*[(NO_BROKER, 5), (WELL, 1)] * 50)] == ["broker.31000000"]


def test_a_broker_that_is_still_away_when_the_database_is_back_is_told_too():
    notices = told((NO_DATABASE, 60), (NO_BROKER, 60), (WELL, 5))
    assert [notice.id.split(".")[0] for _, notice in notices] == ["database"] * 2 + ["broker"] * 2


def test_a_daemon_that_has_lost_the_lock_does_not_claim_to_watch():
    ((_, notice),) = told((replace(NO_DATABASE, displaced=True), 60))
    assert "still watched" not in notice.message
    assert "It is not watching the markets" in notice.message
