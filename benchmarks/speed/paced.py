"""A real feed's load: many markets, a tick a message, stamped as they are sent.

The daemon has its default detectors, a webhook and a scrape every five seconds. mosquitto_sub takes the same
messages from the same broker at the same time. The cases `200` and `10000` are checked against their targets:

    python -m benchmarks.speed.paced 200 10000 --seconds 300
"""

import argparse
import json
import multiprocessing
import re
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import paho.mqtt.client as paho
import psutil

from benchmarks.speed.load import burst, connected, publication
from testkit.crashes import BROKERS
from testkit.servers import Daemon, Mosquitto, Process, program, wait_for
from testkit.webhooks import Webhook

WARM_UP, MEASURED, SCRAPE = 15, 20, 5  # seconds
PUBLISHERS, PROBES = 2, 200
MOST_TIMES_MOSQUITTO_SUB = 2.5
MOST_BEHIND = 2  # seconds
MOST_BYTES = 2.5e9


class Load(NamedTuple):
    markets: int
    rate: int
    """Ticks a second, over all markets."""
    spacing: float = 0.0
    """Seconds between bursts. With none, each message goes when it is due."""
    array: int = 1
    probed: bool = False
    bar: str = "5m"


class Figures(NamedTuple):
    """CPU time is in shares of one core."""

    daemon: float
    embedded_broker: float
    mosquitto_sub: float | None
    behind: float
    """Seconds from the end of the load until all was committed."""
    memory: int
    """The most bytes that the daemon and its children, but for the broker, held at a scrape."""
    delays: list[float]
    """Seconds from each crash to its webhook."""


CASES = {
    "small": Load(10, 100),
    "200": Load(200, 2000),
    "200-bursts": Load(200, 2000, spacing=1),
    "200-paged": Load(200, 1000, probed=True),
    "10000-paged": Load(10_000, 10_000, probed=True),
    "10000-closing": Load(10_000, 10_000, probed=True, bar="10s"),
    "10000": Load(10_000, 20_000),
    "10000-bursts": Load(10_000, 20_000, spacing=1),
    "arrays": Load(200, 200_000, array=100),
}


def publish(port, load, share, seconds):
    """One publisher's part of the markets. Arrays go through paho; single ticks must cost less than that."""
    symbols = [f"M{n}" for n in range(share, load.markets, PUBLISHERS)]
    random, rate = np.random.default_rng(share), load.rate / load.array / PUBLISHERS
    levels, sent = np.full(len(symbols), 4000.0), 0
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(1000)
    client.connect("127.0.0.1", port)
    client.loop_start()
    with connected(port) as connection:
        started = time.monotonic()
        while sent < rate * seconds:
            time.sleep(max(load.spacing, 1 / rate, 0.001))
            due, stamp = int(min(time.monotonic() - started, seconds) * rate), time.time_ns() // 10**6
            places, packets = np.arange(sent, due) % len(symbols), []
            np.add.at(levels, places, random.normal(0, 0.05, len(places)))
            for number, place in enumerate(places.tolist(), sent):
                if load.array == 1:
                    tick = {"time": stamp, "price": round(levels.item(place), 2)}
                    packets.append(publication(symbols[place], tick, number))
                else:
                    prices = (levels[place] + random.normal(0, 0.02, load.array)).round(2).tolist()
                    ticks = ",".join([f'{{"time":{stamp},"price":{price}}}' for price in prices])
                    client.publish(f"ticks/{symbols[place]}", f"[{ticks}]", qos=1)
            connection.sendall(b"".join(packets))
            sent = due
    client.publish("done", json.dumps(sent), qos=1).wait_for_publish(60)


def probe(port, name, count, seconds):
    """Crash one new market after another. Gives when the ticks that settle each crash were sent."""
    sent, symbols = {}, [f"{name}{n}" for n in range(count)]
    with connected(port) as connection:
        connection.sendall(b"".join(burst(symbol, 100) for symbol in symbols))
        time.sleep(1)
        pauses = np.random.default_rng(0).dirichlet(np.ones(count)) * (seconds - 1)
        for symbol, pause in zip(symbols, pauses, strict=True):
            time.sleep(pause)
            sent[symbol] = time.monotonic()
            connection.sendall(burst(symbol, 92))
    return sent


def cpu(process):
    """Its own seconds and its children's, and apart from those, the embedded broker's."""
    seconds = np.zeros(2)
    for each in (process, *process.children()):
        seconds[int(each.name() == "nats-server")] += sum(each.cpu_times()[:2])
    return seconds


def memory(process):
    total = 0
    for each in (process, *process.children()):
        with suppress(psutil.NoSuchProcess):
            total += 0 if each.name() == "nats-server" else each.memory_info().rss
    return total


def keep_scraping(daemon, done, sizes):
    while not done.is_set():
        daemon.get("/metrics")
        sizes.append(memory(psutil.Process(daemon.process.pid)))
        done.wait(SCRAPE)


