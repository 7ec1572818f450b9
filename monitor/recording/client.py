"""How a command of the CLI changes a database: through the daemon, or as its writer if there is no daemon."""

import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import timedelta
from itertools import islice

import numpy as np

from monitor.core.errors import UserError
from monitor.core.ticks import Ticks
from monitor.core.times import now
from monitor.recording import command_queue
from monitor.recording.assignment import Assignment
from monitor.recording.commands import Command, ImportTicks, Report, report_of
from monitor.recording.packed_ticks import PackedTicks
from monitor.recording.recorder import Recorder
from monitor.settings import Settings
from storage import BOOK, Database, InUseError
from storage.commands import CommandTable

_AT_ONCE = 200  # commands
_MOST_TICKS = 20_000  # in one command for a daemon
_MOST_CLOSES = 1000  # in one such command
_RESTART = 10  # Seconds without an answer, after which the client checks whether the daemon has stopped.


class Client:
    """Gives commands about some markets and their pairs."""

    def __init__(
        self, settings: Settings, database: Database, symbols: Collection[str], lock: ExitStack
    ) -> None:
        """If no daemon holds the database's lock, the client takes it, and `lock` releases it at the end."""
        self.database = database
        self.symbols = set(symbols)
        self.report = Report()
        """The sum of the reports of all its commands so far."""
        self._lock = lock
        self._recorder: Recorder | None = None
        self._is_writer = self._try_lock()
        if self._is_writer:
            database.migrate()
            # Drop waiting commands, or a later daemon would apply them on top of this client's changes.
            with database.writing() as store:
                CommandTable(store).drop_older(now())
        elif not database.is_current():
            raise InUseError(f"the database {database.name} is in use by an earlier release of Shockwatch")
        self._chooses_pairs = settings.pairs is None
        pairs = [pair for pair in settings.paired if self.symbols.intersection(pair)]
        self.settings = _with_stored(settings, database, self.symbols).model_copy(update={"pairs": pairs})
        if self._is_writer:
            self._resume()

    def apply(self, commands: Iterable[Command]) -> Report:
        """Commands about one symbol keep their order. Raises `UserError` if the writer refuses one."""
        total = Report()
        remaining = iter(commands)
        while some := list(islice(remaining, _AT_ONCE)):
            for report in self._apply_here(some) if self._is_writer else self._send(some):
                total.add(report)
        self.report.add(total)
        return total

    def finish(self, command: Command) -> None:
        """Give a command that works in slices, until it is done."""
        while self.apply([command]).is_unfinished:
            pass

    def import_ticks(self, ticks: Ticks) -> None:
        if self._is_writer:
            self.apply([ImportTicks(BOOK, PackedTicks.of(ticks))])
        else:
            self.apply(self._by_market(ticks))

    def _by_market(self, ticks: Ticks) -> Iterator[ImportTicks]:
        most = _MOST_CLOSES if ticks.daily else _MOST_TICKS
        ticks = ticks[np.argsort(ticks.codes, kind="stable")]
        edges = np.searchsorted(ticks.codes, np.arange(len(ticks.symbols) + 1)).tolist()
        for symbol, start, end in zip(ticks.symbols, edges, edges[1:], strict=False):
            config = self.settings.market(symbol).model_dump_json(exclude_defaults=True)
            for first in range(start, end, most):
                part = ticks[first : min(first + most, end)]
                part = replace(part, symbols=[symbol], codes=np.zeros_like(part.codes))
                yield ImportTicks(symbol, PackedTicks.of(part), config)

    def _apply_here(self, commands: list[Command]) -> list[Report]:
        recorder = self._recorder or self._resume()
        with recorder.transaction() as (store, result):
            reports = [command.apply(recorder, store, result) for command in commands]
        if recorder.roster.is_behind:
            reports.append(report_of(recorder.catch_up()))
        return [*reports, report_of(result)]

    def _send(self, commands: list[Command]) -> list[Report]:
        patient_until = time.monotonic() + _RESTART

        def has_become_writer() -> bool:
            nonlocal patient_until
            if time.monotonic() > patient_until:
                patient_until = time.monotonic() + _RESTART
                self._is_writer = self._try_lock()
            return self._is_writer

        answers = command_queue.send(self.database, commands, gives_up=has_become_writer)
        reports = [report for report in answers if report]
        if refused := next((report for report in reports if report.error), None):
            raise UserError(refused.error)
        left = [command for command, report in zip(commands, answers, strict=True) if not report]
        if left and not self._is_writer:
            raise UserError("the daemon failed to apply this change, and its log says why")
        return reports + (self._apply_here(left) if left else [])

    def _try_lock(self) -> bool:
        try:
            self._lock.enter_context(self.database.locked())
        except InUseError:
            return False
        return True

    def _resume(self) -> Recorder:
        own = Assignment(has_market=self.symbols.__contains__)
        self._recorder = Recorder(self.settings, self.database, assignment=own, is_import=True)
        self._recorder.chooses_pairs = self._chooses_pairs  # Its settings list only these markets' pairs.
        self.report.add(report_of(self._recorder.resume()))
        return self._recorder


@contextmanager
def connect(settings: Settings, symbols: Collection[str], **opening: bool) -> Iterator[Client]:
    """Open a client on the database of the settings. `opening` is passed on to `Database`."""
    with Database(settings.database.url, migrate=False, **opening) as database, ExitStack() as lock:
        yield Client(settings, database, symbols, lock)


def _with_stored(settings: Settings, database: Database, symbols: Collection[str]) -> Settings:
    """Fill in the settings from what is stored: the markets' entries, and the length of a bar.

    A command is often run without the daemon's settings. That must not drop a market, or restart its warm-up.
    """
    with database.reading() as store:
        stored = store.markets()
    markets = dict(settings.markets)
    for symbol in stored.keys() & symbols:
        if settings.dropped(symbol, stored[symbol].named):
            markets[symbol] = settings.market(symbol, stored[symbol].calendar)
    bars = settings.bars
    if stored and "interval" not in bars.model_fields_set:
        ((usual, _),) = Counter(market.interval for market in stored.values()).most_common(1)
        bars = bars.model_copy(update={"interval": timedelta(microseconds=usual)})
    return settings.model_copy(update={"markets": markets, "bars": bars})
