"""Escalation, hours, and what the channels hear of what people do."""

import base64
import io
import threading
from dataclasses import replace

import pytest
from PIL import Image

from monitor.core.times import HOUR, MINUTE, moment, now
from monitor.engine.result import BatchResult
from monitor.notifications import announcements, charts
from monitor.notifications.notices import queue_notice
from monitor.notifications.queueing import NotificationQueue
from monitor.notifications.reopening import reopen_worsened
from monitor.settings import Settings
from storage import Database
from storage.audit import audit_entries
from storage.operator_actions import Acknowledgement, Mute, OperatorActions
from storage.outbox import Outbox, Resolution
from testkit.delivery import apprise_url, delivering, queue, sent, state, store_incident, until
from testkit.markets import record, walk
from testkit.outbox import waiting_in
from testkit.webhooks import Webhook

SHOCK = "1970-01-01T00:00:00Z"


def acknowledge(database, *symbols, by="Ann", note="", closes=False):
    time = now()
    with database.writing() as store:
        answers = (Acknowledgement(state(symbol).id, time, by, note, closes) for symbol in symbols)
        OperatorActions(store).acknowledge(*answers)


def waiting(database):
    with database.reading() as store:
        return [incident.symbol for incident in waiting_in(Outbox(store), "desk")]


def hours_from(start, end):
    """In hours from now."""
    return "-".join(f"{moment(now() + hours * HOUR):%H:%M}" for hours in (start, end)) + " UTC"


async def test_an_escalation_hears_only_of_what_nobody_has_acknowledged_in_time(database_url):
    with Database(database_url, durable=False) as database, Webhook() as hook:
        # As a daemon that has since been stopped left them.
        queue(database, "TAKEN", "IGNORED", state("BLIP"), time=now() - 11 * MINUTE)
        queue(database, Resolution.of(state("BLIP"), "Over."), time=now() - 10 * MINUTE)
        queue(database, "YOUNG", time=now() - 5 * MINUTE)
        acknowledge(database, "TAKEN")
        async with delivering(database, webhook=hook.url, after="10m") as live:
            await until(lambda: sent(live) and live.health.pending_notifications == {"desk": 1})
        assert waiting(database) == ["YOUNG"]
    assert hook.values("message") == ["IGNORED fell. Nobody has acknowledged this within 10 min."]


async def test_an_incident_that_gets_much_worse_is_open_again_and_is_escalated_anew(database):
    store_incident(database, state("A"), last_tick=1)
    queue(database, "A", time=now() - 11 * MINUTE)
    acknowledge(database, "A")
    hook = Webhook()
    settings = Settings(alerts={"max_age": None}, notifications={"desk": {"webhook": hook.url}})

    def stands_after(repeats, paged):
        result = BatchResult(raised=[replace(state("A", repeats=repeats), paged=paged)])
        with database.writing() as store:
            reopen_worsened(store, result)
            NotificationQueue(settings)(store, result)
            return bool(store.incidents(acknowledged=True))

    assert stands_after(1, paged=False)
    assert not stands_after(2, paged=True)
    with database.reading() as store:
        assert [(entry.action, entry.subject) for entry in audit_entries(store)] == [("reopened", "41")]
    with hook:
        async with delivering(database, webhook=hook.url, after="10m") as live:
            await until(lambda: live.health.pending_notifications == {"desk": 1})
        assert hook.tried == []
        async with delivering(database, webhook=hook.url, after="1ms"):
            await until(lambda: hook.taken)
    assert hook.values("id") == ["41-critical-3"]


