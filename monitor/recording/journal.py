"""Saving markets' states a few at a time, with a journal of the ticks in between.

A state is a few kilobytes, and a tick a few bytes. So where a commit touches many markets, it saves only
those that have waited longest, and writes its ticks to the journal. A restart runs them again. They raise
nothing, since a market is saved at once if it has an event, or has changed in any way but by its ticks.
"""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Literal

import msgspec

from monitor.core.ticks import Ticks
from monitor.engine.engine import Engine
from monitor.engine.result import BatchResult
from monitor.recording.packed_ticks import PackedTicks
from storage import Store, StoredMarket, journal

_LONGEST_WAIT = 200  # Every market is saved within about this many commits, however many markets there are.


class _Content(msgspec.Struct, array_like=True):
    """What one entry holds. A change of format needs a new version, and a migration."""

    version: Literal[1]
    batches: list[PackedTicks]


class Journal:
    """Commits are numbered. A stored market's `saved` is the last commit whose ticks its state includes."""

    def __init__(self, engine: Engine, saves: int | None) -> None:
        """A commit saves at least `saves` markets, besides those that cannot wait. None saves all."""
        self._engine = engine
        self._saves = saves
        self._number = 0
        self._saved: dict[str, StoredMarket] = {}
        """The running markets, as they were last saved."""
        self._unsaved: dict[str, int] = {}
        """The first commit that each market's saved state lacks, oldest first."""
        self._entries: deque[journal.Entry] = deque()
        """The entries that are still in the database."""
        self._left: set[str] = set()
        """Markets that had ticks in the journal at the start, but were not opened then."""

    def recover(self, store: Store, saved: Mapping[str, int], result: BatchResult) -> None:
        """Run the journal's ticks through the markets that were just opened.

        `saved` gives the number of the last saved commit of every stored market, running or not.
        """
        entries = journal.entries(store)
        running = self._engine.markets.keys()
        self._number = 1 + max([0, *saved.values(), *(entry.number for entry in entries)])
        for entry in entries:
            batches = _batches_in(entry)
            symbols = {symbol for ticks in batches for symbol in ticks.symbols}
            if entry.share != self._engine.share and running.isdisjoint(symbols):
                continue  # Another partition's. Dropping it would lock a row that its next commit may need.
            lacking = {symbol for symbol in symbols & saved.keys() if saved[symbol] < entry.number}
            for ticks in batches:
                self._engine.add_ticks(ticks.only(lacking & running), result)
            self._left |= lacking - running
            if lacking <= running:
                journal.drop(store, entry.share, [entry.number])
        result.ticks.clear()  # They were counted when they came.
        result.refusals.clear()
        self.save(store, running)

    def recover_late(self, store: Store, opened: Collection[StoredMarket]) -> None:
        """Like `recover`, for markets that are opened later, such as a dropped one that ticks again."""
        if saved := {stored.symbol: stored.saved for stored in opened if stored.symbol in self._left}:
            result = BatchResult()
            for entry in journal.entries(store):
                lacking = {symbol for symbol, number in saved.items() if number < entry.number}
                for ticks in _batches_in(entry):
                    self._engine.add_ticks(ticks.only(lacking), result)
            self._left -= saved.keys()
        self.save(store, [stored.symbol for stored in opened])

    def write(self, store: Store, batches: Sequence[Ticks], result: BatchResult) -> None:
        """Save the markets that are due. If other markets had ticks too, write the ticks to the journal."""
        self._number += 1
        for symbol in result.touched:
            self._unsaved.setdefault(symbol, self._number)
        self.save(store, self._due(batches, result))
        if not self._unsaved.keys().isdisjoint(result.touched):
            content = _Content(1, [PackedTicks.of(ticks) for ticks in batches if not ticks.daily])
            entry = journal.Entry(self._engine.share, self._number, msgspec.msgpack.encode(content))
            journal.add(store, entry)
            self._entries.append(entry)
        self._drop_unneeded(store)

    def save(self, store: Store, symbols: Collection[str]) -> None:
        stored = {symbol: self._engine.markets[symbol].to_stored(self._number) for symbol in symbols}
        store.put_markets(stored.values())
        self._saved.update(stored)
        for symbol in symbols:
            self._unsaved.pop(symbol, None)

    def forget(self, symbol: str) -> None:
        """For a market that has been saved and closed."""
        self._saved.pop(symbol, None)

    def saved_markets(self) -> list[StoredMarket]:
        return list(self._saved.values())

    def entries(self) -> list[journal.Entry]:
        """The entries with ticks that some saved market still lacks."""
        return list(self._entries)

    def _due(self, batches: Sequence[Ticks], result: BatchResult) -> Collection[str]:
        if self._saves is None:
            return list(self._unsaved)
        longest_waiting = islice(self._unsaved, self._saves + len(self._unsaved) // _LONGEST_WAIT)
        due = {*longest_waiting, *result.waited}
        due.update(symbol for symbol in result.touched if symbol not in self._saved)
        due.update(event.symbol for event in result.events)
        due.update(symbol for ticks in batches if ticks.daily for symbol in ticks.symbols)
        return due & self._unsaved.keys()

    def _drop_unneeded(self, store: Store) -> None:
        oldest_needed = next(iter(self._unsaved.values()), self._number + 1)
        unneeded = []
        while self._entries and self._entries[0].number < oldest_needed:
            unneeded.append(self._entries.popleft().number)
        journal.drop(store, self._engine.share, unneeded)


def _batches_in(entry: journal.Entry) -> list[Ticks]:
    return [each.unpack() for each in msgspec.msgpack.decode(entry.ticks, type=_Content).batches]
