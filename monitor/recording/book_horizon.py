"""Giving the book the stored bars of one horizon, and storing what it learns from them."""

import logging
import math
import zlib
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from statistics import median_low

import msgspec
import numpy as np

from detectors.book.family import FEWEST_BARS
from monitor.core.deadline import Deadline
from monitor.core.times import DAY, FOREVER, NEVER
from monitor.core.times import now as wall_clock
from monitor.engine.bars.detector_factory import DetectorFactory
from monitor.engine.book.figures import BookFigures
from monitor.engine.book.saved import SavedBook
from monitor.engine.book.table import BookTable, bar_keys
from monitor.recording.book_steps import StepReader
from monitor.recording.checkpoints import Checkpoints
from monitor.recording.stragglers import Stragglers
from monitor.settings import MarketConfig
from storage import BOOK, Checkpoint, Event, Horizon, Store, Stream
from storage.alerts import AlertHistory
from storage.book import BookMarket, BookRecord, Relative

log = logging.getLogger(__name__)

_FAR_AHEAD = 5 * DAY
_NO_CHECKPOINT = Checkpoint("", b"")  # It matches no fingerprint, so it voids the one that it replaces.
_SCALE_TOLERANCE = 0.2  # A stored scale is rewritten once it is this far off.


@dataclass(slots=True)
class _Unsaved:
    """What has changed since the last `save`."""

    recorded: int | None = None
    checkpoint: Checkpoint | None = None
    chosen: list[Stream] | None = None
    relatives: dict[str, list[Relative]] = field(default_factory=dict)


