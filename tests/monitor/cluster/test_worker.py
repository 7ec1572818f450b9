import json
import os
import shutil
import subprocess

import paho.mqtt.publish
import psycopg
import pytest

from monitor.ingest.jetstream import connection
from monitor.ingest.source import BrokerError
from monitor.settings import Source
from testkit import cluster as rig
from testkit.markets import MARKETS, messages, record, stored, two_markets
from testkit.servers import ROOT, free_port, program, wait_for
from testkit.webhooks import Webhook

PASSWORDS = {"NATS_PASSWORD": "hunter2", "FEED_PASSWORD": "hunter3"}


async def test_servers_that_are_down_are_an_error_without_the_password():
    url = ",".join(f"nats://me:hunter2@127.0.0.1:{free_port()}" for _ in range(2))
    with pytest.raises(BrokerError, match="Connect call failed") as failure:
        async with connection(Source(kind="jetstream", url=url)):
            pass
    assert "hunter2" not in str(failure.value)


def test_the_shipped_configuration_is_valid():
    command = [rig.SERVER, "-t", "-c", ROOT / "deploy/cluster/nats/nats.conf"]
    subprocess.run(command, env=PASSWORDS | {"NODE": "nats1"}, check=True)
    assert "sync_interval: always" in command[-1].read_text()


@pytest.fixture
def guarded_node(tmp_path):
    """With TLS for the workers, and the users that deploy/ has."""
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"]
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate, *subject]
    subprocess.run([program("openssl"), *request], check=True, capture_output=True)
    node = rig.Node(tmp_path, "lone", tls={"cert_file": str(certificate), "key_file": str(key)})
    shutil.copy(ROOT / "deploy/cluster/nats/users.conf", tmp_path)
    (tmp_path / "lone.conf").write_text((tmp_path / "lone.conf").read_text()[1:-1] + "\ninclude users.conf\n")
    node.options["env"] = os.environ | PASSWORDS
    with node:
        yield node


def test_an_idle_worker_takes_over_the_ticks_and_the_notifications(tmp_path, guarded_node, postgres):
    ticks, url = two_markets(days=40), postgres.create()
    record(f"sqlite:///{tmp_path}/expected.db", ticks)
    expected = stored(f"sqlite:///{tmp_path}/expected.db")
    due = {f"{i.id}-{i.severity}" for i in expected["incidents"] if i.severity != "info"}
    assert len(due) >= 2

    def send(part):
        sent = [(topic, json.dumps(rows), 1) for topic, rows in messages(part, 500)]
        auth = {"username": "feed", "password": "hunter3"}
        paho.mqtt.publish.multiple(sent, "127.0.0.1", guarded_node.mqtt_port, auth=auth)
        wait_for(lambda: rig.caught_up(url, {symbol: times[-1] for symbol, times, _ in part.by_symbol()}))

    with Webhook() as desk:
        settings = MARKETS | {
            "source": {
                "kind": "jetstream",
                "url": f"tls://shockwatch:hunter2@127.0.0.1:{guarded_node.port}",
                "tls": {"ca_file": str(tmp_path / "certificate.pem")},
                "partitions": 1,
            },
            "database": {"url": url},
            "alerts": {"max_age": None},
            "notifications": {"desk": {"webhook": desk.url}},
        }
        with (
            rig.Worker(tmp_path / "1", **settings) as first,
            rig.Worker(tmp_path / "2", **settings) as idle,
        ):
            send(ticks[: len(ticks) // 2])
            assert (first.shares(), idle.shares()) == ({"partition-0", "coordinator"}, set())
            assert idle.ready()
            assert not idle.samples("market_state")

            with psycopg.connect(url) as connection:
                others = "datname = current_database() AND pid <> pg_backend_pid()"
                connection.execute(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {others}")
            wait_for(lambda: all(w.metric("failures_total", part="database") for w in (first, idle)))
            send(ticks[len(ticks) // 2 : len(ticks) * 3 // 4])
            wait_for(lambda: stored(url)["incidents"] and not rig.query(url, "SELECT 1 FROM outbox"))

            assert first.stop() == 0
            send(ticks[len(ticks) * 3 // 4 :])
            wait_for(
                lambda: (
                    due <= set(desk.values("id")) and len(stored(url)["events"]) >= len(expected["events"])
                )
            )
    assert stored(url)["events"] == expected["events"]
    assert "hunter2" not in first.log.read_text()
