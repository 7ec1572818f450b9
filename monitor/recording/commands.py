"""The changes that an import, a removal or a renaming asks of the database's one writer.

The writer applies each between two batches. An import comes in many small ones, so that no tick waits long.
Its events are stored undecided, and are kept out of the writer's own result: see `review.py`.
"""

from collections import Counter
from dataclasses import replace

import msgspec
import numpy as np

from monitor.core.deadline import Deadline
from monitor.core.errors import UserError
from monitor.core.times import FOREVER, NEVER, now
from monitor.engine.result import BatchResult
from monitor.engine.ticks.daily_closes import Correction
from monitor.recording.book import ImportedBars
from monitor.recording.packed_ticks import PackedTicks
from monitor.recording.recorder import Recorder
from monitor.recording.watermarks import Watermarks
from storage import (
    BAR,
    BOOK,
    HORIZONS,
    Checkpoint,
    Event,
    Horizon,
    Incident,
    Store,
    StoredMarket,
    Stream,
    leg_prices,
    markets,
)
from storage.alerts import AlertHistory
from storage.audit import AuditEntry, add_to_audit

_SLICE = 0.1  # seconds, for a command that is given again until it is done
_INCIDENTS_AT_ONCE = 1000


class Report(msgspec.Struct):
    """What some commands have done."""

    event_ids: set[str] = set()
    first_bar: int = FOREVER
    """The start of the earliest bar that was added."""
    last_bar: int = NEVER
    """The end of the latest bar that was added."""
    horizons: set[Horizon] = set()
    """The horizons at which bars were added."""
    rejected: dict[str, int] = {}
    """The number of ticks that were rejected, by reason."""
    off_hours: dict[str, float] = {}
    """For each market, the share of its ticks that fell outside its hours."""
    was_overtaken: bool = False
    """Whether ticks were left out because their market had moved past them."""
    is_unfinished: bool = False
    """Whether the command must be given again."""
    error: str = ""

    def add(self, other: "Report") -> None:
        self.event_ids |= other.event_ids
        self.first_bar = min(self.first_bar, other.first_bar)
        self.last_bar = max(self.last_bar, other.last_bar)
        self.horizons |= other.horizons
        self.rejected = Counter(self.rejected) + Counter(other.rejected)
        self.off_hours |= other.off_hours
        self.was_overtaken |= other.was_overtaken
        self.is_unfinished |= other.is_unfinished


class Command(msgspec.Struct, tag=True):
    symbol: str
    """In a cluster, the worker that has this market applies it. `BOOK` stands for the coordinator."""

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        """Make the change, in the writer's transaction.

        It may raise `UserError` only before changing anything.
        """
        raise NotImplementedError


class ImportTicks(Command):
    """Ticks that are newer than what their markets have."""

    ticks: PackedTicks
    config: str | None = None
    """Set only when a daemon applies the command, and all ticks are then of `symbol`.

    It holds that market's settings as JSON, in case the daemon has none for it.
    """

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        engine, ticks, imported = recorder.engine, self.ticks.unpack(), BatchResult()
        given = len(ticks)
        recorder.roster.revive(store, ticks.symbols, result)
        for symbol in ticks.symbols:
            recorder.roster.catch_up(store, symbol, result, Deadline())
        if self.config is not None and self.symbol in engine.markets:
            ticks = Watermarks([engine.markets[self.symbol]]).ahead(ticks)
        elif self.config is not None and not engine.refusal_for(self.symbol):
            engine.open(
                self.symbol, StoredMarket(self.symbol, self.config, False, engine.timing.interval, NEVER, "")
            )

        recorder.add_ticks(store, [ticks], imported, is_live=False)
        report = _store_imported(imported, store, result)
        report.off_hours = {symbol: engine.markets[symbol].off_hours for symbol in imported.touched}
        report.was_overtaken = len(ticks) < given
        return report


