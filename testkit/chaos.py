"""Crashing markets through a daemon that is killed and cut off at random, for the tests and `make chaos`."""

import random
import signal
import sqlite3
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import psutil
import sqlalchemy as sa

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, MINUTE, SECOND, now
from monitor.recording.recorder import Recorder
from monitor.settings import Settings
from storage import BAR, BOOK, Database
from storage.outbox import Outbox, notification_id
from testkit.markets import MARKETS, PER_DAY, merged, messages, stored, walk, write_csv
from testkit.relays import Relay
from testkit.rigged import AFTER_PAGE, BEFORE_COMMIT, SYMBOLS, TALLY, RiggedDaemon, ticks_by_bar
from testkit.servers import SHOCKWATCH, Mosquitto, listening, lock_holder, publish, wait_for
from testkit.webhooks import Webhook

SETTINGS = MARKETS | {"markets": dict.fromkeys(SYMBOLS, MARKETS["markets"]["A"])}
SETTINGS |= {"alerts": {"max_age": None}}
_CALM_DAYS = 6
_PAGE_FIELDS = ("symbol", "severity", "message", "price", "move")


class Comparison(NamedTuple):
    """Of one kind of record with an undisturbed run's."""

    expected: int
    lost: int
    extra: int
    changed: int
    example: str = ""
    """The first record that differs."""

    @classmethod
    def of(cls, found, expected):
        lost, extra = expected.keys() - found, found.keys() - expected
        changed = {key for key in found.keys() & expected.keys() if found[key] != expected[key]}
        key = next((key for key in (*expected, *found) if found.get(key) != expected.get(key)), None)
        example = "" if key is None else f"found    {found.get(key)}\nexpected {expected.get(key)}"
        return cls(len(expected), len(lost), len(extra), len(changed), example)

    @property
    def sound(self):
        return self.expected > 0 and not (self.lost or self.extra or self.changed)


def crashing_markets(days, seed):
    """They move together. After the calm days one a day jumps by 8%, and at times all grow wilder."""
    draw = random.Random(seed)
    steps = [(day, 1 / 3 if day % 20 == 0 else 3) for day in range(10, days, 10)]
    crashes = [(day + draw.uniform(0.1, 0.9), 0.08 * (-1) ** (day + 1)) for day in range(_CALM_DAYS, days)]
    shared = walk("", days, seed + 3, steps).prices / 1000
    markets = [walk(symbol, days, seed + i, steps, crashes[i::3]) for i, symbol in enumerate(SYMBOLS)]
    return merged(*(replace(own, prices=own.prices * shared) for own in markets))


