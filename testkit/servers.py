"""Real servers on free loopback ports, and the daemon as a process of its own."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
import uuid
from pathlib import Path

import paho.mqtt.client as paho
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from testkit.forking import Forked

SHOCKWATCH = [sys.executable, "-m", "monitor"]
ROOT = Path(__file__).resolve().parents[1]
_ports_given = set()


def free_port():
    """Below the range that outgoing connections use, so that a restarted server finds it still free."""
    while True:
        port = 10_000 + int.from_bytes(os.urandom(2)) % 20_000
        with socket.socket() as probe:
            if port not in _ports_given and probe.connect_ex(("127.0.0.1", port)):
                _ports_given.add(port)
                return port


def program(name):
    """The path of a system program. Skips the calling test where it is not installed."""
    folders = [os.environ["PATH"], "/usr/sbin", *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    return shutil.which(name, path=os.pathsep.join(folders)) or pytest.skip(f"{name} is not installed")


def wait_for(condition, timeout=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting for {condition} after {timeout} s"
        time.sleep(0.05)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def shockwatch(*arguments, **options):
    """Run a command to its end."""
    return subprocess.run([*SHOCKWATCH, *map(str, arguments)], capture_output=True, text=True, **options)


def publish(port, messages, retain=False, qos=1):
    """Send (topic, payload) pairs, and wait until the broker has them all."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(500)
    client.connect("127.0.0.1", port)
    client.loop_start()
    sent = []
    for topic, payload in messages:
        sent.append(
            client.publish(topic, payload if isinstance(payload, bytes) else json.dumps(payload), qos, retain)
        )
        if len(sent) > 400:
            sent[-400].wait_for_publish(60)
    wait_for(lambda: all(message.is_published() for message in sent[-400:]))
    client.disconnect()
    client.loop_stop()


class Process:
    """A server that can be stopped, killed and started again. As a context manager, it runs."""

    def __init__(self, command, log, **options):
        self.command, self.log, self.options, self.process = list(map(str, command)), log, options, None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise

    def __exit__(self, *_):
        self.stop()

    def ready(self):
        return True

    def start(self, wait=True):
        self.process = self._spawn()
        if wait:
            wait_for(lambda: self.process.poll() is not None or self.ready(), timeout=240)
            assert self.process.poll() is None, self.log.read_text()
        return self

    def _spawn(self):
        with self.log.open("a") as log:
            return subprocess.Popen(self.command, stdout=log, stderr=log, **self.options)

    def stop(self, how=signal.SIGTERM):
        """Gives the exit code."""
        if self.process is None:
            return None
        self.process.send_signal(how)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()


class Mosquitto(Process):
    def __init__(self, folder, extra="allow_anonymous true", saving=True, window=5000, queue=1_000_000):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = folder / "mosquitto.conf"
        config.write_text(
            f"listener {self.port} 127.0.0.1\n{extra}\nuser root\nset_tcp_nodelay true\n"
            f"max_inflight_messages {window}\nmax_queued_messages {queue}\n"
            f"persistence {str(saving).lower()}\npersistence_location {folder}/\nautosave_interval 60\n"
        )
        super().__init__([program("mosquitto"), "-c", config], folder / "mosquitto.log")

    def ready(self):
        return listening(self.port)

    def save(self):
        """Wait until its queue is on disk. A save replaces the file."""
        file = self.log.with_name("mosquitto.db")
        file.unlink(missing_ok=True)
        self.process.send_signal(signal.SIGUSR1)
        wait_for(file.exists)


class Postgres(Process):
    def __init__(self):
        initdb = program("initdb")
        self.port, self.folder = free_port(), Path(tempfile.mkdtemp(prefix="postgres"))
        user = {"user": "postgres"} if os.geteuid() == 0 else {}  # It refuses to run as root.
        if user:
            shutil.chown(self.folder, "postgres")
        data = self.folder / "data"
        initialise = [initdb, data, "--auth=trust", "--username=postgres", "--encoding=UTF8", "--no-sync"]
        subprocess.run(initialise, check=True, capture_output=True, cwd=self.folder, **user)
        command = [program("postgres"), "-D", data, "-p", self.port, "-h", "127.0.0.1", "-k", self.folder]
        super().__init__(command, self.folder / "log", cwd=self.folder, **user)

    def __exit__(self, *_):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self.folder)

    def url(self, name):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{name}"

    def ready(self):
        try:
            psycopg.connect(self.url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True

    def create(self):
        """The URL of a new, empty database."""
        name = f"db{uuid.uuid4().hex}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)


def lock_holder(url):
    """The id of the PostgreSQL process that holds the writer's lock on that database, or None."""
    query = (
        "SELECT max(pid) FROM pg_locks JOIN pg_database ON database = pg_database.oid "
        "WHERE locktype = 'advisory' AND datname = current_database()"
    )
    with psycopg.connect(url) as connection:
        return connection.execute(query).fetchone()[0]


class Daemon(Process):
    """`shockwatch run` in a folder. Unless the settings say otherwise, on its own broker and SQLite."""

    may_fork = False
    """The tests set this, to start sooner. A benchmark must pay for a real start."""

    def __init__(self, folder, **settings):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self.mqtt_port = folder, free_port(), free_port()
        self.url, self.config = f"http://127.0.0.1:{self.port}", folder / "config.yaml"
        self.settings = {
            "source": {"url": f"mqtt://127.0.0.1:{self.mqtt_port}"},
            "database": {"url": f"sqlite:///{folder}/shockwatch.db"},
        }
        self.configure(**settings)
        super().__init__([*SHOCKWATCH, "run", "--config", self.config], folder / "daemon.log", cwd=folder)

    def _spawn(self):
        program, arguments = self.command[: len(SHOCKWATCH)], self.command[len(SHOCKWATCH) :]
        if not (self.may_fork and program == SHOCKWATCH and list(self.options) == ["cwd"]):
            return super()._spawn()
        self.log.touch()
        return Forked(arguments, self.log, self.folder)

    def configure(self, **settings):
        self.settings |= settings
        self.settings["http"] = self.settings.get("http", {}) | {"port": self.port}
        self.config.write_text(json.dumps(self.settings))

    def get(self, path, headers=None):
        """The status and the text; 0 where nothing answers."""
        try:
            with urllib.request.urlopen(
                urllib.request.Request(self.url + path, headers=headers or {}), timeout=60
            ) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def ready(self):
        return self.get("/readyz")[0] == 200

    def samples(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        found = (
            sample for family in families for sample in family.samples if sample.name == f"shockwatch_{name}"
        )
        return [sample for sample in found if labels.items() <= sample.labels.items()]

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        return sum(sample.value for sample in self.samples(name, **labels))

    def wait_until_committed(self, symbol, stamp):
        """Wait for the tick with this stamp, in microseconds."""
        wait_for(lambda: self.metric("last_tick_timestamp_seconds", symbol=symbol) >= stamp / 1e6)
