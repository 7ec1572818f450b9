"""An engine whose every step is committed."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from monitor.engine.bars import NEVER
from monitor.engine.engine import Engine
from monitor.engine.market import Market
from monitor.engine.outcome import Outcome
from monitor.recording.checkpoints import Checkpoints
from monitor.recording.pairs import Pairs
from monitor.settings import Settings
from monitor.ticks import Ticks
from storage import HORIZONS, Database, Event, EventLabels, Horizon, Listing, Store, UnavailableError

_CHUNK = 50_000

Step = Callable[[Store, Outcome], None]
"""Something more to write in an outcome's transaction."""


class Recorder:
    """Once a commit has failed, the engine is ahead of the database: drop the recorder, and make a new one.

    Recovering from an outage is so the same as starting after a crash, and there is one way to get right.
    """

    def __init__(
        self, settings: Settings, database: Database, steps: Sequence[Step] = (), share: str = ""
    ) -> None:
        self.settings, self.database, self.steps = settings, database, steps
        self.engine = Engine(settings, share)
        self.checkpoints = Checkpoints(settings)
        self.pairs = Pairs(settings, self.engine.plan, self.checkpoints)
        self.dropped: set[str] = set()
        with database.writing() as store:
            self._epoch = store.claim(share)

    def resume(self) -> Outcome:
        """Bring back the stored markets, except those that the settings have dropped."""
        with self.transaction() as (store, outcome):
            for listing in store.listings().values():
                if self.settings.dropped(listing.symbol, listing.named):
                    self.dropped.add(listing.symbol)
                else:
                    self.revive(store, listing)
            self.engine.incidents.resume(store.latest_incidents())
            outcome.touched.update(self.engine.markets)
            self._write_markets(store, outcome)
            outcome.events += self.pairs.advance(store)
        return outcome

    def record(
        self, batches: Sequence[Ticks], outcome: Outcome | None = None, position: Mapping[str, bytes] = {}
    ) -> Outcome:
        """Run ticks through the engine, and commit their effect with the source's position."""
        with self.transaction(outcome) as (store, outcome):
            for ticks in batches:
                self._admit(store, ticks.symbols)
                self.engine.take(ticks, outcome)
            self._write_markets(store, outcome)
            outcome.events += self.pairs.advance(store, {stream for stream, _ in outcome.bars})
            store.put_positions(position)
        return outcome

    def positions(self) -> dict[str, bytes]:
        with self.database.reading() as store:
            return store.positions()

    def event_counts(self) -> dict[EventLabels, int]:
        with self.database.reading() as store:
            return store.event_counts()

    @contextmanager
    def transaction(self, outcome: Outcome | None = None) -> Iterator[tuple[Store, Outcome]]:
        """Commits the block's writes, and the events in the outcome with their incidents."""
        outcome = outcome or Outcome()
        with self.database.writing() as store:
            if not store.owns(self.engine.share, self._epoch):
                raise UnavailableError("another process has taken over the feed")
            yield store, outcome
            self.engine.incidents.file(outcome)
            store.add_events(outcome.events)
            store.put_incidents(outcome.incidents.values())
            for step in self.steps:
                step(store, outcome)

    def revive(self, store: Store, listing: Listing) -> list[Event]:
        """Open a stored market and bring its watches up to its last bar. Gives the events on the way."""
        market, events = self.engine.open(listing.symbol, listing), []
        for horizon in HORIZONS:
            if len(store.bars(market.symbol, horizon, _first(market, horizon), limit=1)):
                events += self._catch_up(store, market, horizon)
        market.settle_day()
        return events

    def _catch_up(self, store: Store, market: Market, horizon: Horizon) -> list[Event]:
        watch, events = market.watch(horizon), []
        self.checkpoints.restore(store, watch)
        while len(
            bars := store.bars(
                market.symbol, horizon, max(watch.through, _first(market, horizon)), limit=_CHUNK
            )
        ):
            events += watch.take(bars)
            self.checkpoints.save_if_due(store, watch, len(bars))
        return events

    def _admit(self, store: Store, symbols: Collection[str]) -> None:
        """Bring back any of these that are stored but not running."""
        if new := [s for s in symbols if s not in self.engine.markets and not self.engine.refuse(s)]:
            for listing in store.listings(new[: self.settings.limits.symbols]).values():
                self.revive(store, listing)

    def _write_markets(self, store: Store, outcome: Outcome) -> None:
        markets = self.engine.markets
        store.put_listings([markets[symbol].listing() for symbol in outcome.touched])
        store.add_bars(outcome.bars)
        for stream, bars in outcome.bars:
            watch = markets[stream.symbol].watches[stream.horizon]
            if self.checkpoints.save_if_due(store, watch, len(bars)):
                outcome.checkpointed[stream] = watch.through


def _first(market: Market, horizon: Horizon) -> int:
    return market.since if horizon == "intraday" else NEVER
