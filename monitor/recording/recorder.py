"""An engine whose every step is committed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from monitor.alerts.memory import LivePolicy, adopt_imported
from monitor.alerts.sent_ids import SentIds
from monitor.core.deadline import Deadline
from monitor.core.ticks import Ticks
from monitor.core.times import now
from monitor.engine.engine import Engine
from monitor.engine.quarantine import Quarantine
from monitor.engine.result import BatchResult
from monitor.recording.assignment import EVERYTHING, Assignment
from monitor.recording.book import BookRunner
from monitor.recording.checkpoints import Checkpoints
from monitor.recording.committed import Committed
from monitor.recording.formulas import Formulas
from monitor.recording.journal import Journal
from monitor.recording.pairs import Pairs
from monitor.recording.roster import Roster
from monitor.recording.time_judge import TimeJudge
from monitor.settings import Settings
from storage import BOOK, Database, Event, EventLabels, Incident, Store, leg_prices

CommitHook = Callable[[Store, BatchResult], None]
"""Something more to write in each transaction."""


class Recorder:
    """Runs the engine, and commits all that each step brings about in one transaction.

    Once a commit has failed, the engine is ahead of the database: drop the recorder, and make a new one. So
    the daemon recovers from an outage in the same way as from a crash.
    """

    def __init__(
        self,
        settings: Settings,
        database: Database,
        hooks: Sequence[CommitHook] = (),
        assignment: Assignment = EVERYTHING,
        saves: int | None = None,
        is_import: bool = False,
        *,
        quarantine: Quarantine | None = None,
        sent_ids: SentIds | None = None,
    ) -> None:
        """`saves` is about how many markets' states a commit saves.

        The journal covers the rest. None saves all.

        An import stores its events undecided, since files do not come in order of time: see `review.py`.
        """
        self.settings = settings
        self.hooks = hooks
        self.assignment = assignment
        self.engine = Engine(settings, assignment.name, quarantine)
        self._checkpoints = Checkpoints(settings)
        self._journal = Journal(self.engine, saves)
        self.time_judge = TimeJudge(self.engine)
        self.roster = Roster(self.engine, assignment, self._journal, self._checkpoints)
        self.formulas = Formulas(self.engine, assignment)
        self.pairs = Pairs(self._with_own_pairs(settings), self.engine.factory, self._checkpoints)
        self.book = BookRunner(self.engine, self._checkpoints, assignment, is_import=is_import)
        self.chooses_pairs = settings.pairs is None
        self._is_import = is_import
        self._sent_ids = sent_ids
        self._positions: Mapping[str, bytes] = {}
        self.committed = Committed()
        self.renew_policy()
        self.database = database.claimed(assignment.name, assignment.epoch)

    @property
    def is_behind(self) -> bool:
        """Whether `catch_up` has anything to do."""
        return self.roster.is_behind or self.book.is_behind or self.formulas.is_behind or self.pairs.is_behind

    def resume(self, seconds: float = math.inf) -> BatchResult:
        """Bring back the stored markets, and `catch_up` for that long."""
        with self.transaction() as (store, result):
            self._positions = store.positions()
            self.roster.resume(store, result)
            store.add_bars(result.bars)
            self.time_judge.resume(self._positions)
            self._catch_up(store, result, Deadline(seconds))
            self.adopt_imported(store, result)
        return result

    def record(
        self,
        batches: Sequence[Ticks],
        result: BatchResult | None = None,
        position: Mapping[str, bytes] = {},
        *,
        is_live: bool = False,
    ) -> BatchResult:
        """Run ticks through the engine, and commit their effect with the source's position."""
        with self.transaction(result) as (store, result):
            self.add_ticks(store, batches, result, is_live=is_live)
            # A book that would delay live ticks is left to `catch_up`.
            if result.bars and (self.book.fits_in_a_batch or not is_live):
                result.events += self.advance_book(store, Deadline())
            held = self.time_judge.position()
            if not held.items() <= self._positions.items():
                position = {**position, **held}
            store.put_positions(position)
            self._positions = {**self._positions, **position}
        return result

    def add_ticks(
        self, store: Store, batches: Sequence[Ticks], result: BatchResult, *, is_live: bool
    ) -> None:
        """Run ticks through the engine, the formulas and the pairs. Stores all results except the events."""
        batches = [self.roster.admit(store, ticks, result) for ticks in batches]
        batches = self.time_judge.sift(batches, now(), result, is_live=is_live)
        self._run(store, batches, result)
        self.formulas.note_prices(result.touched)
        self.work_out_formulas(store, result, Deadline(0 if is_live else math.inf))
        if is_live:
            self.formulas.tidy(store, now())
            self.time_judge.note_lags(result, now())
        # Pairs that are already behind are left to `catch_up`, so that no live tick waits for them.
        were_behind = self.pairs.is_behind
        self.pairs.note_bars(stream for stream, _ in result.bars)
        if not (is_live and were_behind):
            result.events += self.pairs.advance(store, Deadline())

    def work_out_formulas(self, store: Store, result: BatchResult, deadline: Deadline) -> None:
        """Run those that are due: for one step, and for more until the deadline."""
        while self.formulas.is_behind:
            self.roster.revive(store, self.formulas.due, result)
            if batches := self.formulas.next_ticks(store):
                step = BatchResult()
                self._run(store, batches, step)
                result.include(step)
            if deadline.has_passed:
                break

    def catch_up(self, seconds: float = math.inf) -> BatchResult:
        """Spend about that long on markets and pairs that were opened, or that new settings have changed."""
        with self.transaction() as (store, result):
            self._catch_up(store, result, Deadline(seconds))
        return result

    def advance_book(self, store: Store, deadline: Deadline, *, for_import: bool = False) -> list[Event]:
        """Run the book over its new bars, and then the pairs, some of which it chooses."""
        events = self.book.advance(store, deadline, for_import=for_import)
        self.pairs.choose(self.book.pair_limits() if self.chooses_pairs else {}, self.book.displaced_pairs())
        return events + self.pairs.advance(store, deadline)

    def prepare_book(self, seconds: float, *, for_import: bool) -> None:
        """For a book that runs apart. It only reads, so a batch may be recorded meanwhile."""
        with self.database.reading() as store:
            self.book.prepare(store, Deadline(seconds), for_import=for_import)

    def reload(self, settings: Settings, seconds: float = math.inf) -> BatchResult:
        """Take on settings with the same `bars` and `detection`, and `catch_up` for that long."""
        self.settings = self.engine.settings = settings
        self.renew_policy()
        self.formulas.start_again()
        self.book.reload()
        self.chooses_pairs = settings.pairs is None
        self.pairs.reload(self._with_own_pairs(settings))
        with self.transaction() as (store, result):
            self.roster.reload(store)
            self._catch_up(store, result, Deadline(seconds))
        return result

    def adopt_imported(self, store: Store, result: BatchResult) -> None:
        """Have the daemon send the recent incidents that imports have found."""
        if self.assignment.has_book and not self._is_import:  # In a cluster, that is the coordinator.
            result.raised += adopt_imported(store, now())

    def renew_policy(self) -> None:
        """Have the alert policy forget what it has read from the database."""
        self._policy = LivePolicy(self.settings, self._sent_ids, in_cluster=self.assignment.in_cluster)

    @contextmanager
    def transaction(self, result: BatchResult | None = None) -> Iterator[tuple[Store, BatchResult]]:
        """Commits the block's writes, and the events in the result with their incidents."""
        result = result or BatchResult()
        # A cluster's pairs read bars that others are writing, and must see both horizons as of one moment.
        reads_others = self.assignment.has_book and self.assignment.in_cluster
        with self.database.writing(snapshot=reads_others) as store:
            yield store, result
            if self._is_import:
                store.add_events(result.events)
            else:
                self._policy(store, result)
            for hook in self.hooks:
                hook(store, result)
        self.committed = Committed(self._journal.saved_markets(), self._journal.entries(), self._positions)

    def event_counts(self, symbols: set[str] | None = None) -> dict[EventLabels, int]:
        """Count the assignment's stored events about these symbols, or about all symbols.

        The events of a market that was removed stay on record, but are not counted.
        """
        with self.database.reading() as store:
            counts = store.event_counts(symbols or self._symbols())
            present = {BOOK, *store.saved_numbers()}
        return {
            labels: count
            for labels, count in counts.items()
            if labels[0] in present and self.assignment.covers(*labels[:2])
        }

    def latest_incidents(self, symbols: set[str] | None = None) -> list[Incident]:
        with self.database.reading() as store:
            incidents = store.latest_incidents(symbols or self._symbols())
        return [incident for incident in incidents if self.assignment.covers(incident.symbol, incident.kind)]

    def _run(self, store: Store, batches: Sequence[Ticks], result: BatchResult) -> None:
        for ticks in batches:
            self.engine.add_ticks(ticks, result)
        self._journal.write(store, batches, result)
        self._write_bars(store, result)
        if result.bars:
            self.book.note_change()
        leg_prices.add(store, result.leg_prices)

    def _catch_up(self, store: Store, result: BatchResult, deadline: Deadline) -> None:
        self.roster.work(store, result, deadline)
        self.work_out_formulas(store, result, deadline)
        self.pairs.note_bars(stream for stream, _ in result.bars)
        # An import brings one market after another, so the book waits until `AdvanceBook`.
        if self._is_import:
            result.events += self.pairs.advance(store, deadline)
        else:
            result.events += self.advance_book(store, deadline)

    def _with_own_pairs(self, settings: Settings) -> Settings:
        return settings if self.assignment.has_book else settings.model_copy(update={"pairs": []})

    def _symbols(self) -> set[str] | None:
        """The symbols that the assignment's stored events can be about. None stands for all."""
        if self.assignment is EVERYTHING:
            return None
        return {BOOK, *self.engine.markets, *self.roster.dropped, *self.pairs.legs, *self.book.markets}

    def _write_bars(self, store: Store, result: BatchResult) -> None:
        store.add_bars(result.bars)
        store.add_bars(result.revised_bars, replace=True)
        for stream, bars in result.bars:
            if self._checkpoints.count_bars(stream, len(bars)):
                row = self.engine.markets[stream.symbol].horizon(stream.horizon)
                if row.through == bars["end"][-1]:  # Otherwise it is still catching up.
                    self._checkpoints.save(store, row)
                    result.checkpointed[stream] = row.through
