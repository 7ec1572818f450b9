"""A real daemon that cannot watch says so, through its channels and by its heartbeat."""

import asyncio
import csv
import json
import signal
import sqlite3
import time
from contextlib import closing, suppress

import paho.mqtt.client as paho
import psycopg
import pytest

from monitor.core.times import HOUR, SECOND, now
from storage import Database
from storage.audit import audit_entries
from storage.watchers import put_memory, stored_memories
from testkit.markets import MARKETS, messages, stored, walk
from testkit.servers import ROOT, Daemon, Mosquitto, publish, shockwatch, wait_for
from testkit.vendors import send, stay_silent, vendor
from testkit.webhooks import Webhook

HURRY = {"alerts": {"stale_after": "1s"}}


@pytest.fixture
def hook():
    with Webhook() as hook:
        yield hook


def channel(hook):
    return {"notifications": {"desk": {"webhook": hook.url, "resolved": True}}}


def heard(hook, topic, status="firing"):
    """The first notice on a topic, once it has come."""

    def bodies():
        return [p.body for p in hook.taken if p.body["id"].startswith(topic) and p.body["status"] == status]

    return wait_for(bodies, timeout=60)[0]


def api(daemon, route):
    return json.loads(daemon.get(f"/api/{route}")[1])


def incident(daemon, post):
    (found,) = api(daemon, f"incidents?id={post['incident']}")["items"] or [{}]
    return found


def tick(symbol, ahead=0):
    return f"ticks/{symbol}", {"time": now() + ahead, "price": 1}


def test_a_dead_feed_a_dead_broker_a_lost_session_and_dropped_ticks_are_told(tmp_path, hook):
    defaults = {"saving": False, "window": 20, "queue": 1000}
    with Mosquitto(tmp_path, **defaults) as broker, Webhook() as switch, Webhook() as plain:
        channels = channel(hook)["notifications"] | {"plain": {"webhook": plain.url}}
        settings = {"source": {"kind": "mqtt", "url": broker.url}, "markets": {"A": {}, "B": {}}} | HURRY
        with Daemon(tmp_path, **settings, notifications=channels, heartbeat={"url": switch.url}) as daemon:
            wait_for(lambda: switch.taken)
            assert "A and B" in heard(hook, "feed")["message"]

            broker.stop()
            assert f"127.0.0.1:{broker.port}" in heard(hook, "broker")["message"]
            broker.start()
            assert "ticks may have been missed" in heard(hook, "session")["message"]
            assert heard(hook, "broker", "resolved")["incident"] == heard(hook, "broker")["incident"]

            publish(broker.port, [tick("A"), tick("A", SECOND), *(tick("A", 4 * HOUR) for _ in range(3))])
            publish(broker.port, [tick("A", 2 * SECOND)])
            heard(hook, "feed", "resolved")
            assert wait_for(lambda: daemon.metric("ticks_rejected_total", reason="stray_time")) == 3
            assert daemon.metric("last_tick_timestamp_seconds", symbol="A") < time.time() + 60

            daemon.process.send_signal(signal.SIGSTOP)
            try:
                publish(broker.port, [("ticks/B", {"time": now() + n, "price": 1}) for n in range(2800)])
            finally:
                daemon.process.send_signal(signal.SIGCONT)
            wait_for(lambda: daemon.metric("ticks_total", symbol="B") >= 1020)
            publish(broker.port, [tick("A", 3 * SECOND)])
            assert "dropped 1,780 messages" in heard(hook, "dropped")["message"]
    assert [key.split(".")[0] for key in plain.values("id")[:3]] == ["feed", "broker", "session"]
    assert set(plain.values("status")) == {"firing"}


