"""Importing prices that are older than a market's newest: from before its first bar, or from an outage.

The importing process works out the bars and events here, and only reads the database. The writer then stores
the results, so a running daemon is hardly held up.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Record
from monitor.alerts.incidents import is_graver
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, FOREVER, NEVER
from monitor.engine.engine import Engine
from monitor.engine.events.reporter import is_sudden
from monitor.engine.events.severity import GROWTH
from monitor.engine.market import Market
from monitor.engine.result import BatchResult
from monitor.engine.ticks.daily_closes import Correction
from monitor.recording.checkpoints import Checkpoints
from monitor.recording.client import Client
from monitor.recording.commands import AddBars, AddEvents, AddLegPrices, Command, Rebuild, RebuildPairs
from monitor.recording.pairs import Pairs
from monitor.recording.watermarks import Watermarks
from storage import BOOK, HORIZONS, Bars, Event, Horizon, Store, Stream, join_bars
from storage.leg_prices import LegPrices

_CHUNK = 5000  # bars in a command, or in a call of the detectors
_EVENTS_AT_ONCE = 1000
_CORRECTABLE = 7 * DAY  # A file may correct the daily closes up to this long before the last stored one.

_Missing = dict[str, dict[Horizon, Bars]]


@dataclass(frozen=True, slots=True)
class _MergedBars:
    """A stream's stored bars, with those of the files wherever it has none."""

    bars: Bars
    imported: NDArray[np.bool_]
    forgotten: range
    """The period that was watched live, but whose bars retention has deleted. Its events are still stored."""
    corrections: list[Correction] = field(default_factory=list)

    def after(self, end: int) -> Bars:
        return self.bars[np.searchsorted(self.bars["end"], end, "right") :][:_CHUNK]

    def was_missed(self, event: Event) -> bool:
        """Whether an event falls in a period that nobody watched."""
        edges = self.bars["start" if is_sudden(event) else "end"]
        latest = int(np.searchsorted(edges, event.detected_at, "right")) - 1
        return latest >= 0 and bool(self.imported[latest]) and event.detected_at not in self.forgotten

    def lacks_price(self, event: Event) -> bool:
        """Whether a tick's event has a price outside the range of its bar, or else of the one before."""
        if not is_sudden(event) or event.detected_at in self.forgotten:
            return False
        latest = int(np.searchsorted(self.bars["start"], event.detected_at, "right")) - 1
        return latest < 0 or not self.bars["low"][latest] <= event.price <= self.bars["high"][latest]