class AddEvents(Command):
    """Store the events that were found in older history."""

    events: list[Event]

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        store.add_events(self.events)
        return Report({event.id for event in self.events})


class AddBars(Command):
    """Older history, or better daily closes. The detectors learn of it from the `Rebuild` that follows."""

    horizon: Horizon
    bars: bytes

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        bars = np.frombuffer(self.bars, BAR)
        recorder.book.hold_for_import()
        store.add_bars([(Stream(self.symbol, self.horizon), bars)], replace=True)
        return Report(first_bar=int(bars["start"][0]), last_bar=int(bars["end"][-1]), horizons={self.horizon})


class AddLegPrices(Command):
    """Older prices of a market that formulas use."""

    prices: bytes

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        leg_prices.add(store, [(self.symbol, np.frombuffer(self.prices, leg_prices.LEG_PRICE))])
        return Report()


class Rebuild(Command):
    """Reopen a market that has gained older history."""

    last_bars: AddBars
    """Stored with the rebuild. If an import stops before this, a rerun finds bars missing and rebuilds."""
    first_start: int
    """The start of the earliest bar that the import has added."""
    through: dict[Horizon, int]
    """For each horizon, the end of the last bar that the import has added."""
    checkpoints: dict[Horizon, Checkpoint]
    corrections: list[Correction] = []

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        if market := recorder.engine.markets.get(self.symbol):
            market.correct_closes(self.corrections)
        recorder.roster.close(store, self.symbol, result)
        report = self.last_bars.apply(recorder, store, result)
        for horizon, checkpoint in self.checkpoints.items():
            store.put_checkpoint(Stream(self.symbol, horizon), checkpoint)
        store.put_markets(map(self._with_history, store.markets([self.symbol]).values()))
        if self.symbol not in recorder.roster.dropped:
            recorder.roster.revive(store, [self.symbol], result)
        return report

    def _with_history(self, stored: StoredMarket) -> StoredMarket:
        def later(known: int | None, horizon: Horizon) -> int | None:
            return max((end for end in (known, self.through.get(horizon)) if end is not None), default=None)

        return replace(
            stored,
            first_tick=self.first_start
            if stored.first_tick is None
            else min(stored.first_tick, self.first_start),
            intraday_through=later(stored.intraday_through, "intraday"),
            daily_through=later(stored.daily_through, "daily"),
        )


class RebuildPairs(Command):
    """Have the pairs of some markets start again, from these checkpoints or else from their first bars."""

    legs: list[str]
    checkpoints: list[tuple[Stream, Checkpoint]] = []

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        store.drop_pair_checkpoints(self.legs)
        for stream, checkpoint in self.checkpoints:
            store.put_checkpoint(stream, checkpoint)
        recorder.pairs.forget(self.legs)
        return Report()


class AdvanceFormulas(Command):
    """Work out the formulas that older prices of their legs have made possible."""

    is_first: bool

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        if self.is_first:
            recorder.formulas.start_again()
        imported = BatchResult()
        recorder.work_out_formulas(store, imported, Deadline(_SLICE))
        report = _store_imported(imported, store, result)
        report.is_unfinished = recorder.formulas.is_behind
        return report


class HoldForImport(Command):
    """Have the pairs wait for `AdvancePairs`, and the book for `AdvanceBook`."""

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        recorder.pairs.leave_to_import()
        recorder.book.hold_for_import()
        return Report()


class AdvancePairs(Command):
    """Run pairs over imported bars, which may be the first that they have in common."""

    legs: list[str]
    """The markets that have new bars. An empty list carries on with unfinished work."""

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        recorder.pairs.note_bars(Stream(leg, horizon) for leg in self.legs for horizon in HORIZONS)
        events, is_unfinished = recorder.pairs.advance_for_import(store, Deadline(_SLICE))
        store.add_events(events)
        return Report({event.id for event in events}, is_unfinished=is_unfinished)