async def test_a_feed_of_pings_a_stop_and_a_cut_off_publisher_are_each_one_incident(tmp_path, hook):
    connections, sends_ticks = [], []

    async def talk(socket, _, number):
        connections.append(number)
        with suppress(ConnectionError):
            while True:
                await send(socket, [{"t": now(), "p": 1} if sends_ticks else {"type": "ping"}])
                await asyncio.sleep(0.1)

    def check(url):
        feed = {"kind": "websocket", "url": url, "symbols": "A", "time": "t", "price": "p", "silence": "0.5s"}
        with Daemon(tmp_path, feeds=[feed], markets={"A": {}}, **HURRY, **channel(hook)) as daemon:
            down, stale = heard(hook, "vendor"), heard(hook, "stale")
            assert "websocket is down: it is connected, but has brought no tick" in down["message"]
            wait_for(lambda: len(connections) > 1)
            assert daemon.metric("alert_active", incident=down["incident"], severity="critical") == 1
            assert daemon.stop() == 0

            make_the_last_look_older(tmp_path, by=2 * HOUR)
            daemon.start()
            stopped = heard(hook, "stopped")
            assert "did not watch the markets for 2 h" in stopped["message"]
            shown = {each["incident"]: each["since"] for each in api(daemon, "health")["blind"]}
            assert shown[down["incident"]] == down["opened_at"]
            assert daemon.metric("alert_active", incident=down["incident"]) == 1
            assert daemon.metric("market_state", symbol="A", state="stale") == 1
            assert (incident(daemon, down)["active"], incident(daemon, down)["ended_at"]) == (True, None)

            publisher = paho.Client(paho.CallbackAPIVersion.VERSION2, "berkshire")
            publisher.connect("127.0.0.1", daemon.mqtt_port)
            publisher.publish("ticks/BRK B", "1")
            sends_ticks.append(True)
            assert '"berkshire" at 127.0.0.1' in heard(hook, "publisher")["message"]
            over = heard(hook, "vendor", "resolved")
            assert over["incident"] == down["incident"]
            assert heard(hook, "stale", "resolved")["incident"] == stale["incident"]
            assert daemon.metric("market_state", symbol="A", state="stale") == 0
            wait_for(lambda: not incident(daemon, down)["active"])
            rows = {
                row["id"]: row for row in csv.DictReader(daemon.get("/api/incidents.csv")[1].splitlines())
            }
            row = rows[down["incident"]]
            assert (row["opened_at"], row["ended_at"]) == (down["opened_at"], over["until"])
        with Database(str(tmp_path / "shockwatch.db")) as database, database.reading() as store:
            assert len(list(audit_entries(store, action="blind", subject=down["incident"]))) == 2
        assert len({id for id in hook.values("incident") if id.startswith("vendor")}) == 1

    async with vendor(talk) as url:
        await asyncio.to_thread(check, url)


FAKE_YAHOO = """
import os, types, pandas, yfinance

def history(period, interval, **_):
    if os.path.exists("limited"):
        raise yfinance.exceptions.YFRateLimitError
    step, count = ("D", 400) if interval == "1d" else ("5min", 100)
    end = pandas.Timestamp.now("UTC").floor("D") - pandas.Timedelta(days=2)
    return pandas.DataFrame({"Open": 1.0, "Close": 1.0}, pandas.date_range(end=end, periods=count, freq=step))

yfinance.Ticker = lambda _: types.SimpleNamespace(history=history, info={})
import monitor.cli, monitor.feeds.yahoo
monitor.feeds.yahoo._FIRST_RETRY = monitor.feeds.yahoo._LONGEST_RETRY = 0.5
monitor.cli.main()
"""


async def test_yahoo_s_history_is_tried_again_and_a_failing_channel_is_told_to_another(tmp_path, hook):
    pytest.importorskip("yfinance")

    def bars(daemon, horizon):
        return len(api(daemon, f"bars?symbol=BTC-USD&horizon={horizon}&limit=1000")["items"])

    def check(url, dead):
        feeds = [{"kind": "yahoo", "symbols": "BTC-USD", "url": url, "silence": "1h"}]
        channels = channel(hook)["notifications"] | {"dead": {"webhook": dead.url}}
        daemon = Daemon(tmp_path, feeds=feeds, notifications=channels, **HURRY)
        daemon.command[1:3] = ["-c", FAKE_YAHOO]
        (tmp_path / "limited").touch()
        with daemon:
            assert "history of BTC-USD: Too Many Requests" in heard(hook, "history")["message"]
            publish(daemon.mqtt_port, [tick("BTC-USD", n) for n in range(5)])
            wait_for(lambda: daemon.metric("ticks_total") == 5)
            failing = heard(hook, "channel")
            assert "dead has taken no message" in failing["message"]
            assert failing["incident"] in [each["incident"] for each in api(daemon, "health")["blind"]]

            (tmp_path / "limited").unlink()
            dead.answer = lambda _: 200
            heard(hook, "history", "resolved")
            assert bars(daemon, "daily") >= 400
            assert bars(daemon, "intraday") >= 99
            heard(hook, "channel", "resolved")
        assert failing["incident"] not in dead.values("incident")

    async with vendor(lambda socket, *_: stay_silent(socket)) as url:
        with Webhook(lambda _: 500) as dead:
            await asyncio.to_thread(check, url, dead)


FAILS_ON_ONE_MARKET = """
import monitor.cli
from monitor.engine.group import MarketGroup

add_ticks = MarketGroup.add_ticks

def add_ticks_or_fail(group, batch, result):
    if "BAD" in [group.symbols[row] for row in batch.rows]:
        raise ZeroDivisionError
    add_ticks(group, batch, result)

MarketGroup.add_ticks = add_ticks_or_fail
monitor.cli.main()
"""


