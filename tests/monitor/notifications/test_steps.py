"""What a commit puts in the outbox, and what it adds to an incident's message."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.contagion import ContagionModels, survey
from monitor.core.formats import listed
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, SECOND, now
from monitor.notifications import risk_context
from monitor.notifications.queueing import NotificationQueue
from monitor.notifications.risk_context import at_risk
from monitor.recording.recorder import Recorder
from monitor.runtime.publishing import publish_commit, publish_resumed
from monitor.settings import Settings
from monitor.state import LiveState, MarketView
from storage import Database, Event
from storage.outbox import Outbox, Resolution, notification_id
from testkit.markets import MARKETS, PER_DAY, merged, walk
from testkit.outbox import waiting_in

CHANNELS = {
    "ann": {"apprise": "json://127.0.0.1/"},
    "desk": {"webhook": "http://127.0.0.1/"},
    "boss": {"webhook": "http://127.0.0.1/", "severity": "critical"},
    "log": {"webhook": "http://127.0.0.1/", "severity": "info"},
}


@pytest.fixture
def database(database_url):
    with Database(database_url, durable=False) as database:
        yield database


def start(database, max_age=None, after=(), **more):
    settings = Settings(**MARKETS | more, alerts={"max_age": max_age}, notifications=CHANNELS, pairs=[])
    recorder = Recorder(settings, database, [NotificationQueue(settings), *after])
    recorder.resume()
    return recorder


def queued(database, channel="desk"):
    with database.reading() as store:
        return waiting_in(Outbox(store), channel)


def incidents(database):
    with database.reading() as store:
        return store.incidents()[::-1]


def test_each_channel_gets_what_is_grave_enough(database):
    start(database).record([walk(days=60, crashes=[(40.5, -0.05)], steps=[(50, 1.6)])])
    everything = incidents(database)
    assert {"info", "critical"} <= {incident.severity for incident in everything}
    for name, severities in (
        ("log", "info warning critical"),
        ("desk", "warning critical"),
        ("boss", "critical"),
    ):
        assert {i.id for i in queued(database, name)} == {
            i.id for i in everything if i.severity in severities
        }


def fall(n, severity, move=-0.01, symbol="A", time=0):
    time += n * SECOND
    where = (f"{symbol}{n}", "jump", "flash", "intraday", symbol, None, time, time)
    message = f"{symbol} fell {-move:.0%}."
    return Event(*where, 2, 1, severity, {}, {"move": move}, message, price=100 * (1 + move), score=50)


def commit(recorder, *events):
    with recorder.transaction() as (_, result):
        result.events += events


@pytest.mark.parametrize("batch", [1, 7])
def test_an_incident_is_told_again_only_when_it_gets_worse_whatever_the_batches(database, batch):
    severities = ["warning", "warning", "info", "critical", "warning", "critical"]
    events = [*(fall(n, severity) for n, severity in enumerate(severities)), fall(6, "critical", -0.02)]
    recorder = start(database)
    for n in range(0, len(events), batch):
        commit(recorder, *events[n : n + batch])
    told = list(map(notification_id, queued(database, "log")))
    assert told == ["A0-warning", "A0-critical", "A0-critical-2"]


def test_old_events_are_stored_and_alert_nobody(database):
    ticks = walk(days=41, crashes=[(30.5, -0.05), (40.5, -0.2)])
    start(database, max_age=(now() - int(ticks.times[-1]) + DAY) / SECOND).record([ticks])
    old, new = (incident for incident in incidents(database) if incident.severity == "critical")
    assert old.raised_at < new.raised_at
    assert {incident.id for incident in queued(database)} == {new.id}


def test_a_person_is_not_sent_what_the_budget_turns_down_and_a_program_is(database):
    recorder = start(database)
    commit(recorder, replace(fall(0, "warning"), score=1), fall(0, "warning", symbol="B", time=DAY))
    assert [(state.symbol, state.paged) for state in queued(database)] == [("A", False), ("B", True)]
    assert [state.symbol for state in queued(database, "ann")] == ["B"]


def test_a_commit_that_fails_queues_nothing(database):
    def fail(_, result):
        if result.raised:
            raise OSError

    with pytest.raises(OSError):  # noqa: PT011
        start(database, after=[fail]).record([walk(crashes=[(25.5, -0.05)])])
    assert queued(database) == incidents(database) == []


def linked_closes(days=2001):
    """Daily closes in which B and C crash two days after A does, and D never. A's last crash ends them."""
    random, dates = np.random.default_rng(1), np.busday_offset("2010-01-04", np.arange(days)).astype(np.int64)
    crashes = np.append(np.arange(300, days - 100, 90) + random.integers(0, 40, 18), days - 1)
    markets = []
    for symbol, falls in (("A", crashes), ("B", crashes[:-1] + 2), ("C", crashes[:-1] + 2), ("D", [])):
        returns = random.normal(0, 0.01, days)
        returns[falls] = -0.09
        if symbol == "A":
            returns[-1] = -0.2
        markets.append(Ticks.of(symbol, dates * DAY, 1000 * np.exp(returns.cumsum()), daily=True))
    return merged(*markets)


