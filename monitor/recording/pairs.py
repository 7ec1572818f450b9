"""Running the pair detectors over the stored bars."""

import functools
from collections.abc import Collection, Iterable, Mapping

from monitor.core.deadline import Deadline
from monitor.core.times import FOREVER, micros
from monitor.engine.bars.detector_factory import DetectorFactory
from monitor.engine.bars.pair import Advance, History, Pair, shared_bars
from monitor.recording.checkpoints import Checkpoints
from monitor.settings import Settings
from storage import HORIZONS, Event, Store, StoredMarket, Stream

_CHUNK = 4096  # bars
IMPORT_PATIENCE = 60  # Seconds without a command from an import, after which it is taken to have been killed.


class Pairs:
    def __init__(self, settings: Settings, factory: DetectorFactory, checkpoints: Checkpoints) -> None:
        self._factory = factory
        self._checkpoints = checkpoints
        self.running: dict[Stream, Pair] = {}
        self._due: dict[Stream, None] = {}
        """The pairs that may have new bars, as an ordered set."""
        self._left_to_import = Deadline(0)
        self._chosen: dict[Stream, int] = {}
        """The pairs that the book has chosen besides those of the settings, and how far each is to run."""
        self._displaced: Collection[Stream] = ()
        self._use_settings(settings)

    @property
    def is_behind(self) -> bool:
        return bool(self._due) and self._left_to_import.has_passed

    def leave_to_import(self) -> None:
        """Imported bars are coming. The pairs wait, so that their events are not taken for live ones."""
        self._left_to_import = Deadline(IMPORT_PATIENCE)

    def advance_for_import(self, store: Store, deadline: Deadline) -> tuple[list[Event], bool]:
        """Like `advance`, but also says whether there is more to do.

        If there is not, the pairs go on live.
        """
        self._left_to_import = Deadline(0)
        events = self.advance(store, deadline)
        if is_unfinished := self.is_behind:
            self.leave_to_import()
        return events, is_unfinished

    def reload(self, settings: Settings) -> None:
        """Pairs that the new settings leave as they were keep running."""
        changed = {leg for leg in self.legs if settings.market(leg) != self._settings.market(leg)}
        self._use_settings(settings)
        self.running = {stream: self.running[stream] for stream in self._wanted if stream in self.running}
        self.forget(changed)
        for pair in self.running.values():
            pair.severity = settings.alerts.pair_breaks

    def choose(self, limits: Mapping[Stream, int], displaced: Collection[Stream]) -> None:
        """Also run the pairs that the book has chosen, each up to its limit.

        The `displaced` ones stop there.
        """
        chosen = {
            stream: limit
            for stream, limit in limits.items()
            if self._factory.watches_pairs(stream.horizon)
            and frozenset((stream.symbol, stream.other)) not in self._given
        }
        further = [stream for stream, limit in chosen.items() if limit != self._chosen.get(stream)]
        has_changed = chosen.keys() != self._chosen.keys() or displaced != self._displaced
        self._chosen, self._displaced = chosen, displaced
        if has_changed:
            self.reload(self._settings)
        self._due.update(dict.fromkeys(further))

    def forget(self, symbols: Collection[str]) -> None:
        """Have the pairs of these markets start again from the database, at their next bar."""
        for stream in self._wanted:
            if stream.symbol in symbols or stream.other in symbols:
                self.running.pop(stream, None)

    def note_bars(self, streams: Iterable[Stream]) -> None:
        """These markets have new bars."""
        for stream in streams:
            if stream in self._pairs_of:
                self._due.update(dict.fromkeys(self._pairs_of[stream]))

    def advance(self, store: Store, deadline: Deadline) -> list[Event]:
        """Give the pairs their new bars. Those that the deadline leaves out stay due."""
        if not self.is_behind:
            return []
        history = functools.lru_cache(64)(functools.partial(store.bars, limit=_CHUNK))
        legs = self._stored_legs(store, self._due.keys() - self.running.keys())
        events, progress = [], {}
        for stream in list(self._due):
            del self._due[stream]
            if pair := self.running.get(stream) or self._resume(store, stream, legs, history):
                advance = _run(pair, history, self._chosen.get(stream, FOREVER))
                events += advance.events
                if advance.bars:
                    self._checkpoints.save_if_due(store, pair, advance.bars)
                    progress[stream] = pair.through
                if stream in self._displaced and stream in self._chosen:
                    del self.running[stream]
            if deadline.has_passed:
                break
        store.put_pair_progress(progress)
        return events

    def rebuild(self, store: Store, history: History, symbols: Collection[str]) -> list[Event]:
        """For a backfill: run these markets' pairs afresh over `history`, as far as they had come.

        Writes nothing.
        """
        streams = [stream for stream in self._wanted if stream.symbol in symbols or stream.other in symbols]
        legs = self._stored_legs(store, streams)
        events = []
        for stream in streams:
            if pair := self._open(stream, legs):
                events += _rerun_recorded(store, pair, history).events
        return events

    def _use_settings(self, settings: Settings) -> None:
        self._settings = settings
        self._given = set(map(frozenset, settings.paired))
        given = [
            Stream(symbol, horizon, other)
            for horizon in filter(self._factory.watches_pairs, HORIZONS)
            for symbol, other in settings.paired
        ]
        self._wanted = list(dict.fromkeys([*given, *self._chosen]))
        self.legs = {leg for stream in self._wanted for leg in (stream.symbol, stream.other)}
        self._due = dict.fromkeys(self._wanted)
        self._pairs_of: dict[Stream, list[Stream]] = {}
        for stream in given:  # The chosen ones move on with the book.
            for leg in (stream.symbol, stream.other):
                self._pairs_of.setdefault(Stream(leg, stream.horizon), []).append(stream)

    def _stored_legs(self, store: Store, streams: Collection[Stream]) -> dict[str, StoredMarket]:
        symbols = {leg for stream in streams for leg in (stream.symbol, stream.other)}
        return store.markets(symbols) if symbols else {}

    def _resume(
        self, store: Store, stream: Stream, legs: dict[str, StoredMarket], history: History
    ) -> Pair | None:
        if pair := self._open(stream, legs):
            self._checkpoints.restore(store, pair)
            self._checkpoints.save_if_due(store, pair, _rerun_recorded(store, pair, history).bars)
        return pair

    def _open(self, stream: Stream, legs: dict[str, StoredMarket]) -> Pair | None:
        """Gives None while a leg is not stored.

        An intraday pair whose hours never overlap is dropped for good.
        """
        if stream.symbol not in legs or stream.other not in legs:
            return None
        stored = legs[stream.symbol], legs[stream.other]
        first, second = (self._settings.market(leg.symbol, leg.calendar) for leg in stored)
        interval = micros(self._settings.bars.interval)
        if stream.horizon == "intraday" and not shared_bars(first.schedule(), second.schedule(), interval):
            if stream not in self._chosen:
                for leg in stored:
                    self._pairs_of[Stream(leg.symbol, "intraday")].remove(stream)
                self._wanted.remove(stream)
            return None
        since = max(leg.since for leg in stored)
        severity = self._settings.alerts.pair_breaks
        self.running[stream] = Pair(stream, (first, second), interval, since, self._factory, severity)
        return self.running[stream]


def _rerun_recorded(store: Store, pair: Pair, history: History) -> Advance:
    """Run a pair through the bars whose events are recorded already."""
    symbol, horizon, other = pair.stream
    mirrored = Stream(other, horizon, symbol)  # Renaming a market can swap the legs of a chosen pair.
    progress = (store.pair_progress(stream) for stream in (pair.stream, mirrored))
    recorded = max((key for key in progress if key is not None), default=None)
    return Advance([], 0) if recorded is None else _run(pair, history, recorded)


def _run(pair: Pair, history: History, limit: int = FOREVER) -> Advance:
    events, bars = [], 0
    while pair.through < limit:
        step = pair.advance(history, limit)
        if not step.bars:
            break
        events += step.events
        bars += step.bars
    return Advance(events, bars)
