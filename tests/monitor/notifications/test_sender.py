"""From the outbox to real channels on loopback."""

import asyncio
import contextlib
import signal
import sqlite3
import time
from dataclasses import replace

import pytest

from monitor.notifications import channel_sender
from monitor.notifications.sender import NotificationSender
from storage import BLIND, Database, tables
from storage.audit import audit_entries
from storage.operator_actions import Mute, OperatorActions
from storage.outbox import Outbox, Resolution, notification_id
from testkit.delivery import apprise_url, delivering, failed, queue, sent, state, store_incident, until
from testkit.outbox import waiting_in
from testkit.servers import ROOT, Postgres
from testkit.webhooks import Webhook


async def test_a_webhook_gets_json_after_ever_longer_waits_and_the_row_goes(database):
    queue(database, 'a"b\n')
    with Webhook(lambda _: 200 if len(hook.tried) == 3 else 503) as hook:
        async with delivering(database, webhook=hook.url) as live:
            await until(lambda: sent(live) and live.health.pending_notifications == {"desk": 0})
    assert failed(live) == 3
    assert all(hook.tried[n + 1].time - hook.tried[n].time >= 0.05 * 2**n for n in range(3))
    assert [post.headers["Idempotency-Key"] for post in hook.tried] == ["6122620a-critical"] * 4
    assert hook.taken[0].body == {
        "id": "6122620a-critical",
        "incident": "6122620a",
        "symbol": 'a"b\n',
        "other": None,
        "kind": "jump",
        "horizon": "daily",
        "severity": "critical",
        "message": 'a"b\n fell.',
        "opened_at": "1970-01-01T00:00:00Z",
        "raised_at": "1970-01-01T00:00:01Z",
        "until": "1970-01-01T00:00:10Z",
        "status": "firing",
        "price": 92.0,
        "day_change": -0.09,
        "move": -0.08,
        "unit": "percent",
        "markets": [],
        "shock": None,
        "paged": True,
        "reason": "",
        "url": None,
    }


async def test_a_webhook_gets_every_state_in_order_and_critical_incidents_first(database):
    queue(database, state("A", "warning"), state("B", "warning"), "C", "B", state("B", repeats=1))
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url):
            await until(lambda: len(hook.taken) == 5)
    assert hook.values("id") == ["43-critical", "42-warning", "42-critical", "42-critical-2", "41-warning"]


async def test_a_refused_state_neither_holds_up_nor_follows_a_later_one(database):
    queue(database, state("A", "warning"), "A")
    with Webhook(lambda _: 200 if hook.tried else 400) as hook:
        async with delivering(database, webhook=hook.url) as live:
            await until(lambda: hook.taken and live.health.pending_notifications == {"desk": 0})
    assert hook.values("id") == ["41-critical"]


async def test_a_person_gets_only_the_latest_state_however_long_the_backlog(database):
    symbols = [f"S{n}" for n in range(30)]
    queue(database, *(state(symbol, "warning") for symbol in symbols))
    queue(database, *(state("S29", repeats=n) for n in range(25)), state("S0", "warning", 1), time=1)
    with Webhook() as hook:
        async with delivering(database, apprise=apprise_url(hook), min_interval=0) as live:
            await until(lambda: hook.taken and live.health.pending_notifications == {"desk": 0})
    (lines,) = (message.splitlines() for message in hook.values("message"))
    assert lines[:2] == [f"S29 fell{' more' * 24}.", "S0 fell more a little."]
    assert [line.split()[0] for line in lines] == ["S29", *symbols[:-1]]