def after_the_last_crash(database):
    """The models from before it, and its incident."""
    ticks, recorder = linked_closes(), start(database, detection={"detectors": {"daily": ["jump"]}})
    recorder.record([ticks[:-4]])
    with database.reading() as store:
        models = survey(store, recorder.settings)
    recorder.record([ticks[-4:]])
    return models, max(queued(database), key=lambda incident: incident.raised_at)


def test_a_message_names_the_markets_that_a_shock_reaches_days_later(database, monkeypatch, caplog):
    models, crash = after_the_last_crash(database)
    assert crash.message.startswith("A fell 18.1%")
    assert at_risk(models, MarketView(), [crash])[0] in (
        "B and C are at raised risk.",
        "C and B are at raised risk.",
    )
    assert at_risk(ContagionModels(), MarketView(), [crash]) == []
    assert at_risk(models, MarketView(), [Resolution.of(crash, "Over.")]) == []

    monkeypatch.setattr(risk_context, "current_forecasts", lambda *_: 1 / 0)
    assert at_risk(models, MarketView(), [crash]) == []
    assert "the forecast failed" in caplog.text


def test_a_fall_that_grows_between_two_bars_is_worded_anew(database):
    recorder = start(database)
    recorder.record([merged(walk("A", 2), walk("B", 2))])
    commit(recorder, replace(fall(0, "critical", symbol="B", time=now()), score=20))
    for n, move in enumerate([-0.08, -0.17, -0.18]):
        commit(recorder, replace(fall(n, "critical", move, time=now()), price=100 * (1 + move)))
    told = [incident.text for incident in queued(database) if incident.id == "A0"]
    assert told == [f"A fell {size}%. Part of a shock with B." for size in (8, 17)]
    assert incidents(database)[-1].text == told[-1]

    # This one is too old to alert anyone, and is worded anew all the same.
    recorder.hooks[0].settings = Settings(alerts={"max_age": 1e-6}, notifications=CHANNELS)
    commit(recorder, fall(0, "critical", -0.4, time=now() - 1))
    assert incidents(database)[-1].message == "A fell 40%."
    assert [incident.text for incident in queued(database) if incident.id == "A0"] == told


def test_a_message_stays_as_it_was_told_through_later_events_and_a_restart(database):
    ticks = merged(*(walk(s, 26, n, crashes=[(25.2, -0.2), (25.5, -0.2)]) for n, s in enumerate("ABC")))
    cut, recorder = round(3 * 25.25 * PER_DAY), start(database)
    state = LiveState(recorder.settings, simulated=True)
    for part in (ticks[: cut - PER_DAY], ticks[cut - PER_DAY : cut], ticks[cut : cut + PER_DAY]):
        publish_commit(state, recorder, recorder.record([part]))
    told = {i.symbol: i for i in queued(database, "boss")}
    stored = {i.symbol: i for i in incidents(database)}
    context = {i.symbol: i for i in queued(database, "ann")}["B"].alert.context
    assert context in ("Part of a shock with A and C.", "Part of a shock with C and A.")
    assert stored["B"].until > told["B"].until
    assert stored["B"].text == f"{told['B'].message} {context}"

    restarted = LiveState(recorder.settings)
    recorder = start(database)
    publish_resumed(restarted, recorder, {}, recorder.latest_incidents())
    for view in (state.view, restarted.view):
        active = view.active_incidents(recorder.settings)
        assert {incident.symbol: incident for incident in active} == stored
        assert {i.symbol: i.text for i in active} == {symbol: i.text for symbol, i in stored.items()}


@pytest.mark.parametrize(
    ("count", "words"),
    [(1, "0"), (2, "0 and 1"), (3, "0, 1 and 2"), (2000, "0, 1, 2, 3, 4, 5, 6 and 1,993 more")],
)
def test_lists_stay_short(count, words):
    assert listed([str(n) for n in range(count)]) == words
