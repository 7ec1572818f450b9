"""Running price files through the engine."""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Protocol

from monitor.core.formats import counted, listed
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, now
from monitor.recording.backfill import Backfill
from monitor.recording.book import ImportedBars
from monitor.recording.client import Client, connect
from monitor.recording.commands import AdvanceBook, AdvanceFormulas, AdvancePairs, HoldForImport, Refresh
from monitor.recording.formulas import formula_history
from monitor.recording.review import review
from monitor.recording.symbols import SymbolResolver
from monitor.recording.time_judge import FutureRows
from monitor.recording.watermarks import Watermarks
from monitor.settings import Settings
from storage import BOOK, Database, Event, Incident

_OFF_HOURS = 0.1  # The user gets a note if more than this share of a market's ticks are outside its hours.


class Prices(Protocol):
    """A `PriceFile`, or history that was fetched from a vendor."""

    symbols: list[str]
    daily: bool
    notes: list[str]
    progress: float

    def ticks(self, *, refused: bool = False) -> Iterator[Ticks]: ...


@dataclass(frozen=True, slots=True)
class Replayed:
    """What some files have added to a database. Both lists are oldest first."""

    database: Database
    symbols: set[str]
    events: list[Event]
    raised: list[Incident]
    notes: list[str]
    """What the user should know of the files, such as rows that were skipped."""


@contextmanager
def replay_files(files: Sequence[Prices], settings: Settings, *, keep: bool) -> Iterator[Replayed]:
    """With `keep`, the results go into the settings' database. Otherwise they go into a temporary one."""
    with ExitStack() as stack:
        if not keep:
            url = f"{stack.enter_context(tempfile.TemporaryDirectory())}/replay.db"
            settings = settings.model_copy(update={"database": type(settings.database)(url=url)})
        symbols = {symbol for file in files for symbol in file.symbols}
        symbols |= set(map(settings.canonical, symbols))
        symbols |= {symbol for symbol, formula in settings.formulas.items() if symbols & set(formula.legs)}
        replay = _Replay(files, stack.enter_context(connect(settings, symbols, durable=keep)))
        if keep:
            replay.check_against_the_clock()
        yield replay.run()


class _Replay:
    def __init__(self, files: Sequence[Prices], client: Client) -> None:
        self._files = files
        self._client = client
        self._backfilled = 0
        self._leg_times: list[int] = []
        with client.database.reading() as store:
            self._resolve = SymbolResolver(client.settings, store.saved_numbers()).resolve
            self._future = FutureRows(client.settings, store.markets(client.symbols), now())

    def check_against_the_clock(self) -> None:
        self._future.check(map(self._resolve, _chunks(self._files, "Checking the stamps")))

    def run(self) -> Replayed:
        client = self._client
        past = self._backfill()
        for ticks in self._ticks(self._files, "Replaying", refused=True):
            if len(newer := past.ahead(ticks)):
                client.apply([HoldForImport(BOOK)])
                client.import_ticks(newer)
        if client.report.was_overtaken:  # A daemon has moved past some of those ticks meanwhile.
            self._backfill()
        self._complete_formulas()
        client.apply([AdvancePairs(BOOK, sorted(client.symbols))])
        client.finish(AdvancePairs(BOOK, []))
        added = client.report
        imported = ImportedBars(now(), frozenset(added.horizons), added.first_bar, added.last_bar)
        client.finish(AdvanceBook(BOOK, imported))
        reviewed = review(client)
        changed = client.symbols | {event.symbol for event in reviewed.events}
        client.apply(map(Refresh, sorted(changed | {BOOK})))

        events = self._own_events(reviewed.events)
        incidents = {event.incident for event in events}
        raised = [state for state in reviewed.raised if state.id in incidents]
        return Replayed(client.database, client.symbols, events, raised, list(self._notes()))

    def _backfill(self) -> Watermarks:
        backfill = Backfill(self._client)
        # Files of daily closes go first. Daily bars made from ticks would otherwise make older closes late.
        closes_first = sorted(self._files, key=lambda file: not file.daily)
        self._backfilled += backfill.run(self._ticks(closes_first, "Looking for missing history"))
        self._leg_times += backfill.leg_times
        return backfill.watermarks

    def _complete_formulas(self) -> None:
        """Older history of a leg is older history of its formulas too."""
        client = self._client
        symbols = sorted(client.symbols.intersection(client.settings.formulas))
        if symbols and (self._backfilled or self._leg_times):
            self._backfilled += Backfill(client).run(self._formula_history(symbols))
        if symbols:
            client.apply([AdvanceFormulas(BOOK, is_first=True)])
            client.finish(AdvanceFormulas(BOOK, is_first=False))

    def _formula_history(self, symbols: list[str]) -> Iterator[Ticks]:
        """The formulas' ticks for the imported period, plus a day at each end so that no bar is cut short."""
        times = self._leg_times
        after, through = (min(times) - DAY, max(times) + DAY) if times else (0, 0)
        with self._client.database.reading() as store:
            for symbol in symbols:
                yield from formula_history(store, symbol, self._client.settings, after, through)

    def _ticks(self, files: Sequence[Prices], label: str, *, refused: bool = False) -> Iterator[Ticks]:
        for ticks in _chunks(files, label, refused=refused):
            yield self._future.finished(self._resolve(ticks))

    def _own_events(self, decided: Sequence[Event]) -> list[Event]:
        """The events that these files have raised, and the `systemic` events that include their markets."""
        events = [event for event in decided if event.id in self._client.report.event_ids]
        if events:
            symbols = {event.symbol for event in events}
            since = min(event.detected_at for event in events)
            events += [each for each in decided if each.detected_at >= since and symbols & set(each.markets)]
        return sorted(events, key=lambda event: (event.detected_at, event.id))

    def _notes(self) -> Iterator[str]:
        report = self._client.report
        yield from (note for file in self._files for note in file.notes)
        yield from self._future.notes()
        if self._backfilled:
            yield f"imported {counted(self._backfilled, 'bar')} that the record lacked"
        if outside := [f"{s} ({share:.0%})" for s, share in report.off_hours.items() if share > _OFF_HOURS]:
            yield (
                f"only floors and limits hold for ticks outside the trading hours: {listed(outside)}. "
                "If the stamps are in local time, give --timezone"
            )
        if rejected := Counter(report.rejected).most_common():
            yield "rejected: " + ", ".join(f"{count:,} {reason}" for reason, count in rejected)


def _chunks(files: Sequence[Prices], label: str, *, refused: bool = False) -> Iterator[Ticks]:
    if not sys.stderr.isatty():
        yield from (ticks for file in files for ticks in file.ticks(refused=refused))
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(label, total=len(files))
        for done, file in enumerate(files):
            for ticks in file.ticks(refused=refused):
                yield ticks
                progress.update(task, completed=done + file.progress)
