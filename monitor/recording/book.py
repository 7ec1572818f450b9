"""Running the book's detectors over the stored bars of all markets, once those bars are complete."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from monitor.core.deadline import Deadline
from monitor.core.times import FOREVER, MINUTE
from monitor.core.times import now as wall_clock
from monitor.engine.book.figures import BookFigures
from monitor.engine.engine import Engine
from monitor.recording.assignment import EVERYTHING, Assignment
from monitor.recording.book_horizon import HorizonRunner
from monitor.recording.checkpoints import Checkpoints
from monitor.recording.pairs import IMPORT_PATIENCE
from monitor.recording.stragglers import ListeningTime
from monitor.settings import MarketConfig
from storage import HORIZONS, Event, Horizon, Store, Stream
from storage.book import BookMarket, BookRecord

_PATIENCE = 3.0  # seconds to wait for a silent market's bar
_CLUSTER_PATIENCE = 30.0  # A cluster needs time to replace a worker or a node.
_LIVE = 35 * MINUTE  # A live market closes a bar within this time of its end, even on a thin or delayed feed.
_JOINING = 5.0  # In a cluster, seconds to wait after new markets appear, for those of the other partitions.
_REST = 50  # After a look, rest this many times as long as it took, but no longer than the patience.
_MOST_INSIDE = 100  # A book of up to this many markets runs inside the commit of a batch of ticks.


class ImportedBars(NamedTuple):
    """The bars that one import has added."""

    imported_at: int
    """Tells two imports of the same period apart."""
    horizons: frozenset[Horizon]
    start: int
    end: int


class BookRunner:
    """Like a pair, the book reads stored bars. So a replay, a restart and a cluster all run the same code.

    It first *looks* at how far each stored market has come, and then takes the bars that are complete.

    A step of a large book can take a second, and no tick may wait for that. So a daemon has such a book
    `prepare` between its commits, which only reads, and `advance` then only stores the results.
    """

    def __init__(
        self, engine: Engine, checkpoints: Checkpoints, assignment: Assignment, *, is_import: bool = False
    ) -> None:
        self._engine = engine
        self._is_import = is_import
        self._has_all_markets = assignment is EVERYTHING
        self._is_assigned = assignment.has_book
        self._in_cluster = assignment.in_cluster
        self._patience = _CLUSTER_PATIENCE if self._in_cluster else _PATIENCE
        self.horizons = {
            horizon: HorizonRunner(
                horizon, engine.timing.interval, engine.factory, checkpoints, self._patience
            )
            for horizon in HORIZONS
        }
        self.listening = ListeningTime()
        self.markets: dict[str, MarketConfig] = {}
        self._entries: dict[str, str] | None = None
        """The stored settings from which `markets` was made, by symbol."""
        self.may_run_apart = False
        """Set by a caller that calls `prepare` whenever `runs_apart`."""
        self._has_news = True
        self._look_at = math.inf
        """When to look again even without news, in the seconds of `listening`."""
        self._is_look_planned = False
        self._first_open_end = FOREVER
        self._prepared: list[Event] | None = None
        """The events of a `prepare` whose results are not stored yet."""
        self._is_importing = False
        self._rewound_for: set[ImportedBars] = set()
        self._rest = Deadline(0)
        """Until then, another look would cost too much."""
        self._hold = Deadline(0)
        """Until then, only an import may take bars."""

    @property
    def is_behind(self) -> bool:
        """Whether there are bars that it could take now."""
        return self._has_bars_left and self._hold.has_passed

    @property
    def is_importing(self) -> bool:
        """Whether an import has asked it to `advance`, and must ask again."""
        return self._is_importing and not self._hold.has_passed

    @property
    def runs_apart(self) -> bool:
        return self.may_run_apart and self._is_assigned and len(self._engine.markets) > _MOST_INSIDE

    @property
    def fits_in_a_batch(self) -> bool:
        """Whether it is small and up to date, so that it would not delay a batch of ticks."""
        return len(self.markets) <= _MOST_INSIDE and not (self.is_behind or self.runs_apart)

    @property
    def is_due(self) -> bool:
        """Whether it is time to look for new bars."""
        return self._is_assigned and self._wants_look and self._rest.has_passed and self._hold.has_passed

    def figures(self) -> dict[Horizon, BookFigures]:
        return {horizon: runner.figures for horizon, runner in self.horizons.items() if runner.figures}

    def pair_limits(self) -> dict[Stream, int]:
        """Each pair that the book has ever chosen, and the bar key up to which that pair is to run."""
        return {pair: key for runner in self.horizons.values() for pair, key in runner.pair_limits.items()}

    def displaced_pairs(self) -> set[Stream]:
        chosen = {pair for runner in self.horizons.values() for pair in runner.chosen}
        return self.pair_limits().keys() - chosen

    def note_change(self) -> None:
        """The stored markets or their bars may have changed."""
        self._has_news = True

    def hold_for_import(self) -> None:
        """Imported bars are coming. The book waits, so that their events are not taken for live ones."""
        self._hold = Deadline(IMPORT_PATIENCE)

    def rewind_for_import(self, store: Store, imported: ImportedBars) -> None:
        """Go back to where those bars begin, unless it has done so already."""
        if imported in self._rewound_for:
            return
        self._rewound_for.add(imported)
        for horizon in imported.horizons:
            self.horizons[horizon].rewind_for_import(store, range(imported.start + 1, imported.end + 1))
        self.note_change()

    def reload(self) -> None:
        """The engine has new settings."""
        self._entries = None
        self.note_change()

    def advance(self, store: Store, deadline: Deadline, *, for_import: bool = False) -> list[Event]:
        """Take the bars that are complete, and give their events.

        An import is not held, and does not wait for silent markets. Once it has taken all bars, its hold ends
        and the book goes on live.
        """
        if not self._is_assigned or not (for_import or self._hold.has_passed):
            return []
        if not self.runs_apart:
            self.plan_look()
            self.prepare(store, deadline, for_import=for_import)
        events, self._prepared = self._prepared, None
        for runner in self.horizons.values():
            runner.save(store)
        self._is_importing = for_import and (events is None or self._has_bars_left)
        if for_import and not self._is_importing:
            self._hold = Deadline(0)
        return events or []

    def plan_look(self) -> None:
        """Call it before `prepare`, while no batch is being recorded, since it reads the open bars."""
        if not self._wants_look:
            return
        self._has_news = False
        self._is_look_planned = True
        self._first_open_end = self._engine.first_open_end(after=wall_clock() - _LIVE)

    def prepare(self, store: Store, deadline: Deadline, *, for_import: bool = False) -> None:
        """Work on the stored bars until the deadline, or for one step. It writes nothing."""
        if self._is_look_planned:
            self._is_look_planned = False
            self._look(store, for_import)
        self._prepared = self._prepared or []
        for runner in self.horizons.values():
            if runner.is_behind and (for_import or self._hold.has_passed):
                self._prepared += runner.advance(store, deadline)
                if deadline.has_passed:
                    break

    @property
    def _has_bars_left(self) -> bool:
        return any(runner.is_behind for runner in self.horizons.values())

    @property
    def _wants_look(self) -> bool:
        return self._has_news or self.listening.seconds >= self._look_at

    def _look(self, store: Store, for_import: bool) -> None:
        """Read how far each stored market has come, and decide how far each horizon can go."""
        started = time.thread_time()
        settings = self._engine.settings
        now = self.listening.seconds
        stored = BookRecord(store).markets()
        has_new_markets = self._follow_markets(stored)
        if has_new_markets and self._in_cluster and not for_import:
            self._hold = Deadline(_JOINING)
            self.note_change()
            return
        # A formula would explain away whatever happens to its legs.
        stored = [market for market in stored if not self.markets[market.symbol].formula]
        expected = [symbol for symbol in settings.named if symbol not in settings.formulas]
        open_end = self._open_end_to_wait_for(store)
        self._look_at = math.inf
        for runner in self.horizons.values():
            runner.update_markets(store, self.markets, stored, expected, now)
            self._look_at = min(self._look_at, runner.set_target(now, open_end, waits=not for_import))
        self._rest = Deadline(min(_REST * (time.thread_time() - started), self._patience))

    def _follow_markets(self, stored: Sequence[BookMarket]) -> bool:
        """Keep `markets` up to date. Says whether any has joined since the last look."""
        entries = {market.symbol: market.entry for market in stored}
        if entries == self._entries:
            return False
        has_new_markets = self._entries is not None and not entries.keys() <= self._entries.keys()
        self.markets = {symbol: self._config(symbol, entry) for symbol, entry in entries.items()}
        self._entries = entries
        return has_new_markets

    def _config(self, symbol: str, entry: str) -> MarketConfig:
        """Working one out is slow for a whole exchange, so any that is at hand is used."""
        running = self._engine.markets.get(symbol)
        if running and running.stored.calendar == entry:
            return running.config
        if self._entries and self._entries.get(symbol) == entry:
            return self.markets[symbol]
        return self._engine.settings.market(symbol, entry)

    def _open_end_to_wait_for(self, store: Store) -> int:
        """The end of the oldest bar that a live market has open. It will come, however thin the feed."""
        if self._is_import:  # With no daemon, nothing would close it.
            return FOREVER
        if self._has_all_markets:  # The engine is more up to date than the database.
            return self._first_open_end
        return BookRecord(store).first_open_end(after=wall_clock() - _LIVE) or FOREVER