@pytest.mark.parametrize("is_spare", [False, True])
async def test_a_channel_gets_only_what_came_in_its_hours_and_the_end_of_that(database, is_spare):
    with Webhook() as hook:
        options = {"webhook": hook.url, "hours": hours_from(-5, -3)}
        async with delivering(database, is_spare=is_spare, **options) as live:
            outbox = live.spare if is_spare else database
            queue(outbox, "LATE", time=now())
            queue(outbox, "IN_TIME", time=now() - 4 * HOUR)
            await until(lambda: not waiting(outbox))
            queue(
                outbox, *(Resolution.of(state(symbol), "Over.") for symbol in ("LATE", "IN_TIME")), time=now()
            )
            await until(lambda: not waiting(outbox))
    assert list(zip(hook.values("symbol"), hook.values("status"), strict=True)) == [
        ("IN_TIME", "firing"),
        ("IN_TIME", "resolved"),
    ]


async def test_the_spare_outbox_heeds_mutes_and_acknowledgements_and_leaves_rows_for_the_audit(database):
    acknowledge(database, "TAKEN")
    with Webhook() as hook:
        async with delivering(database, is_spare=True, webhook=hook.url, after="1ms") as live:
            live.mutes = [Mute("m", "MUTED", 0, now() + HOUR, "Ann", "")]
            queue(live.spare, "MUTED", "TAKEN", "A")
            await until(lambda: not waiting(live.spare))
    assert hook.values("symbol") == ["A"]
    with live.audit_backlog.writing(database) as store:
        assert [entry[1:] for entry in audit_entries(store)] == [("sent", "desk", "41", "critical: A fell.")]


@pytest.mark.parametrize(
    ("options", "subjects"),
    [({}, "A and B"), ({"except": "B"}, "A"), ({"after": "10m"}, None), ({"updates": False}, None)],
)
async def test_the_channels_hear_once_who_took_a_shock(database, options, subjects):
    for symbol in "AB":
        store_incident(database, state(symbol), last_tick=1)
    acknowledge(database, "A", "B", note="On it,\nhedging")
    with Webhook() as hook:
        async with delivering(database, apprise=apprise_url(hook), **options) as live:
            await until(lambda: not unannounced(database))
            await until(lambda: not counts(database) and sent(live) == bool(subjects))
    noun = "incident" if subjects == "A" else "incidents"
    expected = f'Ann acknowledged the {noun} of {subjects} from 1970-01-01 00:00 UTC: "On it, hedging".'
    assert hook.values("message") == [expected] * bool(subjects)


def unannounced(database):
    with database.reading() as store:
        return OperatorActions(store).unannounced_acknowledgements()


def counts(database):
    with database.reading() as store:
        return Outbox(store).counts()


async def test_closing_resolves_an_incident_for_a_program_which_hears_no_bulletin_unless_it_asks(database):
    store_incident(database, state("A"), last_tick=1)
    queue(database, "A")
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url, resolved=True) as live:
            await until(lambda: sent(live))
            acknowledge(database, "A", note="A bad print", closes=True)
            await until(lambda: sent(live) == 2 and not unannounced(database) and not counts(database))
    assert hook.values("status") == ["firing", "resolved"]
    assert hook.values("message")[1].startswith("Resolved: Ann closed the critical incident of A from 1970")


async def test_the_channels_hear_when_a_mute_begins_and_ends_but_not_before(database):
    store_incident(database, state("A"), last_tick=1)
    time = now()
    running, later = (
        Mute("r", "A", time, time + HOUR, "Ann", "CPI"),
        Mute("l", "B", time + HOUR, time + 2 * HOUR, "Bo", ""),
    )
    with database.writing() as store:
        OperatorActions(store).mute(running)
        OperatorActions(store).mute(later)
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url, updates=True):
            await until(lambda: hook.taken)
            with database.writing() as store:
                OperatorActions(store).end_mute(later, now(), "Bo")
                OperatorActions(store).end_mute(running, now(), "Cy")
            await until(lambda: len(hook.taken) > 1 and not counts(database))
    assert hook.values("id") == ["muted.r", "unmuted.r"]
    begun, ended = hook.values("message")
    assert begun == f'Ann muted A until {moment(running.until):%Y-%m-%d %H:%M} UTC: "CPI".'
    assert ended.startswith("Cy ended the mute of A, which Ann had set")


