"""A copy in memory of the last commit, from which the standby starts when the database fails."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from storage import Store, StoredMarket, journal


@dataclass(frozen=True, slots=True)
class Committed:
    """The running markets' tick states as of one commit, and how far the sources had been read by then."""

    markets: Sequence[StoredMarket] = ()
    journal_entries: Sequence[journal.Entry] = ()
    positions: Mapping[str, bytes] = field(default_factory=dict)

    def copy_to(self, store: Store) -> None:
        store.put_markets(self.markets)
        for entry in self.journal_entries:
            journal.add(store, entry)
        store.put_positions(self.positions)
