"""The book waits for a bar that is on its way, and not for a market that is shut."""

from types import SimpleNamespace

from monitor.core.times import DAY, MINUTE, NEVER
from monitor.recording import stragglers as module
from monitor.recording.stragglers import ListeningTime, Stragglers

BAR = 5 * MINUTE


def heard(horizon, *steps):
    """Each step is a time, the key that the book has taken by then, and the newest keys of A and B."""
    stragglers = Stragglers(horizon, patience=3)
    for now, taken, a, b in steps:
        stragglers.note({"A": a, "B": b}, taken, now)
    return stragglers


def test_a_bar_that_all_have_is_complete_at_once():
    assert heard("intraday", (0, NEVER, BAR, BAR)).complete_through(0) == BAR


def test_a_silent_market_is_waited_for_briefly_at_each_bar():
    stragglers = heard("intraday", (0, NEVER, BAR, BAR), (300, BAR, 2 * BAR, BAR))
    assert stragglers.complete_through(301) == BAR
    assert stragglers.next_change(301) == 303
    assert stragglers.complete_through(303) == 2 * BAR


def test_a_market_that_is_catching_up_is_waited_for():
    steps = [(second, NEVER, 1000 * BAR, second * BAR) for second in range(20)]
    assert heard("intraday", *steps).complete_through(20) == 19 * BAR


def test_a_delayed_feed_is_waited_for_once_it_has_been_late():
    steps = [(0, NEVER, 4 * BAR, BAR), (300, 4 * BAR, 5 * BAR, 2 * BAR), (600, 4 * BAR, 6 * BAR, 3 * BAR)]
    assert heard("intraday", *steps).complete_through(700) == 3 * BAR
    assert heard("intraday", *steps, (900, 4 * BAR, 30 * BAR, 3 * BAR)).complete_through(1000) >= 26 * BAR


def test_a_close_is_waited_for_until_the_next_day_has_one():
    steps = [(0, NEVER, DAY, DAY), (100, DAY, 2 * DAY, DAY)]
    assert heard("daily", *steps).complete_through(50_000) < 2 * DAY
    assert 2 * DAY <= heard("daily", *steps, (200, DAY, 3 * DAY, DAY)).complete_through(300) < 3 * DAY


def test_a_close_is_waited_for_while_its_market_works_through_a_backlog():
    stragglers = heard("daily", (0, NEVER, DAY, DAY), (1, DAY, 4 * DAY, DAY))
    stragglers.note_progress(["B"], 60)
    assert stragglers.complete_through(61) == DAY
    assert stragglers.complete_through(63) >= 3 * DAY


def test_history_that_comes_too_late_is_reported():
    stragglers = heard("intraday", (0, NEVER, 1000 * BAR, BAR))
    assert stragglers.note({"A": 1000 * BAR, "B": 500 * BAR}, 1000 * BAR, 10) == BAR


def test_a_stall_of_the_daemon_is_not_counted_as_silence(monkeypatch):
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=iter([0, 0.5, 1, 600]).__next__))
    listening = ListeningTime()
    for _ in range(3):
        listening.note_up_to_date()
    assert listening.seconds == 2
