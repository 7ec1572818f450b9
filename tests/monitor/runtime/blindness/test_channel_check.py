"""When a channel counts as failing, with no waiting."""

import pytest

from monitor.core.times import MINUTE, now
from monitor.runtime.blindness.channels import failing_channels
from monitor.runtime.blindness.periods import Periods
from monitor.settings import Settings
from monitor.state import LiveState
from storage.outbox import Resolution

SETTINGS = Settings(notifications={"desk": {"webhook": "http://127.0.0.1:1"}})


def look(state, periods, time):
    changes = periods.update(failing_channels(state, time), time)
    state.health.set_own_periods("book", periods.open)
    return [change.notice for change in changes]


@pytest.mark.parametrize("end", ["takes a message", "has none left"])
def test_a_restart_does_not_resolve_a_channel_that_has_yet_to_answer(end):
    state, before = LiveState(SETTINGS), Periods()
    state.health.set_channel_failure("desk", "timed out")
    time = now() + MINUTE
    (notice,) = look(state, before, time)

    state, periods = LiveState(SETTINGS), Periods()
    periods.inherit(before.open, time)
    assert not [each for minute in range(5) for each in look(state, periods, time + minute * MINUTE)]

    if end == "takes a message":
        state.deliveries.note_sent("desk", [notice])
    else:
        state.health.pending_notifications = {"desk": 0}
    (resolution,) = look(state, periods, time + 5 * MINUTE)
    assert (type(resolution), resolution.id) == (Resolution, notice.id)


def test_a_channel_that_fails_while_the_database_is_away_is_told():
    state = LiveState(SETTINGS)
    state.health.pending_notifications = {"desk": 0}  # Its alert waits in the spare outbox.
    state.health.writable = False
    state.health.set_channel_failure("desk", "timed out")
    (notice,) = look(state, Periods(), now() + MINUTE)
    assert "The channel desk has taken no message" in notice.message
