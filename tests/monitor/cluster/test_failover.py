"""One feed through every kind of failure, on three nats-server nodes and PostgreSQL."""

import signal
import time

import psycopg

from testkit.cluster import MARKETS, SYMBOLS, Cluster, Feed, caught_up, six_markets
from testkit.markets import record, stored
from testkit.servers import wait_for

TICKS = six_markets(days=40)
STAGES = 6


def freeze_in_a_transaction(cluster, worker):
    """Stop the worker at a moment when it holds the lock on one of its shares."""

    def caught():
        worker.signal(signal.SIGSTOP)
        time.sleep(0.05)
        with psycopg.connect(cluster.database_url) as connection:
            free = connection.execute("SELECT share FROM owners FOR UPDATE SKIP LOCKED").fetchall()
        if worker.shares() - {share for (share,) in free}:
            return True
        worker.signal(signal.SIGCONT)
        return False

    wait_for(caught)


def test_the_record_is_that_of_one_engine_whatever_fails(tmp_path, postgres):
    record(f"sqlite:///{tmp_path}/expected.db", TICKS, **MARKETS)
    expected = stored(f"sqlite:///{tmp_path}/expected.db")
    assert {event.kind for event in expected["events"]} >= {"change", "jump", "comovement"}
    assert {event.detector for event in expected["events"]} >= {"turbulence", "residual"}
    assert {event.symbol for event in expected["events"]} == {*SYMBOLS, "*"}

    with Cluster(tmp_path, postgres.create(), **MARKETS) as cluster:
        workers = [cluster.worker(wait=False) for _ in range(3)]
        wait_for(lambda: cluster.balanced(*workers))
        feed = Feed(cluster.nodes, TICKS, per_message=30, pause=0.03)
        feed.allowed, stage = 0, len(feed.turns) // STAGES
        feed.start()

        def flow():
            """Let another stage of the feed go, and return while it is under way."""
            before = feed.acknowledged
            feed.allowed += stage
            wait_for(lambda: feed.acknowledged != before)

        def settle():
            wait_for(lambda: cluster.balanced(*workers))
            stamps = feed.acknowledged
            wait_for(lambda: caught_up(cluster.database_url, stamps))

        def coordinator():
            return wait_for(lambda: next((w for w in workers if "coordinator" in w.shares()), None))

        flow()
        settle()

        flow()
        workers.remove(killed := coordinator())
        killed.stop(signal.SIGKILL)
        workers.append(cluster.worker(wait=False))
        settle()

        flow()
        workers.remove(frozen := coordinator())
        freeze_in_a_transaction(cluster, frozen)
        settle()

        flow()
        frozen.signal(signal.SIGCONT)
        workers.append(frozen)
        settle()

        # The leases lose their leader too, while the acknowledgements to the producer go on.
        victim = cluster.nodes[2]
        for stream, node in (
            ("SHOCKWATCH", victim),
            ("KV_shockwatch", victim),
            ("$MQTT_msgs", cluster.nodes[0]),
        ):
            cluster.lead(stream, node)
        flow()
        victim.stop(signal.SIGKILL)
        settle()

        feed.allowed = len(feed.turns)
        workers.remove(stopped := coordinator())
        assert stopped.stop() == 0
        feed.join(120)
        settle()

        wait_for(lambda: sum(w.metric("events_total") for w in workers) >= len(expected["events"]))
        assert stored(cluster.database_url) == expected
        assert cluster.request("STREAM.INFO.SHOCKWATCH")["state"]["last_seq"] <= feed.sent
        assert sum(worker.metric("events_total") for worker in workers) == len(expected["events"])
        for worker in workers:
            assert {sample.labels["share"] for sample in worker.samples("cluster_share")} == worker.shares()
        for name, labels in ("price", {}), ("market_state", {"state": "stale"}):
            exported = [s.labels["symbol"] for worker in workers for s in worker.samples(name, **labels)]
            assert sorted(exported) == sorted(SYMBOLS)
        assert sorted(bool(worker.samples("pair_correlation")) for worker in workers) == [False, True]
        wait_for(lambda: sorted(bool(w.samples("link_p_value")) for w in workers) == [False, True])