def when_committed(daemon, ticks):
    """When the first scrape that counted so many began. With 10,000 markets, a scrape is slow."""
    deadline = time.monotonic() + 120
    while (asked := time.monotonic()) < deadline:
        counts = re.findall(r"^shockwatch_ticks_total\S* (\S+)", daemon.get("/metrics")[1], re.MULTILINE)
        if sum(map(float, counts)) >= ticks:
            return asked
        time.sleep(0.1)
    raise TimeoutError(f"{ticks} ticks were sent, but not all were committed")


def measure(folder, broker, load, seconds):
    with ExitStack() as stack:
        hook = stack.enter_context(Webhook())
        channels = {"desk": {"webhook": hook.url, "severity": "critical"}}
        daemon = Daemon(folder, notifications=channels, markets={"*": {}}, bars={"interval": load.bar})
        port = daemon.mqtt_port
        if broker == "mosquitto":
            server = stack.enter_context(Mosquitto(folder, saving=False))
            daemon.configure(source={"kind": "mqtt", "url": server.url})
            port = server.port
        stack.enter_context(daemon)
        processes = [psutil.Process(daemon.process.pid)]
        # With the embedded broker or a heavier load, two cores cannot serve a second reader as well.
        if broker == "mosquitto" and load.rate / load.array <= 2000:
            command = [program("mosquitto_sub"), "-q", "1", "-t", "ticks/#", "-p", port]
            processes.append(
                psutil.Process(stack.enter_context(Process(command, Path("/dev/null"))).process.pid)
            )
        done, sizes = threading.Event(), []
        scraper = threading.Thread(target=keep_scraping, args=[daemon, done, sizes])
        scraper.start()
        stack.callback(scraper.join)
        stack.callback(done.set)
        spawn = multiprocessing.get_context("fork").Process
        publishers = [
            spawn(target=publish, args=[port, load, n, WARM_UP + seconds]) for n in range(PUBLISHERS)
        ]
        for publisher in publishers:
            publisher.start()
        # A daemon's first event starts the process that surveys the links, which is no steady load.
        early = probe(port, "EARLY", 1, WARM_UP / 3) if load.probed else {}
        time.sleep(WARM_UP * (2 / 3 if early else 1))
        before, started = [cpu(process) for process in processes], time.monotonic()
        crashes = probe(port, "PROBE", PROBES, seconds) if load.probed else time.sleep(seconds) or {}
        shares = [(cpu(p) - b) / (time.monotonic() - started) for p, b in zip(processes, before, strict=True)]
        for publisher in publishers:
            publisher.join()
        total = load.rate * (WARM_UP + seconds) + 16 * len(early | crashes)
        behind = when_committed(daemon, total) - started - seconds
        wait_for(lambda: crashes.keys() <= set(hook.values("symbol")))
        heard = {post.body["symbol"]: post.time for post in reversed(hook.taken)}
    ours, embedded = shares[0]
    peer = shares[1][0] if len(shares) > 1 else None
    delays = [heard[symbol] - sent for symbol, sent in crashes.items()]
    return Figures(ours, embedded, peer, behind, max(sizes), delays)


def row(name, broker, figures):
    ours, peer = figures.daemon, figures.mosquitto_sub
    cost = f"{ours:6.1%}  {ours / CASES[name].rate * 1e6:9.1f}"
    own = f"{figures.embedded_broker:8.1%}" if broker == "embedded" else " " * 8
    beside = f"{peer:13.1%}  {ours / peer:5.1f}" if peer else " " * 20
    state = f"{figures.behind:6.1f}  {figures.memory / 1e9:4.2f}"
    paged = (
        "{:6.0f}  {:6.0f}".format(*np.percentile(figures.delays, [50, 99]) * 1e3) if figures.delays else ""
    )
    return f"{name:13} {broker:9}  {cost}  {own}  {beside}  {state}  {paged}"


def targets(name, figures):
    """Each target that bears on a case, and whether it is met."""
    kept_up = figures.behind < MOST_BEHIND
    if name == "200" and figures.mosquitto_sub:
        is_cheap = figures.daemon <= MOST_TIMES_MOSQUITTO_SUB * figures.mosquitto_sub
        yield f"at most {MOST_TIMES_MOSQUITTO_SUB} times the CPU of mosquitto_sub", kept_up and is_cheap
    if name == "10000":
        yield "fits in one core", kept_up and figures.daemon < 1
        yield f"takes under {MOST_BYTES / 1e9} GB", figures.memory < MOST_BYTES


def main(names=(), brokers=(), seconds=MEASURED):
    print("Shares of one core. `behind`: seconds from the end of the load until all was committed.")
    print(
        "case          broker     daemon  µs a tick  embedded  mosquitto_sub  ratio  behind    GB"
        "  p50 ms  p99 ms"
    )
    for name in names or CASES:
        for broker in brokers or reversed(BROKERS):
            with tempfile.TemporaryDirectory() as folder:
                figures = measure(Path(folder), broker, CASES[name], seconds)
            print(row(name, broker, figures), flush=True)
            for target, is_met in targets(name, figures):
                print(f"  target {'met' if is_met else 'MISSED'}: {target}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"default: {', '.join(CASES)}")
    parser.add_argument("--broker", action="append", choices=list(BROKERS), help="default: both")
    parser.add_argument("--seconds", type=int, default=MEASURED, help="to measure for, after warming up")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    main(arguments.cases, arguments.broker, arguments.seconds)
