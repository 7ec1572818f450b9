"""How long a crash's message takes with 10,000 markets, beside a reload, an import, a lock and `kill -9`.

The markets have two days of stored bars, and get 10,000 single ticks a second through Mosquitto.
"""

import multiprocessing
import signal
import sqlite3
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from benchmarks.speed.load import burst, connected
from benchmarks.speed.paced import Load, probe, publish
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, MINUTE, now
from storage import Database
from testkit.markets import merged, record, write_csv
from testkit.servers import SHOCKWATCH, Daemon, Mosquitto, wait_for
from testkit.webhooks import Webhook

LOAD = Load(markets=10_000, rate=10_000)
SETTINGS = {"markets": {"*": {"type": "index"}}, "limits": {"symbols": 20_000}}
IMPORTED = 50  # markets, each with five years of closes and a month of minutes
BAR, CLOSING = 300, 6  # seconds: a bar, and the time after its end within which all markets close it
LOCKED = 30  # seconds
MOST_DELAY, MOST_DELAY_IF_LOCKED, LONGEST_START = 1, 10, 15  # seconds


def history():
    """A tick every 15 minutes, up to now."""
    symbols = [f"M{n}" for n in range(LOAD.markets)]
    for day in (2, 1):
        times = np.arange(now() - day * DAY, now() - (day - 1) * DAY - MINUTE, 15 * MINUTE)
        prices = 4000 + np.random.default_rng(day).normal(0, 0.5, len(times) * len(symbols))
        codes = np.tile(np.arange(len(symbols)), len(times))
        yield Ticks(symbols, codes, times.repeat(len(symbols)), prices)


def older_files(folder):
    def walk(number, times, size, daily):
        steps = size * np.random.default_rng(number).standard_t(4, len(times))
        return Ticks.of(f"M{number}", times, 4000 * np.exp(steps.cumsum() - steps.sum()), daily)

    first_day = now() // DAY - 40
    days = np.arange(first_day - 1825, first_day) * DAY
    minutes = np.arange(first_day * DAY, (first_day + 30) * DAY, MINUTE)
    closes = merged(*(walk(number, days, 5e-3, True) for number in range(IMPORTED)))
    ticks = merged(*(walk(number, minutes, 1e-4, False) for number in range(IMPORTED)))
    return [write_csv(folder / "closes.csv", closes), write_csv(folder / "ticks.csv", ticks)]


def delays_beside(work, name, port, hook):
    """Crash four new markets a second until the work is done. Gives the seconds to each one's message.

    Closing 10,000 bars holds up a message whatever else goes on, so crashes at a bar's end come apart.
    """
    sent, working = {}, threading.Thread(target=work)
    working.start()
    while working.is_alive():
        sent |= probe(port, f"{name}{len(sent)}-", count=12, seconds=3)
    wait_for(lambda: sent.keys() <= set(hook.values("symbol")))
    heard = {post.body["symbol"]: post.time for post in reversed(hook.taken)}
    delays = np.array([heard[symbol] - moment for symbol, moment in sent.items()])
    into_bar = (np.array(list(sent.values())) + time.time() - time.monotonic()) % BAR
    return delays[into_bar >= CLOSING], delays[into_bar < CLOSING]


def crash_while_locked(database, port, hook):
    """Lock the database, and crash a market that ticks on. Gives the seconds to its message."""

    def keep_ticking(price, seconds):
        for _ in range(seconds):
            connection.sendall(burst("TICKING", price))
            time.sleep(1)

    with connected(port) as connection, closing(sqlite3.connect(database, timeout=60)) as locker:
        keep_ticking(100, 2)
        locker.execute("BEGIN IMMEDIATE")
        keep_ticking(100, 1)  # The broker's window is full by then.
        crashed = time.monotonic()
        keep_ticking(92, LOCKED)
    wait_for(lambda: "TICKING" in hook.values("symbol"))
    return next(post.time for post in hook.taken if post.body["symbol"] == "TICKING") - crashed


