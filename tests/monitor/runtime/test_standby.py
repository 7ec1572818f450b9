"""A crash while the database is away, on a real daemon."""

import asyncio
import json
import signal
import sqlite3
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, suppress
from dataclasses import replace

import psutil
import pytest

from monitor.core.times import SECOND, now
from monitor.ingest.source import Batch
from monitor.runtime.intake import Intake
from monitor.runtime.standby import Standby
from monitor.settings import Settings
from monitor.state import LiveState
from storage import Database
from testkit.delivery import until
from testkit.servers import Daemon, Mosquitto, Postgres, publish, wait_for
from testkit.vendors import send, stay_silent, vendor
from testkit.webhooks import Webhook


def ticks(price, seconds, began):
    return [{"time": (began + second * SECOND) / SECOND, "price": price + second / 1e3} for second in seconds]


def crashes(hook):
    return [post.body for post in hook.taken if post.body["symbol"] == "A"]


def stored_ids(url):
    with Database(url) as database, database.reading() as store:
        return [incident.id for incident in store.incidents(symbols=["A"], severities=["critical"])]


@contextmanager
def locked(daemon):
    with closing(sqlite3.connect(daemon.folder / "shockwatch.db", timeout=60)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def disk_full(daemon):
    process = psutil.Process(daemon.process.pid)
    limits = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (4096, limits[1]))
    yield
    process.rlimit(psutil.RLIMIT_FSIZE, limits)


@contextmanager
def stopped(postgres):
    postgres.stop(signal.SIGQUIT)
    yield
    postgres.start()


@pytest.mark.parametrize(
    ("broker", "fault"),
    [("embedded", locked), ("mosquitto", locked), ("mosquitto", disk_full), ("embedded", stopped)],
)
def test_a_crash_is_sent_in_the_outage_and_recorded_after_it_under_the_same_id(tmp_path, broker, fault):
    with ExitStack() as stack:
        hook = stack.enter_context(Webhook())
        daemon = broken = Daemon(
            tmp_path, notifications={"desk": {"webhook": hook.url, "severity": "critical"}}
        )
        port = daemon.mqtt_port
        if broker == "mosquitto":
            server = stack.enter_context(Mosquitto(tmp_path))
            daemon.configure(source={"kind": "mqtt", "url": server.url})
            port = server.port
        if fault is stopped:
            broken = stack.enter_context(Postgres())
            daemon.configure(database={"url": broken.create()})
        stack.enter_context(daemon)
        began = now() // SECOND * SECOND - 600 * SECOND
        publish(port, [("ticks/A", ticks(100, range(30), began))])
        daemon.wait_until_committed("A", began + 29 * SECOND)

        with fault(broken):
            publish(port, [("ticks/A", tick) for tick in ticks(90, range(30, 35), began)])
            (first,) = wait_for(lambda: crashes(hook), 60)
            publish(port, [("ticks/A", tick) for tick in ticks(70, range(35, 40), began)])
            wait_for(lambda: len(crashes(hook)) == 2, 60)

        daemon.wait_until_committed("A", began + 39 * SECOND)
        publish(port, [("ticks/B", ticks(100, range(30), began) + ticks(90, range(30, 35), began))])
        wait_for(lambda: "B" in hook.values("symbol"))  # It is queued after all that is about A.
        assert stored_ids(daemon.settings["database"]["url"]) == [first["incident"]]
        assert len(crashes(hook)) == 2
        assert daemon.metric("ticks_total", symbol="A") == 40


def test_a_crash_in_the_outage_reaches_the_metrics_of_a_daemon_with_no_channel(tmp_path):
    def alerts():
        return [sample.labels for sample in daemon.samples("alert_active", symbol="A", severity="critical")]

    with Daemon(tmp_path) as daemon:
        began = now() // SECOND * SECOND - 600 * SECOND
        publish(daemon.mqtt_port, [("ticks/A", ticks(100, range(30), began))])
        daemon.wait_until_committed("A", began + 29 * SECOND)
        with locked(daemon):
            publish(daemon.mqtt_port, [("ticks/A", ticks(90, range(30, 35), began))])
            (alert,) = wait_for(alerts, 60)
        daemon.wait_until_committed("A", began + 34 * SECOND)
        assert [each["incident"] for each in alerts()] == [alert["incident"]]
        assert stored_ids(daemon.settings["database"]["url"]) == [alert["incident"]]


class HandFed:
    """A subscription that brings what the test puts in its queue."""

    lost_session = False

    def __init__(self):
        self.queue = asyncio.Queue()
        self.is_open = False

    @asynccontextmanager
    async def __call__(self, positions):
        self.is_open = True
        try:
            yield self
        finally:
            self.is_open = False

    async def receive(self):
        return Batch([("ticks/A", json.dumps(await self.queue.get()).encode())], {}, 0)

    async def acknowledge(self):
        pass