class Chaos:
    """Each fault strikes while the daemon works on a day of ticks.

    The publisher has had its acknowledgements by then. One that resent a tick would itself double it.
    """

    def __init__(self, folder, broker, postgres=None, seed=0, sabotage=None):
        self.folder, self.postgres, self.seed, self.random = folder, postgres, seed, random.Random(seed)
        self.hook = Webhook()
        channels = {"desk": {"webhook": self.hook.url, "resolved": True}}
        self.daemon = RiggedDaemon(folder, sabotage, notifications=channels, **SETTINGS)
        self.mosquitto = Mosquitto(folder) if broker == "mosquitto" else None
        self.port = self.mosquitto.port if self.mosquitto else self.daemon.mqtt_port
        self.url = postgres.create() if postgres else self.daemon.settings["database"]["url"]
        self.relays = []
        self.delays = {}
        """For each market that has crashed live, the seconds from its first low tick to its alert."""
        self._has_limit = False

    def faults(self):
        """All that apply, each with its share of a long run."""
        return {
            self.kill: 4,
            self.kill_before_commit: 3,
            self.kill_after_commit: 3,
            self.kill_while_paging: 2,
            self.kill_while_starting: 2,
            self.terminate: 1,
            self.kill_broker: 1,
            self.crash_without_database: 1,
            self.crash_during_import: 1,
            self.crash_during_reload: 1,
            self.stop_database if self.postgres else self.fill_disk: 1,
        } | ({self.cut_connections: 2} if self.postgres or self.mosquitto else {})

    def run(self, faults):
        """Gives a `Comparison` for each kind of record."""
        ticks = crashing_markets(_CALM_DAYS + len(faults) + 1, self.seed)
        calm, *days = np.split(np.arange(len(ticks)), 3 * PER_DAY * (_CALM_DAYS + np.arange(len(faults) + 1)))
        with self._running() as database:
            publish(self.port, messages(ticks[calm], 100))
            for day, fault in zip(days, faults, strict=False):
                waiting, early = list(messages(ticks[day], 4)), self.random.randrange(25)
                publish(self.port, waiting[:early])
                self.daemon.process.suspend()
                publish(self.port, waiting[early:])
                fault()
                wait_for(lambda: self.daemon.ready() and listening(self.port))
            publish(self.port, messages(ticks[days[-1]], 4))
            wait_for(lambda: _is_done(database, ticks))
            with database.reading() as store:
                total = sa.select(TALLY.c.symbol, TALLY.c.bar, sa.func.sum(TALLY.c.ticks))
                rows = store.connection.execute(total.group_by(TALLY.c.symbol, TALLY.c.bar))
                tally = {(symbol, bar): count for symbol, bar, count in rows}
        tally = {key: count for key, count in tally.items() if key[0] in ticks.symbols}
        return {"tick counts": Comparison.of(tally, ticks_by_bar(ticks))} | self._compare(ticks)

    def kill(self):
        self._let_it_work()
        self._restart()

    def terminate(self):
        self._let_it_work()
        self._restart(signal.SIGTERM)

    def kill_before_commit(self):
        self._trap(BEFORE_COMMIT)

    def kill_after_commit(self):
        """That of a page, before the broker has its acknowledgement and before the page is sent."""
        self._trap(AFTER_PAGE)

    def kill_while_paging(self):
        """The webhook has the page, and the daemon never hears so."""
        taken, process = threading.Event(), self.daemon.process

        def answer(_):
            with suppress(psutil.NoSuchProcess):
                process.kill()
            taken.set()
            return 200

        usual, self.hook.answer = self.hook.answer, answer
        process.resume()
        taken.wait(3)
        self.hook.answer = usual
        self._restart()

    def kill_while_starting(self):
        self.daemon.stop(signal.SIGKILL)
        self.daemon.start(wait=False)
        time.sleep(self.random.uniform(0, 0.5))
        self._restart()

    def kill_broker(self):
        if self.mosquitto:
            self.mosquitto.save()  # What it has not saved dies with it, whatever the daemon does.
            self._let_it_work()
            self.mosquitto.stop(signal.SIGKILL)
            self.mosquitto.start()
        else:
            (server,) = [child for child in self.daemon.process.children() if child.name() == "nats-server"]
            self._let_it_work()
            server.kill()
            wait_for(lambda: not server.is_running())

    def stop_database(self):
        self._let_it_work()
        self.postgres.stop(signal.SIGQUIT)
        self.postgres.start()
        wait_for(lambda: lock_holder(self.url))

    def fill_disk(self):
        """No file can grow, nor be written beyond its first page."""
        limits = self.daemon.process.rlimit(psutil.RLIMIT_FSIZE)
        self.daemon.process.rlimit(psutil.RLIMIT_FSIZE, (4096, limits[1]))
        self.daemon.process.resume()
        wait_for(lambda: self.daemon.get("/readyz")[0] == 503)
        self.daemon.process.rlimit(psutil.RLIMIT_FSIZE, limits)

    def cut_connections(self):
        holder = self.postgres and lock_holder(self.url)
        self._let_it_work()
        for relay in self.relays:
            relay.cut()
        if self.postgres:  # Until the daemon has its lock again, an import would take its place.
            wait_for(lambda: lock_holder(self.url) not in (None, holder))

    def crash_without_database(self):
        crash = self._live_market()
        if self.postgres:
            self.postgres.stop(signal.SIGQUIT)
            crash()
            self.postgres.start()
        else:
            with closing(sqlite3.connect(self.folder / "shockwatch.db", timeout=60)) as connection:
                connection.execute("BEGIN IMMEDIATE")
                crash()

    def crash_during_import(self):
        crash = self._live_market()
        symbol = f"I{len(self.delays)}"
        times = np.arange(now() - 20 * DAY, now() - DAY, MINUTE)
        write_csv(file := self.folder / "import.csv", Ticks.of(symbol, times, 100 + np.sin(times) / 100))
        command = [*SHOCKWATCH, "replay", file, "--config", self.daemon.config, "--db", self.url]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as importing:
            wait_for(
                lambda: importing.poll() is not None or self.daemon.samples("market_state", symbol=symbol)
            )
            crash()
            _, errors = importing.communicate()
        assert importing.returncode == 0, errors

    def crash_during_reload(self):
        """A limit that is never passed comes or goes, so every market is opened anew."""
        crash = self._live_market()
        self._has_limit = not self._has_limit
        limits = [{"fall": "99%", "since": "close"}] if self._has_limit else []
        self.daemon.configure(alerts=SETTINGS["alerts"] | {"limits": limits})
        self.daemon.process.send_signal(signal.SIGHUP)
        crash()

    def _live_market(self):
        """Begin a market at the present time. Gives a function that crashes it, and waits for its alert."""
        symbol = f"L{len(self.delays)}"
        times = now() - MINUTE + np.arange(20) * SECOND
        prices = np.repeat([100.0, 90.0], [15, 5]) + np.arange(20) / 1000
        self.daemon.process.resume()
        publish(self.port, messages(Ticks.of(symbol, times[:15], prices[:15]), 15))
        self.daemon.wait_until_committed(symbol, times[14])

        def crash():
            began = time.monotonic()
            publish(self.port, messages(Ticks.of(symbol, times[15:], prices[15:])))
            self.delays[symbol] = wait_for(lambda: self._alerts_of(symbol))[0].time - began

        return crash

    def _alerts_of(self, symbol):
        return [
            post for post in self.hook.taken if (post.body["symbol"], post.body["kind"]) == (symbol, "jump")
        ]

    def _let_it_work(self):
        self.daemon.process.resume()
        time.sleep(self.random.uniform(0, 0.08))

    def _restart(self, how=signal.SIGKILL):
        self.daemon.stop(how)
        self.daemon.start()

    def _trap(self, name):
        (trap := self.folder / name).touch()
        self.daemon.process.resume()
        deadline = time.monotonic() + 5  # Now and then a day brings no page.
        wait_for(lambda: self.daemon.dead() or time.monotonic() > deadline)
        trap.unlink(missing_ok=True)
        self._restart()

    def _compare(self, ticks):
        with Database(calm := f"sqlite:///{self.folder}/undisturbed.db", durable=False) as database:
            recorder = Recorder(Settings(**SETTINGS), database)
            recorder.resume()
            raised = [state for state in recorder.record([ticks]).raised if state.severity != "info"]
        record = stored(self.url)
        found, expected = _by_key(record, ticks), _by_key(stored(calm), ticks)
        live = [each for each in record["incidents"] if each.symbol in self.delays and each.kind == "jump"]
        found["crashes"] = {each.symbol: {each.id} for each in live}
        expected["crashes"] = {s: {post.body["incident"] for post in self._alerts_of(s)} for s in self.delays}
        others = {each.id for each in record["incidents"]} - found["incidents"].keys()
        ends = {symbol: times[-1] for symbol, times, _ in ticks.by_symbol()}
        ends[BOOK] = max(ends.values())
        over = {i.id for i in expected["incidents"].values() if i.until < ends[i.symbol]}
        last_words = {i.id: notification_id(i) + "-resolved" for i in raised if i.id in over}
        expected["pages"] = {notification_id(i): {tuple(getattr(i, f) for f in _PAGE_FIELDS)} for i in raised}
        expected["resolutions"] = last_words
        found["pages"], found["resolutions"] = {}, {}
        # A page may come again, under the same id and with the same content. Notices of health are no pages.
        for body in (
            post.body
            for post in self.hook.taken
            if post.body["symbol"] and post.body["incident"] not in others
        ):
            if body["status"] == "firing":
                found["pages"].setdefault(body["id"], set()).add(tuple(body[f] for f in _PAGE_FIELDS))
            elif body["incident"] in over or body["incident"] not in expected["incidents"]:
                found["resolutions"][body["incident"]] = body["id"]
        return {kind: Comparison.of(found[kind], expected[kind]) for kind in expected}

    @property
    def repeated(self):
        """How many pages came more than once."""
        return sum(count > 1 for count in Counter(self.hook.values("id")).values())

    @contextmanager
    def _running(self):
        with ExitStack() as stack:
            url, database = self.url, stack.enter_context(Database(self.url))
            with database.writing() as store:
                TALLY.create(store.connection)
            if self.mosquitto:
                stack.enter_context(self.mosquitto)
                address = f"mqtt://127.0.0.1:{self._relay(self.port, stack)}"
                self.daemon.configure(source={"kind": "mqtt", "url": address})
            if self.postgres:
                url = url.replace(f":{self.postgres.port}/", f":{self._relay(self.postgres.port, stack)}/")
            self.daemon.configure(database={"url": url})
            stack.enter_context(self.hook)
            stack.enter_context(self.daemon)
            yield database

    def _relay(self, port, stack):
        self.relays.append(relay := Relay(port))
        stack.callback(relay.close)
        return relay.port


def _is_done(database, ticks):
    """Whether every market's last tick is saved, and the webhook has had all that is due."""
    with database.writing(snapshot=True) as store:
        saved = {
            symbol: stored_market.last_tick for symbol, stored_market in store.markets(ticks.symbols).items()
        }
        waiting = Outbox(store).counts() or Outbox(store).resolved("desk")
    return not waiting and saved == {symbol: times[-1] for symbol, times, _ in ticks.by_symbol()}


def _by_key(record, ticks):
    """Without what the faults' own markets have added, years after these ticks."""
    end = ticks.times[-1] + 100 * DAY
    bars = {
        (*stream, bar["end"]): bar.tobytes()
        for stream, data in record["bars"].items()
        for bar in np.frombuffer(data, BAR)
        if bar["end"] < end
    }
    events = {each.id: each for each in record["events"] if each.detected_at < end}
    incidents = {each.id: each for each in record["incidents"] if each.opened_at < end}
    return {"bars": bars, "events": events, "incidents": incidents}
