"""The engine: the one way from ticks to events, live, in a replay and in an import."""

import logging
import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Ints
from monitor.core.refusals import Refusal
from monitor.core.ticks import Ticks
from monitor.core.times import FOREVER, NEVER, micros
from monitor.engine.bars.detector_factory import DetectorFactory
from monitor.engine.group import MarketGroup
from monitor.engine.market import Market
from monitor.engine.quarantine import Quarantine, blaming
from monitor.engine.result import BatchResult
from monitor.engine.ticks.ranges import ranges_of
from monitor.engine.ticks.rules import Rule, rules_for
from monitor.engine.ticks.screen import TicksByRow
from monitor.engine.ticks.table import Batch, Progress
from monitor.engine.ticks.terms import Timing
from monitor.settings import MarketConfig, Settings
from storage import StoredMarket

log = logging.getLogger(__name__)

# Each new group of like markets is this many times as large as the last. So few rows are unused, and a batch
# needs few calls.
_GROWTH = 8
_LARGEST_GROUP = 1024


class _Definition(NamedTuple):
    """All that the settings say of one market."""

    config: MarketConfig
    rules: tuple[Rule, ...]
    is_named: bool
    is_leg: bool
    alone_as: str | None
    """Its symbol, if it must have a group to itself."""

    @property
    def kind(self) -> Hashable:
        """Markets of one kind can share a group."""
        return (
            self.alone_as,
            self.is_leg,
            self.config.type,
            self.config.schedule(),
            self.rules,
            frozenset(self.config.splits.items()),
            frozenset(self.config.dividends.items()),
        )


