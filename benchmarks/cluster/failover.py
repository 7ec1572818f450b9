"""How long each kind of failure holds up the ticks."""

import json
import signal
import threading
import time

from benchmarks.cluster import PARTITIONS
from testkit.cluster import (
    MARKETS,
    SYMBOLS,
    Cluster,
    Feed,
    caught_up,
    committed,
    query,
    six_markets,
)
from testkit.markets import write_csv
from testkit.servers import shockwatch, wait_for

TAKEOVER = 15  # seconds


class Stalls(threading.Thread):
    """Watches the database for the longest time in which some market, or some pair, does not move on."""

    def __init__(self, url):
        super().__init__(daemon=True)
        self.url, self.watching = url, True
        self.moved, self.longest = {}, 0.0

    def run(self):
        seen = {}
        while self.watching:
            pairs = query(self.url, "SELECT symbol || other, through FROM pairs WHERE horizon = 'intraday'")
            for name, stamp in [*committed(self.url).items(), *pairs]:
                if seen.get(name) != stamp:
                    self.longest = max(
                        self.longest, time.monotonic() - self.moved.get(name, time.monotonic())
                    )
                    seen[name], self.moved[name] = stamp, time.monotonic()
            time.sleep(0.2)

    def during(self, failure, settled):
        self.longest = 0.0
        failure()
        time.sleep(3)
        wait_for(settled)
        since = time.monotonic()
        wait_for(lambda: len(self.moved) > len(SYMBOLS) and min(self.moved.values()) > since)
        return self.longest


def failover(folder, postgres):
    ticks = six_markets(days=100)
    with Cluster(folder, postgres.create(), PARTITIONS, **MARKETS) as cluster:
        workers = [cluster.worker(wait=False) for _ in range(3)]
        wait_for(lambda: cluster.balanced(*workers))
        feed, stalls, aside = (
            Feed(cluster.nodes, ticks, per_message=20, pause=0.25),
            Stalls(cluster.database_url),
            [],
        )
        feed.start()
        stalls.start()

        def take_out(how):
            """The worst one to lose: that which also runs the pairs."""
            aside.append(next(worker for worker in workers if "coordinator" in worker.shares()))
            workers.remove(aside[-1])
            aside[-1].signal(how)

        def wake():
            workers.append(aside.pop())
            workers[-1].signal(signal.SIGCONT)

        def kill_leader(stream):
            for node in cluster.nodes:
                if not node.alive:
                    node.start()
            wait_for(
                lambda: all(
                    r["current"] for r in cluster.request(f"STREAM.INFO.{stream}")["cluster"]["replicas"]
                )
            )
            time.sleep(3)
            cluster.leader(stream).stop(signal.SIGKILL)

        def lose_machine():
            kill_leader("KV_shockwatch")
            take_out(signal.SIGKILL)

        def takeovers():
            return sum(worker.log.read_text().count("taking") for worker in workers)

        failures = {
            "nothing": lambda: None,
            "a worker killed": lambda: take_out(signal.SIGKILL),
            "a worker added": lambda: workers.append(cluster.worker()),
            "a worker frozen": lambda: take_out(signal.SIGSTOP),
            "that worker resumed": wake,
            "the stream's leader killed": lambda: kill_leader("SHOCKWATCH"),
            "the leases' leader killed": lambda: kill_leader("KV_shockwatch"),
            "the MQTT stream's leader killed": lambda: kill_leader("$MQTT_msgs"),
            "a worker stopped (SIGTERM)": lambda: take_out(signal.SIGTERM),
            "a worker and a node killed": lose_machine,
        }
        stalls.during(lambda: None, lambda: True)
        worst = 0.0
        for name, failure in failures.items():
            before = takeovers()
            stall = stalls.during(failure, lambda: cluster.balanced(*workers))
            rebuilt = f", {takeovers() - before} shares rebuilt" if "leader" in name else ""
            print(f"{name:<32}{stall:5.1f} s{rebuilt}", flush=True)
            worst = worst if "leader" in name else max(worst, stall)
        stalls.watching, feed.pause = False, 0
        feed.join()
        wait_for(lambda: caught_up(cluster.database_url, feed.acknowledged))

        config, file = (
            ("--config", workers[0].config, "--format", "jsonl"),
            write_csv(folder / "t.csv", ticks),
        )
        replayed = shockwatch("replay", file, *config, check=True).stdout
        live = shockwatch("events", *config, check=True).stdout
    events = [json.loads(line) for line in replayed.splitlines()]
    of_pairs = sum(event["kind"] == "comovement" for event in events)
    of_book = sum(event["detector"] in ("turbulence", "residual") for event in events)
    verdict = "equal" if live == replayed else "DIFFER FROM"
    print(
        f"the events {verdict} the {len(events)} of one replay ({of_pairs} of pairs, {of_book} of the book)"
    )
    return live == replayed and worst < TAKEOVER
