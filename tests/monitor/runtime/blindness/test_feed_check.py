"""When a feed counts as down, with no waiting."""

from monitor.core.times import SECOND
from monitor.runtime.blindness.feeds import FeedCheck
from monitor.runtime.blindness.periods import Periods
from monitor.runtime.blindness.stale import Silences
from monitor.settings import Settings
from monitor.state import FeedStatus, LiveState
from storage.outbox import Resolution
from testkit.markets import HOURS, at

OPEN = at("2024-01-02T08:00")  # for six hours
MINUTES, HOUR = 60, 3600


def told(*spells, delays={}):  # noqa: B006
    """What is told, and at which second, of a feed that "ticks", sends only "pings" or is "refused".

    While "asleep", the machine does not run.
    """
    feed = {"kind": "websocket", "url": "ws://127.0.0.1:1", "symbols": "A", "price": "p"}
    state = LiveState(Settings(feeds=[feed], markets={"A": HOURS}))
    check, periods, notices = FeedCheck(Silences(delays=delays)), Periods(), []
    second, heard_at = 0, OPEN
    for what, seconds in spells:
        for _ in range(seconds // 10):
            second += 10
            time = OPEN + second * SECOND
            if what == "asleep":
                state.health.woke_at = time
                continue
            heard_at = time if what == "ticks" else heard_at
            is_refused = what == "refused"
            status = FeedStatus(not is_refused, "HTTP 403" * is_refused, heard_at, heard_at > OPEN, ["A"])
            state.health.feeds = {"websocket": status}
            for change in periods.update(check(state, time), time):
                notices.append((second, "over" if isinstance(change.notice, Resolution) else "down"))
    return notices


def test_a_connection_that_stays_away_for_30_s_is_told():
    assert told(("ticks", 60), ("refused", 20), ("ticks", 60)) == []
    assert told(("ticks", 60), ("refused", 240), ("ticks", 60)) == [(100, "down"), (310, "over")]


def test_pings_alone_are_told_in_trading_hours_and_the_close_does_not_end_that():
    assert told(("ticks", 6 * HOUR), ("pings", 18 * HOUR), ("ticks", 60)) == []
    notices = told(("ticks", 60), ("pings", 8 * HOUR - 60), ("ticks", 60))
    assert notices == [(150, "down"), (8 * HOUR + 10, "over")]


def test_a_feed_that_always_comes_late_is_not_down_at_the_open():
    assert told(("pings", 15 * MINUTES), ("ticks", 60), delays={"A": 15 * MINUTES * SECOND}) == []


def test_a_feed_of_a_thin_market_soon_stops_crying_wolf():
    notices = told(*[("ticks", 10), ("pings", 2 * MINUTES)] * 20)
    assert [what for _, what in notices] == ["down", "over"] * 2


def test_after_the_machines_sleep_a_feed_gets_the_usual_time():
    assert told(("ticks", 60), ("asleep", HOUR), ("pings", 20), ("ticks", 60)) == []
    assert told(("ticks", 60), ("asleep", HOUR), ("pings", 100)) == [(60 + HOUR + 90, "down")]