def report_lock(database, port, hook):
    """The other crashes are of markets that fall once and halt, so the standby has one chance to see each."""

    def lock():
        seconds = crash_while_locked(database, port, hook)
        print(f"with the database locked for {LOCKED} s, a market that ticks on is sent in {seconds:.1f} s")
        print(f"  target of under {MOST_DELAY_IF_LOCKED} s: {verdict(seconds, MOST_DELAY_IF_LOCKED)}")
        time.sleep(LOCKED)  # in which the daemon resumes, and works off its backlog

    delays = np.concatenate(delays_beside(lock, "HALTED", port, hook))
    late = np.count_nonzero(delays >= MOST_DELAY_IF_LOCKED)
    print(f"  of {len(delays)} markets that halt, {late} took longer, and at most {delays.max():.0f} s")


def verdict(seconds, target):
    return "met" if seconds < target else "MISSED"


def start_after_kill(daemon, port, hook):
    """Seconds from the start until a stored market's crash, which came meanwhile, is sent."""
    daemon.stop(signal.SIGKILL)
    with connected(port) as connection:
        connection.sendall(burst("M9999", 3600))
    started = time.monotonic()
    daemon.start(wait=False)
    wait_for(lambda: "M9999" in hook.values("symbol"))
    return time.monotonic() - started


def measure(folder, stack):
    hook = stack.enter_context(Webhook())
    broker = stack.enter_context(Mosquitto(folder, saving=False))
    channels = {"desk": {"webhook": hook.url, "severity": "critical"}}
    daemon = Daemon(folder, notifications=channels, source={"kind": "mqtt", "url": broker.url}, **SETTINGS)
    files = older_files(folder)
    record(daemon.settings["database"]["url"], *history(), **SETTINGS)
    stack.enter_context(daemon)
    publishers = [
        multiprocessing.get_context("fork").Process(target=publish, args=[broker.port, LOAD, share, 3600])
        for share in range(2)
    ]
    for publisher in publishers:
        publisher.start()
        stack.callback(publisher.kill)

    def reload():
        for shocks in (10, 11):
            time.sleep(2)
            daemon.configure(alerts={"shocks_per_year": shocks})
            daemon.process.send_signal(signal.SIGHUP)
        time.sleep(4)

    def run_import():
        command = [*SHOCKWATCH, "replay", *files, "--config", daemon.config]
        subprocess.run(
            [*command, "--db", daemon.settings["database"]["url"]], check=True, capture_output=True
        )

    def catch_up():
        wait_for(lambda: "have caught up" in daemon.log.read_text(), 600)

    phases = {
        "catching up": catch_up,
        "nothing": lambda: time.sleep(8),
        "reloads": reload,
        "an import": run_import,
    }
    for number, (name, work) in enumerate(phases.items()):
        started = time.monotonic()
        delays, at_bar_end = delays_beside(work, f"P{number}-", broker.port, hook)
        print(
            f"beside {name:12} for {time.monotonic() - started:3.0f} s: median {np.median(delays):.2f} s, "
            f"longest {delays.max():.2f} s of {len(delays)} crashes",
            flush=True,
        )
        if work in (reload, run_import):
            print(f"  target of under {MOST_DELAY} s: {verdict(delays.max(), MOST_DELAY)}")
        if len(at_bar_end):
            print(f"  and at a bar's end: longest {at_bar_end.max():.2f} s of {len(at_bar_end)} crashes")
    assert daemon.log.read_text().count("reloaded the settings: alerts") == 2
    with Database(daemon.settings["database"]["url"]) as database, database.reading() as store:
        assert len(store.bars("M0", "daily")) > 1825
    report_lock(folder / "shockwatch.db", broker.port, hook)

    for publisher in publishers:
        publisher.kill()  # or they would take the crash back
    seconds = start_after_kill(daemon, broker.port, hook)
    print(f"a start after kill -9 sends a floor in {seconds:.1f} s")
    print(f"  target of under {LONGEST_START} s: {verdict(seconds, LONGEST_START)}")


def main():
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        measure(Path(folder), stack)
