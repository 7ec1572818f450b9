"""What webhooks and Apprise are sent, and what a recipient who fails does to the others."""

import html
import logging
from dataclasses import replace

import pytest

from monitor.core.times import FOREVER
from storage.outbox import Outbox
from testkit.delivery import apprise_url, delivering, failed, queue, sent, state, until
from testkit.mail import mail_server
from testkit.webhooks import SECRET, Webhook


@pytest.mark.parametrize("kind", ["apprise", "webhook"])
async def test_a_notification_links_to_its_moment(database, kind):
    queue(database, replace(state("^A/B &+@"), id="1f", message="It fell."))
    link = "https://example.com/risk/#market=%5EA%2FB%20%26%2B%40&at=1970-01-01T00:00:01Z&incident=1f"
    with Webhook() as hook:
        url = apprise_url(hook) if kind == "apprise" else hook.url
        async with delivering(database, public_url="https://example.com/risk/", **{kind: url}):
            await until(lambda: hook.taken)
    assert (
        hook.values("message") == [f"It fell. {link}"] if kind == "apprise" else hook.values("url") == [link]
    )


@pytest.mark.parametrize("style", ["html", "markdown"])
async def test_a_symbol_stays_text(database, style):
    queue(database, "<b>*x*[a](b)@everyone")
    with Webhook() as hook:
        async with delivering(database, apprise=apprise_url(hook, f"?format={style}")):
            await until(lambda: hook.taken)
    (message,) = hook.values("message")
    assert hook.values("title") == ["Shockwatch critical"]
    assert "<b>" not in message
    assert "@everyone" not in message
    assert html.unescape(message).startswith("<b>*x*") if style == "html" else r"\*x\*\[a\]" in message


@pytest.mark.parametrize("kind", ["apprise", "webhook"])
async def test_a_failure_is_logged_without_its_url(database, caplog, kind):
    caplog.set_level(logging.DEBUG)
    queue(database, "A")
    url = apprise_url(Webhook()) if kind == "apprise" else Webhook().url
    async with delivering(database, **{kind: url}) as live:
        await until(lambda: failed(live))
    assert "notifications.desk: " in caplog.text
    assert SECRET not in caplog.text


@pytest.fixture
def mail():
    with mail_server() as server:
        port = server.server_address[1]
        server.url = f"mailto://127.0.0.1:{port}?from=me@a.test&to=ann@a.test,gone@a.test,bob@a.test"
        yield server


async def test_a_recipient_that_fails_costs_the_others_nothing_and_is_tried_again_after_a_restart(
    database, mail, caplog
):
    def recipients_on_record():
        with database.reading() as store:
            return [len(each.reached) for each in Outbox(store).due("desk", FOREVER)]

    mail.refused, mail.refused_once = {"gone"}, {"bob"}
    async with delivering(database, apprise=mail.url, min_interval=0) as live:
        queue(database, "A")
        await until(lambda: sent(live))
        queue(database, "B")
        # A stop between a delivery and its record would repeat it.
        await until(lambda: sent(live) == 2 and recipients_on_record() == [2, 2])
        assert "only some of its recipients" in live.health.failing_channels["desk"].cause
    mail.refused = set()
    async with delivering(database, apprise=mail.url, min_interval=0) as live:
        await until(lambda: live.health.pending_notifications == {"desk": 0})
    both = ["Shockwatch critical: A", "Shockwatch critical: B"]
    assert mail.inboxes["ann"] == sorted(mail.inboxes["bob"]) == both
    # The stop may have cut an attempt short, and retries that fall due together go in one message.
    assert set(mail.inboxes["gone"]) in (set(both), {"Shockwatch critical: A and B"})
    assert "only some of its recipients" in caplog.text


async def test_a_message_that_reached_no_recipient_is_kept_even_after_one_that_did(database, mail):
    async with delivering(database, apprise=mail.url, min_interval=0) as live:
        queue(database, "A")
        await until(lambda: sent(live))
        mail.refused = {"ann", "gone", "bob"}
        queue(database, "B")
        await until(lambda: failed(live) >= 2)
        assert sent(live) == 1
        mail.refused = set()
        await until(lambda: sent(live) == 2)
    both = ["Shockwatch critical: A", "Shockwatch critical: B"]
    assert mail.inboxes == {"ann": both, "gone": both, "bob": both}