def test_neither_a_market_that_is_set_aside_nor_a_refused_warning_holds_up_a_crash(tmp_path):
    with Webhook(lambda body: 422 if body["severity"] == "warning" else 200) as hook:
        daemon = Daemon(tmp_path, **channel(hook))
        daemon.command[1:3] = ["-c", FAILS_ON_ONE_MARKET]
        with daemon:
            publish(daemon.mqtt_port, [tick("BAD")])
            assert "BAD is no longer watched" in wait_for(lambda: hook.tried)[0].body["message"]
            start, prices = now() - 20 * SECOND, [100] * 10 + [90] * 10
            fall = [{"time": start + n * SECOND, "price": price} for n, price in enumerate(prices)]
            publish(daemon.mqtt_port, [("ticks/A", fall)])
            wait_for(lambda: "A" in hook.values("symbol"))


def make_the_last_look_older(folder, by):
    """As if this were a backup from then."""
    with Database(str(folder / "shockwatch.db")) as database, database.writing() as store:
        memory = json.loads(stored_memories(store)["book"])
        put_memory(store, "book", json.dumps(memory | {"looked_at": memory["looked_at"] - by}).encode())


def test_a_database_that_blocks_writes_is_told_and_sigterm_still_ends_the_daemon(tmp_path, hook, postgres):
    url, ticks = postgres.create(), walk(days=2)
    with Daemon(tmp_path, database={"url": url}, **MARKETS, **HURRY, **channel(hook)) as daemon:
        with psycopg.connect(url) as blocker:
            blocker.execute("CREATE INDEX ON bars (day)")
            publish(daemon.mqtt_port, messages(ticks, 100))
            assert "commit" in heard(hook, "database")["message"]
            assert daemon.get("/readyz") == (503, "cannot commit\n")
            assert daemon.stop() == 0
        daemon.start()
        daemon.wait_until_committed("A", ticks.times[-1])
    assert len(stored(url)["bars"]["A", "intraday"])


def test_a_table_that_takes_nothing_is_an_outage_and_one_bad_row_is_not(tmp_path, hook):
    def refuse(when):
        with closing(sqlite3.connect(tmp_path / "shockwatch.db", timeout=30)) as connection:
            connection.executescript(
                "BEGIN IMMEDIATE; DROP TRIGGER IF EXISTS audit; CREATE TRIGGER audit BEFORE INSERT ON bars "
                f"WHEN {when} BEGIN SELECT RAISE(ABORT, 'not approved'); END; COMMIT"
            )

    a, b = walk("A", days=1), walk("B", days=1)
    with Daemon(tmp_path, **MARKETS, **HURRY, **channel(hook)) as daemon:
        refuse("true")
        publish(daemon.mqtt_port, [*messages(b, 1000), *messages(a, 1000)])
        assert "not approved" in heard(hook, "database")["message"]
        assert not any(daemon.ready() or time.sleep(0.01) for _ in range(100))
        refuse("new.symbol = 'B'")
        assert heard(hook, "rows")["symbol"] == "B"
        daemon.wait_until_committed("A", a.times[-1])
        over = heard(hook, "database", "resolved")
        assert wait_for(lambda: incident(daemon, over).get("ended_at")) == over["until"]
        assert len(hook.values("id")) == len(set(hook.values("id")))
        assert daemon.ready()
    with Database(daemon.settings["database"]["url"]) as database, database.reading() as store:
        assert [len(store.bars(symbol, "intraday")) for symbol in "AB"] == [71, 0]


def test_a_second_daemon_changes_and_sends_nothing(tmp_path, hook, mosquitto):
    """The first is of the last release, with notifications waiting. Its lock stands in for it."""
    path = tmp_path / "shockwatch.db"
    with closing(sqlite3.connect(path)) as old:
        old.executescript((ROOT / "tests/storage/released/0002.sql").read_text())
        before = list(old.iterdump())
    settings = {"source": {"kind": "mqtt", "url": mosquitto.url}, "heartbeat": {"url": hook.url}} | HURRY
    second = Daemon(tmp_path, **settings, notifications={"books": {"webhook": hook.url}})
    with Database(str(path), migrate=False) as first, first.locked():
        assert shockwatch("run", "--config", second.config, timeout=120).returncode == 2
    with closing(sqlite3.connect(path)) as after:
        assert list(after.iterdump()) == before
    assert hook.tried == []
    assert "as shockwatch" not in mosquitto.log.read_text()