@pytest.mark.parametrize(
    ("first", "second", "options", "waits"),
    [
        ("warning", "critical", {}, False),
        ("warning", "warning", {}, True),
        ("critical", "critical", {}, True),
        ("warning", "critical", {"min_interval": "30s"}, True),
    ],
)
async def test_only_a_critical_message_cuts_short_only_the_default_pause(
    database, first, second, options, waits
):
    queue(database, state("A", first))
    with Webhook() as hook:
        async with delivering(database, apprise=apprise_url(hook), **options) as live:
            await until(lambda: sent(live))
            queue(database, state("B", second))
            await (asyncio.sleep(0.5) if waits else until(lambda: len(hook.taken) == 2))
    assert len(hook.taken) == 2 - waits
    assert hook.taken[-1].time - hook.taken[0].time < 10


async def test_what_the_last_release_left_waiting_is_delivered(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "old")) as old:
        old.executescript((ROOT / "tests/storage/released/0002.sql").read_text())
        left = [key for (key,) in old.execute("SELECT id FROM outbox WHERE channel = 'books'")]
    with Database(f"{tmp_path}/old") as database, Webhook() as hook:
        async with delivering(database, "books", webhook=hook.url) as live:
            await until(lambda: hook.taken and live.health.pending_notifications == {"books": 0})
    assert sorted(hook.values("id")) == sorted(left)
    assert set(hook.values("price")) == {None}


async def test_a_message_that_is_refused_holds_up_no_other_and_is_kept(database):
    queue(database, "A", "B", "C")
    with Webhook(lambda body: 400 if body["symbol"] == "A" else 200) as hook:
        async with delivering(database, webhook=hook.url) as live:
            await until(lambda: len(hook.taken) == 2 and live.health.pending_notifications == {"desk": 1})
    assert hook.values("symbol") == ["B", "C"]


async def test_a_rate_limit_delays_a_webhook(database):
    queue(database, "A", "B", "C")
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url, min_interval="200ms"):
            await until(lambda: len(hook.taken) == 3)
    assert hook.values("symbol") == ["A", "B", "C"]
    assert hook.taken[2].time - hook.taken[0].time >= 0.4


async def test_thousands_of_markets_are_one_short_message(database_url):
    crashes = [
        replace(state(f"S{n}"), move=-0.08 - n / 1e5, message=f"S{n} fell. " * 30) for n in range(3000)
    ]
    with Database(database_url, durable=False) as database, Webhook() as hook:
        queue(database, state("MILD", "warning"), *crashes)
        async with delivering(database, apprise=apprise_url(hook), min_interval=0) as live:
            await until(lambda: hook.taken and live.health.pending_notifications == {"desk": 0})
    (message,), (title,) = hook.values("message"), hook.values("title")
    assert title == "Shockwatch critical: S2999, S2998, S2997, S2996, S2995, S2994, S2993 and 2,994 more"
    assert message.startswith("S2999 fell.")
    assert message.splitlines()[3].startswith("And 2,998 more, 2,997 critical: S2996 -11.0%, S2995 -11.0%")
    assert len(message) < 2000


async def test_delivery_goes_on_after_the_database_was_away(caplog):
    with Postgres() as server, Database(server.create()) as database, Webhook() as hook:
        async with delivering(database, webhook=hook.url):
            server.stop(signal.SIGINT)
            await until(lambda: "failed" in caplog.text)
            server.start()
            queue(database, "A")
            await until(lambda: hook.taken)


def test_what_nobody_takes_expires(database_url):
    with Database(database_url) as database:
        queue(database, "A", "A2", time=1)
        queue(database, "B", time=5)
        with database.writing() as store:
            assert Outbox(store).expire(before=5) == 2
            assert [incident.symbol for incident in waiting_in(Outbox(store), "desk")] == ["B"]


async def test_a_damaged_row_holds_up_no_other(database_url, caplog):
    with Database(database_url, durable=False) as database, Webhook() as hook:
        queue(database, "A", "B")
        with database.writing() as store:
            store.connection.execute(tables.outbox.update().filter_by(place=0).values(incident={"id": 7}))
        async with delivering(database, webhook=hook.url) as live:
            await until(lambda: hook.taken and live.health.pending_notifications == {"desk": 0})
    assert hook.values("symbol") == ["B"]
    assert "cannot be read: 41-critical" in caplog.text


