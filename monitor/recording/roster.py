"""Which of the stored markets are running.

A market is opened in two steps. Its tick state comes back at once, so its floors are watched. Its detectors
then catch up on its stored bars, which takes far longer, and is done in slices between the batches.
"""

from collections.abc import Iterable

from monitor.core.deadline import Deadline
from monitor.core.refusals import Refusal
from monitor.core.ticks import Ticks
from monitor.engine.engine import Engine
from monitor.engine.market import Market
from monitor.engine.quarantine import blaming
from monitor.engine.result import BatchResult
from monitor.recording.assignment import Assignment
from monitor.recording.checkpoints import Checkpoints
from monitor.recording.journal import Journal
from storage import HORIZONS, Horizon, Store, StoredMarket

_CHUNK = 10_000  # bars


class Roster:
    def __init__(
        self, engine: Engine, assignment: Assignment, journal: Journal, checkpoints: Checkpoints
    ) -> None:
        self._engine = engine
        self._assignment = assignment
        self._journal = journal
        self._checkpoints = checkpoints
        self.dropped: set[str] = set()
        """Stored markets that the settings no longer name. A tick brings one back."""
        self._to_check: list[str] = []
        """Markets that new settings may have changed."""
        self._catching_up: dict[str, None] = {}

    @property
    def is_behind(self) -> bool:
        return bool(self._to_check or self._catching_up)

    def resume(self, store: Store, result: BatchResult) -> None:
        """Open the assignment's stored markets, except those that are dropped."""
        self._find_dropped(store)
        saved = store.saved_numbers()
        own = [symbol for symbol in saved if self._may_run(symbol) and symbol not in self.dropped]
        for stored in store.markets(own).values():
            self._open(store, stored, result)
        result.touched.update(self._engine.progress(self._engine.markets))
        self._journal.recover(store, saved, result)

    def reload(self, store: Store) -> None:
        """The engine has new settings. `work` then reopens the markets that they change."""
        were_dropped = self.dropped
        self._find_dropped(store)
        self._to_check = [*self._engine.markets, *(were_dropped - self.dropped)]

    def work(self, store: Store, result: BatchResult, deadline: Deadline) -> None:
        """Apply new settings and catch detectors up: one step, and more until the deadline."""
        while self.is_behind:
            if self._to_check:
                self._check(store, self._to_check.pop(), result)
            else:
                self.catch_up(store, next(iter(self._catching_up)), result, deadline)
            if deadline.has_passed:
                break

    def admit(self, store: Store, ticks: Ticks, result: BatchResult) -> Ticks:
        """Reopen the ticks' stored markets that are not running.

        Refuse ticks of formulas and of other partitions.
        """
        markets, formulas = self._engine.markets, self._engine.settings.formulas
        if formulas and (computed := formulas.keys() & ticks.symbols):
            for symbol, times, _ in ticks.only(computed).by_symbol():
                result.refusals.append(
                    Refusal("bad_symbol", symbol, "its formula gives its price", len(times))
                )
            ticks = ticks.only(set(ticks.symbols) - computed)
        new = [
            symbol
            for symbol in ticks.symbols
            if symbol not in markets and not self._engine.refusal_for(symbol)
        ]
        foreign = {symbol for symbol in new if not self._assignment.has_market(symbol)}
        self.revive(store, new[: self._engine.settings.limits.symbols], result)
        if not foreign:
            return ticks
        for symbol, times, _ in ticks.only(foreign).by_symbol():
            cause = "in a cluster, a symbol needs its own topic"
            result.refusals.append(Refusal("wrong_partition", symbol, cause, len(times)))
        return ticks.only(set(ticks.symbols) - foreign)

    def revive(self, store: Store, symbols: Iterable[str], result: BatchResult) -> None:
        """Open those that are stored, the assignment's own, and not running."""
        wanted = [s for s in symbols if s not in self._engine.markets and self._may_run(s)]
        revived = store.markets(wanted)
        for stored in revived.values():
            self._open(store, stored, result)
        self._journal.recover_late(store, revived.values())
        result.touched.update(self._engine.progress(revived))

    def close(self, store: Store, symbol: str, result: BatchResult) -> None:
        """Save a market and stop it, if it is running."""
        if symbol in self._engine.markets:
            self._journal.save(store, [symbol])
            self._journal.forget(symbol)
            self._engine.close(symbol)
            self._catching_up.pop(symbol, None)
            result.touched.pop(symbol, None)
            result.renewed.add(symbol)

    def catch_up(self, store: Store, symbol: str, result: BatchResult, deadline: Deadline) -> None:
        """Give a market's detectors the stored bars that they lack, as far as the deadline allows."""
        if symbol not in self._catching_up:
            return
        market = self._engine.markets[symbol]
        if all(self._read_bars(store, market, horizon, result, deadline) for horizon in HORIZONS):
            del self._catching_up[symbol]
            market.group.catching_up.remove(market.row)
            market.group.settle_day(market.row)
            self._recall_closes(store, market)
            result.renewed.add(symbol)
        self._journal.save(store, [symbol])

    def _may_run(self, symbol: str) -> bool:
        return self._assignment.has_market(symbol) and symbol not in self._engine.quarantine.set_aside

    def _open(self, store: Store, stored: StoredMarket, result: BatchResult) -> None:
        market = self._engine.open(stored.symbol, stored)
        market.group.catching_up.add(market.row)
        self._catching_up[market.symbol] = None
        if stored.daily_through is not None and not market.knows_ordinary_day:
            self._recall_closes(store, market)  # Its floors need them.
        self.dropped.discard(market.symbol)
        result.renewed.add(market.symbol)

    def _find_dropped(self, store: Store) -> None:
        settings = self._engine.settings
        self.dropped = {
            symbol for symbol in store.named_symbols() if settings.dropped(symbol, was_named=True)
        }

    def _check(self, store: Store, symbol: str, result: BatchResult) -> None:
        if symbol in self._engine.markets and self._engine.is_outdated(symbol):
            self.close(store, symbol, result)
        if symbol not in self._engine.markets and symbol not in self.dropped:
            self.revive(store, [symbol], result)

    def _recall_closes(self, store: Store, market: Market) -> None:
        market.recall_closes(store.last_bars(market.symbol, "daily", market.closes_wanted))

    def _read_bars(
        self, store: Store, market: Market, horizon: Horizon, result: BatchResult, deadline: Deadline
    ) -> bool:
        """Says whether that horizon has caught up."""
        row = market.horizon(horizon)
        if horizon not in market.horizons:
            self._checkpoints.restore(store, row)
        while True:
            after = max(row.through, market.history_start(horizon))
            bars = store.bars(market.symbol, horizon, after, limit=_CHUNK)
            is_reported = bars["end"] <= market.detected_through(horizon)
            with blaming(market.group.symbols, [market.row]):
                row.add_bars(bars[is_reported])
                result.events += row.add_bars(bars[~is_reported])
            self._checkpoints.save_if_due(store, row, len(bars))
            if len(bars) < _CHUNK:
                return True
            if deadline.has_passed:
                return False
