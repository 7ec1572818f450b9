"""A cluster wakes people as one daemon does, although no worker sees the whole book."""

import json
from functools import partial

from storage import Database
from storage.outbox import Outbox
from testkit.book import BOOK_SETTINGS, CRASH_DAY, SYMBOLS, book, time_of
from testkit.cluster import Cluster, caught_up, query
from testkit.markets import messages, record, stored
from testkit.servers import publish, wait_for
from testkit.webhooks import Webhook

TICKS = book()


def decisions(url):
    """Of the incidents that are warnings or worse."""
    incidents = [incident for incident in stored(url)["incidents"] if incident.severity != "info"]
    return sorted((i.symbol, i.kind, i.severity, sorted(i.markets), i.paged, i.shock) for i in incidents)


def is_delivered(url):
    with Database(url) as database, database.reading() as store:
        return not Outbox(store).counts()


def test_a_crash_across_the_workers_is_one_systemic_incident_as_on_one_daemon(tmp_path, postgres):
    alone, url = f"{tmp_path}/alone.db", postgres.create()
    calm = TICKS.times < time_of(CRASH_DAY - 0.1)
    crash = ~calm & (TICKS.times < time_of(CRASH_DAY + 0.1))
    record(alone, TICKS[calm], TICKS[crash], **BOOK_SETTINGS)
    record(url, TICKS[calm], **BOOK_SETTINGS)

    with Webhook() as program:
        channels = {"program": {"webhook": program.url}}
        with Cluster(tmp_path, url, **BOOK_SETTINGS, notifications=channels) as cluster:
            workers = [cluster.worker(wait=False) for _ in range(2)]
            wait_for(lambda: cluster.balanced(*workers))
            publish(cluster.nodes[0].mqtt_port, messages(TICKS[crash]))
            wait_for(lambda: caught_up(url, dict.fromkeys(SYMBOLS, TICKS[crash].times[-1])))
            wait_for(lambda: is_delivered(url))
            assert all(worker.metric("ticks_total") for worker in workers)

            # Prometheus hears of it from one worker, and from the next when that one has gone.
            while workers:
                wait_for(lambda: cluster.balanced(*workers))
                coordinator = next(worker for worker in workers if "coordinator" in worker.shares())
                wait_for(partial(coordinator.metric, "alert_active", kind="systemic", severity="critical"))
                wait_for(partial(coordinator.metric, "events_total", kind="systemic"))
                for name in ("alert_active", "events_total"):
                    assert sum(worker.metric(name, kind="systemic") for worker in workers) == 1
                coordinator.stop()
                workers.remove(coordinator)

    assert decisions(url) == decisions(alone)
    assert stored(url)["events"] == stored(alone)["events"]
    ((incident, markets),) = query(url, "SELECT id, markets FROM incidents WHERE kind = 'systemic'")
    assert sorted(json.loads(markets)) == SYMBOLS
    posts = [post.body for post in program.taken]
    assert {(body["incident"], body["paged"]) for body in posts if body["kind"] == "systemic"} == {
        (incident, True)
    }
    assert {body["symbol"] for body in posts if body["paged"]} == {"*", *SYMBOLS}
    assert len({body["shock"] for body in posts}) == 1