async def test_an_incident_resolves_once_by_its_markets_time_even_across_a_restart(database_url):
    told, prolonged = state("A"), replace(state("A"), until=2 * 10**7)
    with Database(database_url, durable=False) as database, Webhook() as hook:
        store_incident(database, prolonged, told.until + 1)
        store_incident(database, state("UNTOLD"), prolonged.until + 1)
        queue(database, told)
        async with delivering(database, webhook=hook.url, resolved=True) as live:
            await until(lambda: sent(live))
            await asyncio.sleep(0.2)
        assert hook.values("status") == ["firing"]
        store_incident(database, prolonged, prolonged.until + 1)
        async with delivering(database, webhook=hook.url, resolved=True):
            await until(lambda: len(hook.taken) > 1)
            await asyncio.sleep(0.2)
    first, second = (post.body for post in hook.taken)
    assert second == first | {
        "id": "41-critical-resolved",
        "status": "resolved",
        "until": "1970-01-01T00:00:20Z",
        "message": "Resolved: the critical incident of A from 1970-01-01 00:00 UTC has gone quiet.",
    }


@pytest.mark.parametrize(
    ("kind", "options", "count"),
    [("apprise", {}, 2), ("apprise", {"resolved": False}, 1), ("webhook", {}, 1)],
)
async def test_people_hear_of_the_end_unless_they_decline_and_programs_only_if_they_ask(
    database, kind, options, count
):
    store_incident(database, state("A"), 10**8)
    queue(database, "A")
    with Webhook() as hook:
        url = apprise_url(hook) if kind == "apprise" else hook.url
        async with delivering(database, **{kind: url}, min_interval=0, **options):
            await until(lambda: len(hook.taken) == count)
            await asyncio.sleep(0.2)
    assert [post.body["title"] for post in hook.taken[1:]] == ["Shockwatch resolved: A"] * (count - 1)


async def test_a_mute_drops_what_waits_and_the_notice_of_resolving_but_only_while_it_is_stored(database):
    stored, ended = (Mute(pattern, pattern, 0, 2**62, "Ann", "") for pattern in ("[AB]", "C"))
    with database.writing() as store:
        OperatorActions(store).mute(stored)
    queue(database, "A", Resolution.of(state("B"), "Over."), "C")
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url) as live:
            live.mutes = [stored, ended]
            await until(lambda: hook.taken and live.health.pending_notifications == {"desk": 0})
    assert hook.values("symbol") == ["C"]


async def seconds_until_a_crash_follows(database):
    """Deliver what is queued, then queue a crash. Gives the seconds between the two messages."""
    with Webhook() as hook:
        async with delivering(database, apprise=apprise_url(hook)):
            await until(lambda: hook.taken)
            queue(database, "C")
            await until(lambda: len(hook.taken) == 2)
    return hook.taken[1].time - hook.taken[0].time


async def test_a_crash_goes_before_resolutions_and_does_not_wait_for_their_pause(database):
    queue(database, over := Resolution.of(state("A"), "Resolved."), mild := state("B", "warning"))
    with database.writing() as store:
        assert waiting_in(Outbox(store), "desk") == [mild, over]
        Outbox(store).remove("desk", [mild])
        assert waiting_in(Outbox(store), "desk") == [over]
    assert await seconds_until_a_crash_follows(database) < 20


async def test_a_crash_does_not_wait_for_the_pause_after_a_critical_blind_period(database):
    queue(database, replace(state("FEED"), kind="data_quality", reason=BLIND))
    assert await seconds_until_a_crash_follows(database) < 20


async def test_a_daemon_that_has_lost_the_lock_sends_nothing(database):
    queue(database, "A")
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url) as live:
            live.health.displaced = True
            await asyncio.sleep(0.3)
            assert hook.tried == []
            live.health.displaced = False
            await until(lambda: hook.taken)