class Backfill:
    """Finds the bars that are missing, and has the writer add them. A watched period keeps its events."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._settings = client.settings
        with client.database.reading() as store:
            self._stored = store.markets(client.symbols)
        self._engine = Engine(client.settings)
        self.watermarks = Watermarks([self._engine.open(*each) for each in self._stored.items()])
        """How far each stored market has come. Older ticks are handled here, and newer ones by the writer."""
        self.leg_times: list[int] = []
        """The first and last stamps of the older prices that it has stored for formulas."""
        self._corrections: dict[str, list[Correction]] = {}
        self._checkpoints = Checkpoints(client.settings)
        self._pairs = Pairs(client.settings, self._engine.factory, self._checkpoints)

    def run(self, chunks: Iterable[Ticks]) -> int:
        """Gives the number of bars that the record lacked."""
        if not self._stored:
            return 0
        built, of_rules = self._build_bars(chunks)
        with self._client.database.reading() as store:
            missing, events = self._rerun(store, built, of_rules)
        # The events go first, so that an import that was cut short can be run again.
        firsts = range(0, len(events), _EVENTS_AT_ONCE)
        self._client.apply(AddEvents(BOOK, events[first : first + _EVENTS_AT_ONCE]) for first in firsts)
        if missing:
            self._write_bars(missing)
        return sum(len(bars) for own in missing.values() for bars in own.values())

    def _build_bars(self, chunks: Iterable[Ticks]) -> tuple[dict[Stream, Bars], list[Event]]:
        """Run the old ticks through a scratch engine.

        Gives their bars, and their limit and sudden-move events.

        The prices that formulas need are stored at once.
        """
        scratch, result = Engine(self._settings), BatchResult()
        for ticks in map(self.watermarks.behind, chunks):
            for symbol, times, _ in ticks.by_symbol():
                if symbol not in scratch.markets:
                    self._open_at(scratch, symbol, int(times[0]))
            scratch.add_ticks(ticks, result)
        # Newer prices are stored, so close the last bars too, except those still open in the real market.
        scratch.wait_until({symbol: self.watermarks.clocks[symbol] for symbol in scratch.markets}, result)
        self._client.apply(self._leg_commands(result.leg_prices))
        parts = defaultdict(list)
        for stream, bars in result.bars:
            parts[stream].append(bars)
        of_rules = [event for event in result.events if is_sudden(event) or event.detector == "limit"]
        return {s: join_bars(bars) for s, bars in parts.items()}, of_rules

    def _leg_commands(self, parts: list[tuple[str, LegPrices]]) -> Iterator[Command]:
        for symbol, prices in parts:
            self.leg_times += prices["time"][[0, -1]].tolist()
            for first in range(0, len(prices), _CHUNK):
                yield AddLegPrices(symbol, prices[first : first + _CHUNK].tobytes())

    def _open_at(self, scratch: Engine, symbol: str, time: int) -> None:
        """Begin a market that knows the closes before that time, as its floors need."""
        market = scratch.open(symbol, replace(self._stored[symbol], state=b""))
        with self._client.database.reading() as store:
            market.recall_closes(store.last_bars(symbol, "daily", market.closes_wanted, through=time))

    def _rerun(
        self, store: Store, built: Mapping[Stream, Bars], of_rules: list[Event]
    ) -> tuple[_Missing, list[Event]]:
        """Run new detectors over the completed records. Gives the bars and the events that were missed."""

        @functools.lru_cache(32)
        def record(symbol: str, horizon: Horizon) -> _MergedBars:
            stream = Stream(symbol, horizon)
            completed = _complete(store, stream, built.get(stream))
            if horizon == "daily" and stream in built:
                return _with_better_closes(store, symbol, completed, built)
            return completed

        def was_missed(event: Event) -> bool:
            legs = filter(None, (event.symbol, event.other))
            return any(record(leg, event.horizon).was_missed(event) for leg in legs)

        rule_events = defaultdict(list)
        for event in of_rules:
            rule_events[event.symbol].append(event)
        symbols = sorted({stream.symbol for stream in built} | rule_events.keys())
        missing: _Missing = defaultdict(dict)
        events: list[Event] = []
        for symbol in symbols:
            market = self._engine.markets[symbol]
            for horizon in HORIZONS:
                own = record(symbol, horizon)
                if own.imported.any():
                    missing[symbol][horizon] = own.bars[own.imported]
                events += filter(was_missed, _detect(market, horizon, own))
            recorded = [
                event for event in store.events(symbols=[symbol]) if event.is_floor and event.incident
            ]
            for event in rule_events[symbol]:
                if _is_lacking(event, record(symbol, event.horizon), recorded):
                    events.append(event)
            self._corrections[symbol] = record(symbol, "daily").corrections
        of_pairs = self._pairs.rebuild(
            store, lambda leg, horizon, end: record(leg, horizon).after(end), missing
        )
        events += filter(was_missed, of_pairs)
        known = {event.id for event in store.events(symbols=symbols)}
        return missing, [event for event in events if event.id not in known]

    def _write_bars(self, missing: _Missing) -> None:
        """Each market's last bars are stored last, so that an import that was cut short can be run again."""
        client = self._client
        checkpoints = [(stream, self._checkpoints.of(pair)) for stream, pair in self._pairs.running.items()]
        client.apply([RebuildPairs(BOOK, list(missing), checkpoints)])
        client.apply(command for symbol, own in missing.items() for command in self._commands(symbol, own))

    def _commands(self, symbol: str, missing: Mapping[Horizon, Bars]) -> Iterator[Command]:
        *earlier, last = (
            AddBars(symbol, horizon, bars[first : first + _CHUNK].tobytes())
            for horizon, bars in missing.items()
            for first in range(0, len(bars), _CHUNK)
        )
        yield from earlier
        rows = self._engine.markets[symbol].horizons
        yield Rebuild(
            symbol,
            last_bars=last,
            first_start=min(int(bars["start"][0]) for bars in missing.values()),
            through={horizon: int(bars["end"][-1]) for horizon, bars in missing.items()},
            checkpoints={horizon: self._checkpoints.of(row) for horizon, row in rows.items()},
            corrections=self._corrections[symbol],
        )


