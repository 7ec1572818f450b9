"""Running the book's detectors over the stored bars of all markets, once those bars are complete."""

import math
import time
from collections.abc import Iterable, Sequence

from monitor.core.deadline import Deadline
from monitor.core.times import FOREVER, MINUTE, NEVER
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
_LIVE = 35 * MINUTE  # after its end, by when the wall clock has closed a bar even of a thin and delayed feed
_JOINING = 5.0  # In a cluster, seconds to wait after new markets appear, for those of the other partitions.
# After reading the stored markets, rest this many times as long as it took. That caps it at 2% of a core.
_REST = 50
_SMALL = 100  # A book of up to this many markets runs inside the commit of a batch of ticks.


class BookRunner:
    """Like a pair, the book reads stored bars. So a replay, a restart and a cluster all run the same code.

    It first *looks* at how far each stored market has come, and then takes the bars that are complete.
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
        self._look_at = 0.0
        """When to look again, in the seconds of `listening`."""
        self._rest = Deadline(0)
        """Until then, another look would cost too much."""
        self._hold = Deadline(0)
        """Until then, only an import may take bars."""

    @property
    def is_behind(self) -> bool:
        """Whether there are bars that it could take now."""
        return self.has_bars_left and self._hold.has_passed

    @property
    def has_bars_left(self) -> bool:
        return any(runner.is_behind for runner in self.horizons.values())

    @property
    def fits_in_a_batch(self) -> bool:
        """Whether it is small and up to date, so that it would not delay a batch of ticks."""
        return len(self.markets) <= _SMALL and not self.is_behind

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
        self._look_at = 0.0

    def hold_for_import(self) -> None:
        """Imported bars are coming. The book waits, so that their events are not taken for live ones."""
        self._hold = Deadline(IMPORT_PATIENCE)

    def rewind_for_import(self, store: Store, horizons: Iterable[Horizon], period: range) -> None:
        """An import has added bars at these horizons, in that period."""
        for horizon in horizons:
            self.horizons[horizon].rewind_for_import(store, period)
        self.hold_for_import()
        self.note_change()

    def reload(self) -> None:
        """The engine has new settings."""
        self._entries = None
        self.note_change()

    def advance(self, store: Store, deadline: Deadline, *, waits: bool = True) -> list[Event]:
        """Take the bars that are complete.

        An import gives `waits=False`: it is not held, and does not wait for silent markets. Once it has taken
        all bars, its hold ends and the book goes on live.
        """
        if not self._is_assigned:
            return []
        if self._wants_look and (self._hold.has_passed or not waits):
            self._look(store, waits)
        if waits and not self._hold.has_passed:
            return []
        events = []
        for runner in self.horizons.values():
            if runner.is_behind:
                events += runner.advance(store, deadline)
                if deadline.has_passed:
                    break
        if not waits and not self.has_bars_left:
            self._hold = Deadline(0)
        return events

    @property
    def _wants_look(self) -> bool:
        return self.listening.seconds >= self._look_at

    def _look(self, store: Store, waits: bool) -> None:
        """Read how far each stored market has come, and decide how far each horizon can go."""
        started = time.thread_time()
        settings, now = self._engine.settings, self.listening.seconds
        stored = BookRecord(store).markets()
        has_new_markets = self._follow_markets(stored)
        if has_new_markets and self._in_cluster and waits:
            self._hold = Deadline(_JOINING)
            return
        # A formula would explain away whatever happens to its legs.
        stored = [market for market in stored if not self.markets[market.symbol].formula]
        expected = [symbol for symbol in settings.named if symbol not in settings.formulas]
        first_open_end = self._first_open_end(store, stored)
        self._look_at = math.inf
        for runner in self.horizons.values():
            runner.update_markets(store, self.markets, stored, expected, now)
            self._look_at = min(self._look_at, runner.set_target(now, first_open_end, waits))
        self._rest = Deadline(min(_REST * (time.thread_time() - started), self._patience))

    def _follow_markets(self, stored: Sequence[BookMarket]) -> bool:
        """Keep `markets` up to date. Says whether any has joined since the last look."""
        entries = {market.symbol: market.calendar for market in stored}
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

    def _first_open_end(self, store: Store, stored: Sequence[BookMarket]) -> int:
        """The end of the oldest bar that a live market has open. It will come, however thin the feed."""
        if self._is_import:  # With no daemon, nothing would close it.
            return FOREVER
        oldest_live = wall_clock() - _LIVE
        if not self._has_all_markets:
            return BookRecord(store).first_open_end(after=oldest_live) or FOREVER
        # The engine is more up to date than the database.
        running = self._engine.markets
        newest = max((market.last_end or NEVER for market in stored), default=NEVER)
        behind = [market.symbol for market in stored if market.last_end != newest]
        ends = [running[symbol].open_bar_end for symbol in behind if symbol in running]
        return min((end for end in ends if end is not None and end > oldest_live), default=FOREVER)