class AdvanceBook(Command):
    """Run the book over imported bars, and the pairs that it chooses.

    Each slice names all those bars, so that a writer which takes over halfway can begin them again.
    """

    imported: ImportedBars

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        recorder.book.rewind_for_import(store, self.imported)
        recorder.book.hold_for_import()
        recorder.pairs.leave_to_import()
        of_book = recorder.advance_book(store, Deadline(_SLICE), for_import=True)
        of_pairs, pairs_have_more = recorder.pairs.advance_for_import(store, Deadline(_SLICE))
        events = of_book + of_pairs
        store.add_events(events)
        is_unfinished = recorder.book.is_importing or pairs_have_more
        return Report({event.id for event in events}, is_unfinished=is_unfinished)


class UndoDecisions(Command):
    """Take imported events out of their incidents, so that they can be decided again."""

    since: int

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        return Report(is_unfinished=AlertHistory(store).unfile_imported(self.since, _INCIDENTS_AT_ONCE))


class StoreDecisions(Command):
    """Imported events as they were decided, and their incidents."""

    events: list[Event]
    incidents: list[Incident]
    withdrawn: list[str] = []
    """The ids of stored events that no longer stand."""

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        AlertHistory(store).drop_events([*self.withdrawn, *(event.id for event in self.events)])
        store.add_events(self.events)
        store.put_incidents(self.incidents)
        return Report()


class Remove(Command):
    by: str
    """Who asked, for the audit log."""

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        recorder.roster.close(store, self.symbol, result)
        recorder.roster.dropped.discard(self.symbol)
        recorder.pairs.forget([self.symbol])
        markets.remove(store, self.symbol)
        add_to_audit(store, AuditEntry(now(), "removed", self.by, self.symbol, "Its prices were deleted."))
        return Report()


class Rename(Command):
    new: str
    by: str

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        if store.markets([self.new]):
            raise UserError(
                f"there is a market {self.new} already; remove it first if {self.symbol} is to take its place"
            )
        recorder.roster.close(store, self.symbol, result)
        recorder.roster.dropped.discard(self.symbol)
        recorder.pairs.forget([self.symbol, self.new])
        markets.rename(store, self.symbol, self.new)
        add_to_audit(store, AuditEntry(now(), "renamed", self.by, self.symbol, f"It is now {self.new}."))
        return Report()


class Refresh(Command):
    """The last command about a symbol.

    The writer rereads its stored events and incidents, and publishes them.
    """

    def apply(self, recorder: Recorder, store: Store, result: BatchResult) -> Report:
        if self.symbol == BOOK:
            result.rewritten.update(recorder.pairs.legs, recorder.book.markets)
            recorder.adopt_imported(store, result)
        elif self.symbol not in recorder.roster.dropped:
            recorder.roster.revive(store, [self.symbol], result)
        result.rewritten.add(self.symbol)
        recorder.book.note_change()
        recorder.renew_policy()
        return Report()


AnyCommand = (
    ImportTicks
    | AddEvents
    | AddBars
    | AddLegPrices
    | AdvanceFormulas
    | Rebuild
    | RebuildPairs
    | HoldForImport
    | AdvancePairs
    | AdvanceBook
    | UndoDecisions
    | StoreDecisions
    | Remove
    | Rename
    | Refresh
)


def _store_imported(imported: BatchResult, store: Store, result: BatchResult) -> Report:
    store.add_events(imported.events)
    result.touched |= imported.touched
    result.renewed.update(imported.touched)
    return report_of(imported)


def report_of(result: BatchResult) -> Report:
    rejected: Counter[str] = Counter()
    for refusal in result.refusals:
        rejected[refusal.reason] += refusal.count
    first_bar = min((int(bars["start"][0]) for _, bars in result.bars), default=FOREVER)
    last_bar = max((int(bars["end"][-1]) for _, bars in result.bars), default=NEVER)
    horizons = {stream.horizon for stream, _ in result.bars}
    return Report({event.id for event in result.events}, first_bar, last_bar, horizons, rejected)