class Engine:
    """A market's events depend only on its own ticks, in order: not on batches, pace or restarts."""

    def __init__(self, settings: Settings, share: str = "", quarantine: Quarantine | None = None) -> None:
        """In a cluster, `share` is the name of the engine's assignment.

        Raises `UserError` for bad detection settings.
        """
        bars = settings.bars
        self.settings = settings
        """May be replaced by ones with the same `bars` and `detection`. See `is_outdated`."""
        self.share = share
        self.quarantine = quarantine or Quarantine()
        self.timing = Timing(micros(bars.interval), micros(bars.lateness), micros(bars.closing_grace))
        self.factory = DetectorFactory(settings.detection, self.quarantine)
        self.factory.check(map(settings.market, settings.markets), self.timing.interval)
        self.markets: dict[str, Market] = {}
        self._definitions: dict[str, _Definition] = {}
        self._groups: defaultdict[Hashable, list[MarketGroup]] = defaultdict(list)

    def add_ticks(self, ticks: Ticks, result: BatchResult) -> None:
        for group, own in self._by_group(ticks, result):
            with blaming(group.symbols, own.rows):
                if ticks.daily:
                    group.add_closes(_batch(own, group.config), result)
                else:
                    passed = group.screen_ticks(own, result)
                    group.add_ticks(_batch(passed, group.config), result)

    def wait_until(self, times: Mapping[str, int], result: BatchResult, most: int | None = None) -> None:
        """Move these markets' time on without a tick: settle their held ticks, and close the bars that are
        due.

        The caller promises that no tick older than a market's given time is still to come. With `most`, stop
        once `result.waited` has that many markets.
        """
        by_group: defaultdict[MarketGroup, dict[int, int]] = defaultdict(dict)
        for symbol, time in times.items():
            market = self.markets[symbol]
            by_group[market.group][market.row] = time
        for group, own in by_group.items():
            rows, untils = np.array(list(own)), np.array(list(own.values()))
            waiting = np.flatnonzero(group.ticks.are_waiting(rows, untils))
            if most is not None:
                waiting = waiting[: most - len(result.waited)]
            if len(waiting):
                with blaming(group.symbols, rows[waiting]):
                    group.add_ticks(Batch.without_ticks(rows[waiting], untils[waiting]), result)
                result.waited.update(group.symbols[row] for row in rows[waiting].tolist())

    def progress(self, symbols: Iterable[str]) -> dict[str, Progress]:
        """For many markets, this is far quicker than asking each."""
        rows: defaultdict[MarketGroup, list[int]] = defaultdict(list)
        for symbol in symbols:
            market = self.markets[symbol]
            rows[market.group].append(market.row)
        return dict(chain.from_iterable(group.progress(np.array(own)) for group, own in rows.items()))

    def first_open_end(self, after: int) -> int:
        """Of the intraday bars that have ticks, have not closed, and end after that time. Or `FOREVER`."""
        groups = chain.from_iterable(self._groups.values())
        return min((group.first_open_end(after) for group in groups), default=FOREVER)

    def open(self, symbol: str, stored: StoredMarket | None = None) -> Market:
        """Begin a market, or carry on with a stored one. Its detectors have yet to read its bars."""
        self.close(symbol)
        definition = self._define(symbol, stored.calendar if stored else None)
        stored = replace(
            stored or StoredMarket(symbol, "", False, self.timing.interval, NEVER, ""),
            calendar=definition.config.model_dump_json(exclude_defaults=True),
            named=definition.is_named,
            share=self.share,
        )
        market = Market(stored, definition.config, self._group_with_room(definition))
        if stored.state:
            try:
                market.restore(stored.state)
            except ValueError as error:
                log.error("the stored state of %s is damaged, so its open bars are lost: %s", symbol, error)
        market.follow_interval()
        self.markets[symbol] = market
        self._definitions[symbol] = definition
        return market

    def close(self, symbol: str) -> None:
        """Forget a market, if it is open."""
        if market := self.markets.pop(symbol, None):
            market.group.remove_market(market.row)
            kind = self._definitions.pop(symbol).kind
            if market.group.is_empty:
                self._groups[kind].remove(market.group)

    def is_outdated(self, symbol: str) -> bool:
        """Whether the settings now say something else of a market than when it was opened."""
        return self._define(symbol, self.markets[symbol].stored.calendar) != self._definitions[symbol]

    def refusal_for(self, symbol: str) -> Refusal | None:
        """Why a new symbol cannot become a market, if it cannot."""
        limits = self.settings.limits
        if cause := self.quarantine.set_aside.get(symbol):
            return Refusal("set_aside", symbol, f"the engine failed on this market with {cause}")
        if len(symbol) > limits.symbol_length:
            return Refusal("bad_symbol", symbol, f"over limits.symbol_length ({limits.symbol_length})")
        if not symbol.strip() or not symbol.isprintable():
            return Refusal("bad_symbol", symbol, "a symbol must be printable text")
        if len(self.markets) >= limits.symbols and symbol not in self.settings.markets:
            return Refusal("too_many_symbols", symbol, f"over limits.symbols ({limits.symbols})")
        return None

    def _by_group(self, ticks: Ticks, result: BatchResult) -> Iterator[tuple[MarketGroup, TicksByRow]]:
        """Count the ticks, open or refuse their new symbols, and sort them by group and by market."""
        counts = np.bincount(ticks.codes, minlength=len(ticks.symbols))
        members: defaultdict[MarketGroup, dict[int, int]] = defaultdict(dict)  # the row of each symbol's code
        for code, count in enumerate(counts.tolist()):
            if count and (market := self._admit(ticks.symbols[code], count, result)):
                members[market.group][code] = market.row

        ticks = _sorted(ticks, [code for rows in members.values() for code in rows])
        start = 0
        for group, rows in members.items():
            stops = counts[list(rows)].cumsum()
            own = ticks[start : start + stops.item(-1)]
            start += len(own)
            yield group, TicksByRow(own, np.array(list(rows.values())), stops)

    def _admit(self, symbol: str, count: int, result: BatchResult) -> Market | None:
        market = self.markets.get(symbol)
        if market is None:
            if refusal := self.refusal_for(symbol):
                result.refusals.append(replace(refusal, count=count))
                return None
            market = self.open(symbol)
        result.ticks[symbol] = result.ticks.get(symbol, 0) + count
        return market

    def _define(self, symbol: str, stored_config: str | None) -> _Definition:
        config = self.settings.market(symbol, stored_config)
        rules = rules_for(symbol, config, self.settings.alerts.limits, bool(self.factory.flash_budget))
        return _Definition(
            config,
            rules,
            is_named=self.settings.entry(symbol) is not None,
            is_leg=symbol in self.settings.formula_legs,
            alone_as=symbol if symbol in self.quarantine.suspects else None,
        )

    def _group_with_room(self, definition: _Definition) -> MarketGroup:
        groups = self._groups[definition.kind]
        for group in groups:
            if not group.is_full:
                return group
        size = min(_GROWTH * len(groups[-1].symbols), _LARGEST_GROUP) if groups else 1
        groups.append(
            MarketGroup(
                definition.config, definition.rules, self.timing, self.factory, size, definition.is_leg
            )
        )
        return groups[-1]


def _sorted(ticks: Ticks, codes: list[int]) -> Ticks:
    """By symbol, in the order of these codes. The ticks of other symbols come last."""
    if len(ticks.symbols) == 1:
        return ticks
    places = np.full(len(ticks.symbols), len(codes))
    places[codes] = np.arange(len(codes))
    return ticks[np.argsort(places[ticks.codes], kind="stable")]


def _batch(by_row: TicksByRow, config: MarketConfig) -> Batch:
    ticks, rows, stops = by_row
    return Batch(
        rows=rows,
        stops=stops,
        untils=np.full(len(rows), NEVER),
        times=_plain(ticks.times),
        prices=_plain(ticks.prices),
        ranges=ranges_of(ticks, config.is_signed),
        contracts=_checksums(ticks.contracts),
        marks=np.empty(0, np.int64) if ticks.marks is None else ticks.marks.astype(np.int64),
    )


def _plain(column: NDArray[Any]) -> NDArray[Any]:
    """A strided or read-only array would have the kernel compiled again."""
    return column if column.flags.carray else column.copy()


def _checksums(contracts: NDArray[np.object_] | None) -> Ints:
    names = [] if contracts is None else contracts.tolist()
    checksums = {name: zlib.crc32(name.encode(errors="replace")) for name in set(names)}
    return np.array([checksums[name] for name in names], np.int64)
