"""The real daemon, rigged for the chaos run. Nothing of this is in the product.

It starts at once, by a fork of a process that has loaded everything. It counts each bar's ticks in the
transaction that commits them. It can be made to die just before or after a commit, and it can be sabotaged.
"""

import asyncio
import gc
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import sqlalchemy as sa

from monitor import cli
from monitor.alerts.context import Context
from monitor.alerts.shocks import Shock
from monitor.core.times import MINUTE
from monitor.engine.engine import Engine
from monitor.ingest.mqtt import MqttReceiver
from monitor.recording.journal import Journal
from monitor.runtime import daemon
from storage import Database, MemoryDatabase, Store
from storage.book import BookRecord
from storage.outbox import Outbox
from testkit.markets import record, two_markets
from testkit.servers import ROOT, Daemon, wait_for

TALLY = sa.Table(
    "chaos_tally",
    sa.MetaData(),
    sa.Column("symbol", sa.Text),
    sa.Column("bar", sa.BigInteger),
    sa.Column("ticks", sa.Integer),
)
SYMBOLS = ("A", "B", "C")
"""The markets whose record is compared."""
BEFORE_COMMIT, AFTER_PAGE = "die-before-commit", "die-after-page"
"""A file of this name in the daemon's folder sets the trap, which removes it."""


def ticks_by_bar(ticks):
    symbols = (ticks.symbols[code] for code in ticks.codes.tolist())
    return Counter(zip(symbols, (ticks.times // (5 * MINUTE)).tolist(), strict=True))


class RiggedDaemon(Daemon):
    def __init__(self, folder, sabotage=None, **settings):
        super().__init__(folder, **settings)
        self.sabotage, self._parent = sabotage, None

    def start(self, wait=True):
        if not self._parent:
            with self.log.open("a") as log:
                self._parent = subprocess.Popen(
                    [sys.executable, "-m", __name__, self.config, self.sabotage or ""],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    cwd=ROOT,
                    bufsize=0,
                )
        self._parent.stdin.write(b"\n")
        self.process = psutil.Process(int(self._parent.stdout.readline()))
        if wait:
            wait_for(lambda: self.dead() or self.ready())
            assert not self.dead(), self.log.read_text()[-5000:]
        return self

    def dead(self):
        return not self.process.is_running()

    def stop(self, how=signal.SIGTERM):
        if self.process:
            with suppress(psutil.NoSuchProcess):
                self.process.send_signal(how)
                self.process.resume()
            self._parent.stdout.readline()
            self.process = None

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
        self._parent.communicate()


class _Work(threading.local):
    """What a thread has done since its last commit."""

    def __init__(self):
        self.ticks, self.paged, self.postponed = Counter(), False, []


_work = _Work()


def _rig(folder):
    take, writing, add = Engine.add_ticks, Database.writing, Outbox.add
    begin_journal, recover = Journal.__init__, Journal.recover
    all_markets = BookRecord.markets

    def spring(trap):
        with suppress(FileNotFoundError):
            (folder / trap).unlink()
            os.kill(os.getpid(), signal.SIGKILL)

    def counted_take(engine, ticks, *rest):
        _work.ticks += ticks_by_bar(ticks)
        return take(engine, ticks, *rest)

    def uncounted_recover(*arguments):
        recover(*arguments)
        _work.ticks.clear()  # The journal's ticks were counted when they were committed.

    def noted_add(outbox, channel, incidents, time):
        _work.paged |= bool(incidents and _work.ticks)
        add(outbox, channel, incidents, time)

    @contextmanager
    def trapped_writing(database, **options):
        try:
            with writing(database, **options) as store:
                yield store
                if isinstance(database, MemoryDatabase):  # The standby's ticks come again.
                    _work.__init__()
                if rows := [{"symbol": s, "bar": bar, "ticks": n} for (s, bar), n in _work.ticks.items()]:
                    store.connection.execute(TALLY.insert(), rows)
                    spring(BEFORE_COMMIT)
            if _work.paged:
                spring(AFTER_PAGE)
            for arguments in _work.postponed:
                with writing(database) as store:
                    _ADD(Outbox(store), *arguments)
        finally:
            _work.__init__()

    Engine.add_ticks, Database.writing, Outbox.add = counted_take, trapped_writing, noted_add
    # Saving one market a commit makes even three of them depend on the journal.
    Journal.__init__, Journal.recover = lambda it, engine, _: begin_journal(it, engine, 1), uncounted_recover
    # What the survey and the forecast say depends on when they run, so it cannot be compared.
    daemon.keep_surveying = lambda _: asyncio.sleep(0)
    # An alert does not wait for other markets, so its context depends on which have been heard by then.
    Shock.context_for = Context.__call__ = lambda *_: ""
    # The markets that crash live are years ahead, so beside them the other ticks would pass for old history.
    BookRecord.markets = lambda record: [each for each in all_markets(record) if each.symbol in SYMBOLS]
    daemon.compile_kernels = lambda _: None


def _no_duplicate_check():
    Store.positions = lambda _: {}


def _early_acknowledgement():
    """Only Mosquitto suffers. The embedded broker keeps its ticks for a while in any case."""
    receive = MqttReceiver.receive

    async def receive_and_acknowledge(receiver, *arguments):
        batch = await receive(receiver, *arguments)
        await receiver.acknowledge()
        await asyncio.sleep(0.005)  # until that is written
        return batch

    MqttReceiver.receive = receive_and_acknowledge


def _late_outbox():
    Outbox.add = lambda _, *arguments: _work.postponed.append(arguments)


_ADD = Outbox.add
SABOTAGES = {
    "no-duplicate-check": _no_duplicate_check,
    "early-acknowledgement": _early_acknowledgement,
    "late-outbox": _late_outbox,
}


def load_kernels():
    with tempfile.TemporaryDirectory() as folder:
        record(f"{folder}/db", two_markets(days=8))


def _serve(config, sabotage):
    """Start a daemon for each line of input. Print its process id, and another line when it has ended."""
    load_kernels()
    if sabotage:
        SABOTAGES[sabotage]()
    _rig(config.parent)
    gc.freeze()
    while sys.stdin.readline():
        if not (child := os.fork()):
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            os.chdir(config.parent)
            sys.argv = ["shockwatch", "run", "--config", str(config)]
            sys.exit(cli.main())
        print(child, flush=True)
        print(os.waitpid(child, 0)[1], flush=True)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), sys.argv[2])