def _detect(market: Market, horizon: Horizon, record: _MergedBars) -> Iterator[Event]:
    """Run the detectors over the bars.

    It stops before stored bars whose events the daemon has yet to report.
    """
    ends = record.bars["end"]
    last = ends[record.imported].max(initial=market.detected_through(horizon))
    bars = record.bars[(ends > market.history_start(horizon)) & (ends <= last)]
    for first in range(0, len(bars), _CHUNK):
        yield from market.horizon(horizon).add_bars(bars[first : first + _CHUNK])


def _is_lacking(event: Event, bars: _MergedBars, recorded: list[Event]) -> bool:
    """Whether a rule's event from the files should be added, beside the floors that are `recorded`."""
    if not event.is_floor:
        return bars.was_missed(event)
    alike = [other for other in recorded if _covers(other, event)]
    if bars.was_missed(event):  # The files may begin in the middle of a move that was seen.
        return not any(other.detected_at < event.detected_at for other in alike)
    # A gap need not cost a whole bar, so a crash can hide in one that is stored.
    return bars.lacks_price(event) and not alike


def _covers(recorded: Event, floor: Event) -> bool:
    """Whether two floors' events are about one move, and the recorded one is about as grave."""
    overlaps = floor.changed_at < recorded.detected_at and recorded.changed_at < floor.detected_at
    if not overlaps or is_graver(floor.severity, recorded.severity):
        return False
    return 0 < floor.after["move"] / recorded.after["move"] < GROWTH


def _complete(store: Store, stream: Stream, built: Bars | None) -> _MergedBars:
    """Merge the stored bars with those that were built from the files. Where they overlap, the stored win."""
    stored = store.bars(stream.symbol, stream.horizon)
    built = stored[:0] if built is None else built
    starts = np.append(stored["start"], FOREVER)
    next_starts = starts[np.searchsorted(stored["end"], built["start"], "right")]
    missing = built[next_starts >= built["end"]]  # Those overlap no stored bar.
    bars = np.concatenate([stored, missing])
    order = np.argsort(bars["end"], kind="stable")
    # An event with no incident is not from a watched period, but from an import that was cut short.
    earlier = store.events(symbols=[stream.symbol], horizon=stream.horizon, before=starts.item(0))
    watched_at = [event.detected_at for event in earlier if event.incident]
    forgotten = range(watched_at[0], starts.item(0)) if watched_at else range(0)
    return _MergedBars(bars[order], order >= len(stored), forgotten)


def _with_better_closes(
    store: Store, symbol: str, record: _MergedBars, built: Mapping[Stream, Bars]
) -> _MergedBars:
    """Replace the latest closes that were not watched to the end, where the files know better.

    Such a close was the last price before an outage, or came from a file that was saved during the day.
    """
    bars, imported, corrections = record.bars.copy(), record.imported.copy(), []
    days = built[Stream(symbol, "daily")]
    intraday = built.get(Stream(symbol, "intraday"), days[:0])
    newest = bars["end"][~imported].max(initial=NEVER)
    for new in days[days["end"] > newest - _CORRECTABLE]:
        for place in np.flatnonzero((bars["end"] == new["end"]) & ~imported):
            old = bars[place]
            watched = store.last_bars(symbol, "intraday", 1, through=int(old["end"]))
            if _is_better(new, intraday[intraday["end"] <= new["end"]], old, watched):
                corrections.append(Correction(int(old["day"]), float(old["close"]), float(new["close"])))
                old["close"] = new["close"]
                old["high"] = np.maximum(old["high"], np.fmax(new["high"], new["close"]))
                old["low"] = np.minimum(old["low"], np.fmin(new["low"], new["close"]))
                imported[place] = True
    return _MergedBars(bars, imported, record.forgotten, corrections)


def _is_better(new: Record, new_intraday: Bars, old: Record, old_intraday: Bars) -> bool:
    """Whether the files' bar of a day has a better close than the stored bar of that day.

    Each comes with the intraday bars up to its end. A bar with no high came from a daily close, not ticks.
    """
    if new["close"] == old["close"]:
        return False
    if np.isnan(old["high"]):
        return bool(np.isnan(new["high"]))
    reached = new["end"] if np.isnan(new["high"]) else new_intraday["end"].max(initial=NEVER)
    return bool(reached > old_intraday["end"].max(initial=NEVER))