async def test_a_crash_after_the_outage_does_not_wait_behind_the_backlog(tmp_path):
    began = now() // SECOND * SECOND - 600 * SECOND
    early, late = ticks(100, range(30), began), ticks(100, range(30, 90), began)
    crash = ticks(90, range(90, 95), began)
    state, real, second = LiveState(Settings()), HandFed(), HandFed()
    intake = Intake(state, real, [])
    standby = Standby(intake, second)
    standby.begin()
    for batch in (early, late, []):
        second.queue.put_nowait(batch)
    await until(second.queue.empty)

    with Database(f"{tmp_path}/db") as database:
        running = asyncio.create_task(replace(intake, standby=standby).run(database))
        real.queue.put_nowait(early)
        await until(lambda: state.view.tick_counts["A"] == len(early))
        second.queue.put_nowait(crash)
        await until(lambda: state.view.recent_alerts or not second.is_open)
        assert [each.severity for each in state.active_incidents()] == ["critical"]

        real.queue.put_nowait(late + crash)
        await until(lambda: not second.is_open)
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running


def test_a_crash_that_was_committed_and_not_delivered_does_not_wait_for_the_database(tmp_path):
    with Webhook(answer=lambda _: 503) as hook, Postgres() as postgres:
        channels = {"desk": {"webhook": hook.url, "kinds": ["jump"]}}
        with Daemon(tmp_path, notifications=channels, database={"url": postgres.create()}) as daemon:
            began = now() - 600 * SECOND
            publish(
                daemon.mqtt_port,
                [("ticks/A", ticks(100, range(30), began) + ticks(90, range(30, 35), began))],
            )
            wait_for(lambda: hook.tried)
            postgres.stop(signal.SIGQUIT)
            wait_for(lambda: not daemon.ready())
            hook.answer = lambda _: 200
            assert wait_for(lambda: crashes(hook), 60)[0]["severity"] == "critical"


def test_a_floor_that_is_reloaded_in_the_outage_is_watched(tmp_path):
    with Webhook() as hook, Daemon(tmp_path, notifications={"desk": {"webhook": hook.url}}) as daemon:
        began = now() // SECOND * SECOND - 600 * SECOND
        publish(daemon.mqtt_port, [("ticks/A", ticks(100, range(30), began))])
        daemon.wait_until_committed("A", began + 29 * SECOND)
        with locked(daemon):
            publish(
                daemon.mqtt_port,
                [("ticks/B", ticks(100, range(30), began) + ticks(90, range(30, 35), began))],
            )
            wait_for(lambda: hook.taken)  # The standby is watching.
            daemon.configure(markets={"A": {"type": "fx"}})
            daemon.process.send_signal(signal.SIGHUP)
            wait_for(lambda: "reloaded the settings" in daemon.log.read_text())
            publish(daemon.mqtt_port, [("ticks/A", ticks(95, range(30, 35), began))])
            assert "critical floor is 4.0%" in wait_for(lambda: crashes(hook), 20)[0]["message"]


def test_a_webhook_s_long_backlog_does_not_wait_for_the_database(tmp_path):
    symbols = {f"S{n}" for n in range(500)}
    with Webhook(answer=lambda _: 503) as hook:
        channels = {"desk": {"webhook": hook.url, "kinds": ["jump"]}}
        with Daemon(tmp_path, notifications=channels) as daemon:
            began = now() - 600 * SECOND
            crash = ticks(100, range(10), began) + ticks(90, range(10, 15), began)
            publish(daemon.mqtt_port, [(f"ticks/{symbol}", crash) for symbol in symbols])
            wait_for(lambda: daemon.metric("ticks_total") == len(symbols) * len(crash))
            tried = len(hook.tried)
            wait_for(lambda: len(hook.tried) > tried + 3)  # A new round has begun.
            with locked(daemon):
                hook.answer = lambda _: 200
                wait_for(lambda: set(hook.values("symbol")) == symbols, 30)


async def test_a_feed_needs_no_broker_and_its_ticks_outlast_a_stop_in_an_outage(tmp_path, mosquitto):
    began = now() // SECOND * SECOND - 600 * SECOND
    frames = asyncio.Queue()

    async def talk(socket, _, number):
        while number == 0:
            await send(socket, await frames.get())
        await stay_silent(socket)

    async with vendor(talk) as url:
        with Webhook() as hook:
            daemon = Daemon(
                tmp_path,
                source={"kind": "mqtt", "url": mosquitto.url},
                feeds=[{"kind": "websocket", "url": url, "symbols": ["A"], "time": "time", "price": "price"}],
                notifications={"desk": {"webhook": hook.url, "severity": "critical"}},
            )
            with ExitStack() as stack:
                stack.callback(daemon.stop)
                await asyncio.to_thread(daemon.start)
                mosquitto.stop()
                await asyncio.to_thread(wait_for, lambda: not daemon.ready())
                frames.put_nowait(ticks(100, range(30), began))
                await asyncio.to_thread(daemon.wait_until_committed, "A", began + 29 * SECOND)
                with locked(daemon):
                    frames.put_nowait(ticks(90, range(30, 35), began))
                    (crash,) = await asyncio.to_thread(wait_for, lambda: crashes(hook), 60)
                    await asyncio.to_thread(daemon.stop)

                mosquitto.start()
                await asyncio.to_thread(daemon.start)
                await asyncio.to_thread(daemon.wait_until_committed, "A", began + 34 * SECOND)
                assert daemon.metric("ticks_total", symbol="A") == 5
                assert stored_ids(daemon.settings["database"]["url"]) == [crash["incident"]]