class HorizonRunner:
    """Bars of different markets are matched by their *key*: an intraday bar's end, or a daily one's date.

    Only `save` and `rewind_for_import` write. `now` is always in the seconds of a `ListeningTime`.
    """

    def __init__(
        self,
        horizon: Horizon,
        interval: int,
        factory: DetectorFactory,
        checkpoints: Checkpoints,
        patience: float,
    ) -> None:
        self.stream = Stream(BOOK, horizon)
        self.figures: BookFigures | None = None
        self.pair_limits: dict[Stream, int] = {}
        """Each pair that was ever chosen, and the key up to which it is to run."""
        self.chosen: list[Stream] = []
        """The pairs that are chosen now."""
        self._horizon = horizon
        self._interval = interval
        self._factory = factory
        self._checkpoints = checkpoints
        self._patience = patience
        self._stragglers = Stragglers(horizon, patience)
        self._last_ends: dict[str, int | None] = {}
        """The end of each market's newest intraday bar."""
        self._table: BookTable | None = None
        self._reader: StepReader | None = None
        self._starts = np.empty(0, np.int64)
        """For each of the table's markets, the time after which its bars have the present interval."""
        self._target = NEVER
        """The key up to which the table is to be given bars."""
        self._recorded = NEVER
        """The key up to which the events are stored. Bars before it only rebuild the table's state."""
        self._redone = range(0)
        """The period whose events an import has deleted. Events in it are raised again."""
        self._missed_after = FOREVER
        """If a feed has brought old history, the key after which that lies."""
        self._rewind_at = math.inf
        """When to go back for that history."""
        self._stored_relatives: dict[str, list[Relative]] = {}
        self._unsaved = _Unsaved()

    @property
    def is_behind(self) -> bool:
        return self._table is not None and self._table.through < self._target

    def update_markets(
        self,
        store: Store,
        markets: Mapping[str, MarketConfig],
        stored: Sequence[BookMarket],
        expected: Sequence[str],
        now: float,
    ) -> None:
        """Take on the markets as they are now stored. Those `expected` are waited for in any case."""
        keys = dict.fromkeys(expected, NEVER) | {market.symbol: self._last_key(market) for market in stored}
        keys = _without_wrong_dates(keys)
        missed_after = self._stragglers.note(keys, self._table.through if self._table else NEVER, now)
        if missed_after is not None:
            # History that is sent over the feed is learned from, once it has stopped coming.
            self._missed_after = min(self._missed_after, missed_after)
            self._rewind_at = now + self._patience
        elif now >= self._rewind_at:
            self._rewind(store, self._missed_after)
        self._note_progress(stored, now)
        self._reader = None

        members = {symbol: market for symbol, market in markets.items() if keys.get(symbol, NEVER) != NEVER}
        self._forget_stored(members.keys())
        if len(members) < 2:
            self._table, self.figures = None, None
        elif self._table is None or members != self._table.markets:
            self._open(store, members)
        since = {market.symbol: market.since for market in stored if self._horizon == "intraday"}
        symbols = self._table.symbols if self._table else []
        self._starts = np.array([since.get(symbol, NEVER) for symbol in symbols], np.int64)

    def set_target(self, now: float, first_open_end: int, waits: bool) -> float:
        """Set the key up to which to take bars. Gives the time at which to set it again, if no bar comes."""
        stragglers = self._stragglers
        complete = stragglers.complete_through(now) if waits else stragglers.newest
        if self._horizon == "intraday":
            complete = min(complete, first_open_end - 1)
        self._target = min(max(complete, self._recorded), stragglers.newest)
        is_waiting = self._table is not None and self._target < stragglers.newest
        return min(stragglers.next_change(now) if is_waiting else math.inf, self._rewind_at)

    def advance(self, store: Store, deadline: Deadline) -> list[Event]:
        """At least one step, and more until the deadline."""
        table = self._table
        if table is None or not self.is_behind:
            return []
        events = []
        while self.is_behind:
            is_repeat = table.through < self._recorded
            found = self._step(store, table, min(self._target, self._recorded) if is_repeat else self._target)
            events += [event for event in found if not is_repeat or event.detected_at in self._redone]
            if deadline.has_passed:
                break
        if self._checkpoints.is_due(self.stream):
            state = zlib.compress(msgspec.msgpack.encode(table.save()), level=1)
            self._unsaved.checkpoint = Checkpoint(self._checkpoints.fingerprint(BOOK), state)
        if table.through > self._recorded:
            self._recorded = self._unsaved.recorded = table.through
        if not self.is_behind:
            self._redone = range(0)
            self._publish(table)
        return events

    def save(self, store: Store) -> None:
        """In the transaction that stores the events which `advance` has given."""
        unsaved, self._unsaved = self._unsaved, _Unsaved()
        record = BookRecord(store)
        if unsaved.recorded is not None:
            store.put_pair_progress({self.stream: unsaved.recorded})
        if unsaved.checkpoint:
            self._checkpoints.put(store, self.stream, unsaved.checkpoint)
        if unsaved.chosen is not None:
            record.put_chosen_pairs(self._horizon, unsaved.chosen)
        record.put_relatives(self._horizon, unsaved.relatives)

    def rewind_for_import(self, store: Store, period: range) -> None:
        """Go back to the start of an imported period.

        The book's events from earlier imports in it are found anew, so the order of imports does not matter.
        """
        recorded = store.pair_progress(self.stream)
        first_key = period.start - DAY if self._horizon == "daily" else period.start
        if recorded is not None and first_key < recorded:
            self._redone = AlertHistory(store).drop_imported_of_book(self._horizon, period)
            self._missed_after = min(self._missed_after, first_key)
            self._rewind_at = -math.inf  # At the next look, since reading the checkpoint is slow.
        self._stragglers = Stragglers(self._horizon, self._patience)

    def _note_progress(self, stored: Sequence[BookMarket], now: float) -> None:
        """New intraday bars show that a market is not silent, and that its next close is still to come."""
        last_ends = {market.symbol: market.last_end for market in stored}
        moved_on = [symbol for symbol, end in last_ends.items() if end != self._last_ends.get(symbol)]
        self._stragglers.note_progress(moved_on, now)
        self._last_ends = last_ends

    def _forget_stored(self, members: Set[str]) -> None:
        """Removing a market deletes the relatives and pairs that name it. If it comes back, they are news."""
        if self._table is None or self._table.markets.keys() <= members:
            return
        self._stored_relatives = {}
        self.chosen = [pair for pair in self.chosen if pair.symbol in members and pair.other in members]

    def _rewind(self, store: Store, key: int) -> None:
        """Start again from before the bars after that key. Events that are recorded are not raised again."""
        saved = self._load(store)
        if saved and saved.through > key:
            self._unsaved.checkpoint = _NO_CHECKPOINT
        self._table = None
        self._missed_after, self._rewind_at = FOREVER, math.inf

    def _last_key(self, market: BookMarket) -> int:
        if self._horizon == "daily":
            return NEVER if market.last_day is None else market.last_day * DAY
        return NEVER if market.last_end is None else market.last_end

    def _open(self, store: Store, markets: Mapping[str, MarketConfig]) -> None:
        saved = self._table.save() if self._table else self._load(store)
        self._table = BookTable(self._horizon, markets, self._interval, self._factory)
        if saved and self._can_carry_on(store, saved, markets):
            self._table.restore(saved)
        recorded = store.pair_progress(self.stream)
        self._recorded = max(self._recorded, NEVER if recorded is None else recorded)
        if self._table.through >= self._recorded:
            self._publish(self._table)

    def _can_carry_on(self, store: Store, saved: SavedBook, markets: Mapping[str, MarketConfig]) -> bool:
        """Not if a market has another unit now, nor if one joins with a history, as a renamed one does."""
        for symbol, market in markets.items():
            if symbol in saved.units:
                if saved.units[symbol] != market.traits.unit:
                    return False
            elif len(store.last_bars(symbol, self._horizon, FEWEST_BARS, saved.through)) == FEWEST_BARS:
                return False
        return True

    def _load(self, store: Store) -> SavedBook | None:
        checkpoint = self._unsaved.checkpoint or store.checkpoint(self.stream)
        if checkpoint and checkpoint.fingerprint == self._checkpoints.fingerprint(BOOK):
            try:
                return msgspec.msgpack.decode(zlib.decompress(checkpoint.state), type=SavedBook)
            except (zlib.error, ValueError) as error:
                log.warning("the book's %s checkpoint is damaged, so it is rebuilt: %r", self._horizon, error)
        return None

    def _step(self, store: Store, table: BookTable, limit: int) -> list[Event]:
        """Give the table its next bars, up to the key `limit` at most."""
        self._reader = self._reader or StepReader(self._horizon, self._interval, table.symbols)
        bars, columns, through = self._reader.read(BookRecord(store), table.through, limit)
        has_present_interval = bars["end"] > self._starts[columns]
        bars, columns = bars[has_present_interval], columns[has_present_interval]
        self._checkpoints.count_bars(self.stream, len(np.unique(bar_keys(bars, self._horizon))))
        return table.add_bars(bars, columns, through)

    def _publish(self, table: BookTable) -> None:
        """Renew the figures, and what other processes need of them."""
        self.figures = table.figures()
        choices = {Stream(c.symbol, self._horizon, c.other): c.until for c in table.pair_choice.choices}
        self.pair_limits = {
            pair: table.through if until is None else until for pair, until in choices.items()
        }
        chosen = [pair for pair, until in choices.items() if until is None]
        if chosen != self.chosen:
            self.chosen = self._unsaved.chosen = chosen

        changed = {
            symbol: own
            for symbol, own in table.closest_relatives().items()
            if not _are_alike(own, self._stored_relatives.get(symbol, []))
        }
        self._unsaved.relatives |= changed
        self._stored_relatives |= changed


def _without_wrong_dates(keys: dict[str, int]) -> dict[str, int]:
    """Leave out markets far ahead of both the clock and the book. They would make the others look old."""
    usual = median_low([key for key in keys.values() if key != NEVER] or [NEVER])
    latest = max(wall_clock(), usual) + _FAR_AHEAD
    return {symbol: key for symbol, key in keys.items() if key <= latest}


def _are_alike(these: Sequence[Relative], those: Sequence[Relative]) -> bool:
    return len(these) == len(those) and all(
        one.symbol == other.symbol and math.isclose(one.scale, other.scale, rel_tol=_SCALE_TOLERANCE)
        for one, other in zip(these, those, strict=True)
    )