async def test_only_a_shocks_first_follow_up_has_a_chart_and_no_message_waits_for_it(tmp_path, monkeypatch):
    ticks = walk(days=1)
    record(f"{tmp_path}/bars", ticks)
    time, may_draw, drawn = int(ticks.times[-1]), threading.Event(), []

    def draw_slowly(*arguments, draw=charts.draw):
        may_draw.wait()
        drawn.append(arguments)
        return draw(*arguments)

    monkeypatch.setattr(charts, "draw", draw_slowly)
    with Database(f"{tmp_path}/bars") as database, Webhook() as hook:
        async with delivering(database, apprise=apprise_url(hook), min_interval=0) as live:

            async def tell(repeats):
                fall = replace(state("A", repeats=repeats), shock=SHOCK, opened_at=time, raised_at=time)
                queue(database, replace(fall, horizon="intraday"))
                await until(lambda: sent(live) > repeats)

            await tell(0)
            await tell(1)
            may_draw.set()
            repeats = 2
            while not any(hook.values("attachments")):
                await tell(repeats)
                repeats += 1
            await tell(repeats)
    *before, (chart,), after = hook.values("attachments")
    assert not any([*before, after])
    assert Image.open(io.BytesIO(base64.b64decode(chart["base64"]))).size == (640, 300)
    title, points, alarm = drawn[0]
    assert (title, alarm, len(points) > 30) == ("A", (time, 92.0), True)


def test_a_fault_that_is_over_is_not_escalated_to_a_channel_that_takes_no_all_clears(database):
    settings = Settings(notifications={"desk": {"webhook": Webhook().url, "after": "10m"}})
    over, lasting = state("OVER"), state("LASTING")
    with database.writing() as store:
        for notice in (over, lasting, Resolution.of(over, "Over.")):
            queue_notice(store, settings, notice)
    assert waiting(database) == ["LASTING"]


async def test_a_fault_that_came_and_went_on_duty_is_told_once_the_channel_can_be_reached(database):
    queue(database, "A", time=now() - 2 * MINUTE)
    queue(database, Resolution.of(state("A"), "Over."), time=now() - MINUTE)
    with Webhook() as hook:
        async with delivering(database, webhook=hook.url, resolved=True, hours=hours_from(-1, 1)):
            await until(lambda: not waiting(database))
    assert hook.values("status") == ["firing", "resolved"]


async def test_a_channel_that_has_gone_off_duty_hears_that_its_alert_was_closed(database):
    for symbol in "AB":
        store_incident(database, state(symbol), last_tick=1)
    queue(database, "A", time=now() - 4 * HOUR)
    with Webhook() as hook:
        async with delivering(database, apprise=apprise_url(hook), hours=hours_from(-5, -3)) as live:
            await until(lambda: sent(live) and not counts(database))
            acknowledge(database, "A", by="Bo")
            acknowledge(database, "A", "B", closes=True)
            await until(lambda: sent(live) > 1 and not counts(database))
    assert hook.values("message")[1:] == ["Ann closed the incident of A from 1970-01-01 00:00 UTC."]


@pytest.mark.parametrize(("names", "told"), [(["on", "off"], "on"), (["off"], "off")])
def test_a_channel_that_is_off_duty_hears_of_a_mute_only_if_no_other_would(database, names, told):
    hours = {"on": hours_from(-1, 1), "off": hours_from(-5, -3)}
    settings = Settings(
        notifications={name: {"webhook": Webhook().url, "hours": hours[name]} for name in names}
    )
    with database.writing() as store:
        OperatorActions(store).mute(Mute("m", "A", now(), now() + HOUR, "Ann", ""))
        announcements.queue(settings.notifications, settings, Outbox(store))
    assert counts(database) == {told: 1}