async def test_an_alert_in_both_outboxes_at_once_goes_once_to_a_slow_channel(database):
    with Webhook(answer=lambda _: time.sleep(0.3) or 200) as hook:
        async with delivering(database, webhook=hook.url) as live:
            spare = asyncio.create_task(NotificationSender(live.settings, is_spare=True)(live))
            queue(live.spare, "A", "B")
            queue(database, "A", "C")
            await until(lambda: {"B", "C"} <= set(hook.values("symbol")))
            spare.cancel()
    assert sorted(hook.values("symbol")) == ["A", "B", "C"]


async def test_what_the_spare_outbox_has_sent_is_not_sent_again_from_the_real_one(database):
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url) as live:
            spare = asyncio.create_task(NotificationSender(live.settings, is_spare=True)(live))
            queue(live.spare, "A")
            await until(lambda: hook.taken)
            queue(database, state("A", "warning"), "A", state("A", repeats=1))
            await until(lambda: sent(live) == 2)
            spare.cancel()
    assert hook.values("id") == ["41-critical", "41-critical-2"]


@pytest.mark.parametrize(
    "news",
    [replace(state("A", repeats=2), raised_at=2 * 10**6), Resolution.of(state("A", repeats=1), "Resolved.")],
    ids=["a further fall", "the all-clear"],
)
async def test_news_after_an_outage_is_sent_though_the_standby_had_counted_more_states(database, news):
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url) as live:
            live.deliveries.note_sent("desk", [state("A", repeats=3)])
            queue(database, state("A", repeats=1), news)
            await until(lambda: live.health.pending_notifications == {"desk": 0})
    assert hook.values("id") == [notification_id(news)]


async def test_a_new_crash_goes_before_those_that_keep_failing(database, monkeypatch):
    monkeypatch.setattr(channel_sender, "_LONGEST_RETRY", 0.05)
    queue(database, *(f"BAD{n}" for n in range(10)))
    with Webhook(lambda body: 200 if body["symbol"] == "NEW" else 500) as hook:
        async with delivering(database, webhook=hook.url) as live:
            await until(lambda: failed(live) >= 12)
            queue(database, "NEW", time=1)
            await until(lambda: hook.taken or failed(live) > 40)
    assert hook.values("symbol") == ["NEW"]


@pytest.mark.parametrize("status", [422, 500])
@pytest.mark.parametrize("crashed", ["A", "B"])
async def test_a_message_that_waits_for_its_retry_holds_up_no_later_one(
    database, monkeypatch, status, crashed
):
    monkeypatch.setattr(channel_sender, "FIRST_RETRY", 3600)
    monkeypatch.setattr(channel_sender, "_LONGEST_RETRY", 3600)
    queue(database, state("A", "warning"))
    with Webhook(lambda _: 200 if hook.tried else status) as hook:
        async with delivering(database, webhook=hook.url) as live:
            await until(lambda: failed(live))
            assert live.health.failing_channels["desk"].cause == f"HTTP status {status}"
            queue(database, crashed)
            await until(lambda: "critical" in hook.values("severity") and not live.health.failing_channels)


async def test_a_backlog_keeps_each_incidents_order_and_is_audited_once_even_across_a_stop(database):
    symbols = [f"S{n}" for n in range(250)]
    queue(database, *(state(symbol, "warning") for symbol in symbols), *symbols)
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url) as live:
            await until(lambda: sent(live) > 20)
        before_stop = sent(live)
        async with delivering(database, webhook=hook.url) as live:
            await until(lambda: live.health.pending_notifications == {"desk": 0})
    assert before_stop + sent(live) == 500
    ids = hook.values("id")
    assert all(ids.index(f"{state(s).id}-warning") < ids.index(f"{state(s).id}-critical") for s in symbols)
    with database.reading() as store:
        assert len(list(audit_entries(store, action="sent"))) == 500
