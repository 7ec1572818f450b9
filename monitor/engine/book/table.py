"""The book at one horizon. All of its state follows from the bars that it was given."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints, Records
from detectors.book import Relatives, Standardiser
from detectors.book.family import NAMED, NOBODY
from detectors.book.relatives import REFIT_BARS
from detectors.volatility import Profile
from monitor.core.times import DAY, FOREVER, MINUTE, NEVER
from monitor.engine.bars.detector_factory import DetectorFactory
from monitor.engine.book import events
from monitor.engine.book.figures import BookFigures
from monitor.engine.book.members import MemberGroup, grouped
from monitor.engine.book.pair_choice import PairChoice
from monitor.engine.book.saved import Part, SavedBook, restore_rows, save_rows
from monitor.engine.book.watch import StressWatch
from monitor.settings import MarketConfig
from storage import BOOK, Bars, Event, Horizon, Stream
from storage.book import Relative

_MEAN_SIZE = 0.8  # of a normal return, in standard deviations


def bar_keys(bars: Bars, horizon: Horizon) -> Ints:
    """Bars of different markets belong together if they have the same key."""
    return np.asarray(bars["end"] if horizon == "intraday" else bars["day"] * DAY, np.int64)


def _strains(standard: Floats, departures: Floats) -> Floats:
    """How unusual each return is: by its own size, or by its distance from what its relatives imply."""
    strains: Floats = np.fmax(_MEAN_SIZE * np.abs(standard), np.abs(departures))
    strains[np.isnan(strains)] = 0
    return strains


class _Grid(NamedTuple):
    """Some bars of the book, with a row for each key and a column for each market."""

    keys: Ints
    starts: Ints
    ends: Ints
    returns: Floats
    """With their time-of-day pattern taken out. NaN where a market has no fresh return."""
    places: Ints
    """The index in `moves` of each return."""
    moves: Records


class BookTable:
    def __init__(
        self, horizon: Horizon, markets: Mapping[str, MarketConfig], interval: int, factory: DetectorFactory
    ) -> None:
        """It needs at least one market."""
        self.horizon = horizon
        self.markets = markets
        self.symbols = sorted(markets)
        self.through = NEVER
        """The key up to which it has had all bars."""
        self.pair_choice = PairChoice()
        self._interval = interval
        self._budget_days = getattr(factory.detection.days_per_false_alarm, horizon)
        self._groups = grouped(horizon, self.symbols, markets, interval, factory)

        size = len(self.symbols)
        closes = np.zeros(size, np.int64)
        for group in self._groups.values():
            closes[group.columns] = group.closes
        slots = next(iter(self._groups.values())).returns.slots
        self._profile = Profile(slots, size) if horizon == "intraday" else None
        self._standardiser = Standardiser(size)
        self._relatives = Relatives(size, closes if horizon == "daily" else None)
        self._watch = StressWatch(horizon, self.symbols, interval, factory)
        self._fitted = np.zeros(size, np.bool_)

    def add_bars(self, bars: Bars, columns: Ints, through: int) -> list[Event]:
        """Take all bars up to the key `through`.

        `columns` gives each bar's market, as an index in `symbols`. The bars of one market must be adjacent.
        """
        self.through = through
        if not len(bars):
            return []
        grid = self._lay_out(bars, columns)
        standard = self._standardiser.update(grid.returns)
        found: list[Event] = []
        parts = []
        for rows in self._rounds(len(standard)):
            explained = self._relatives.update(standard[rows])
            parts.append(explained)
            strains = _strains(standard[rows], explained["departure"])
            found += self._watch.update(explained["whitened"], strains, grid.starts[rows], grid.ends[rows])
            if self._relatives.bars_until_fit == REFIT_BARS:
                self.pair_choice.update(self.symbols, self._relatives, grid.keys[rows].item(-1))
                self._follow_hours()
        explained = np.concatenate(parts)
        for group in self._groups.values():
            found += self._dislocations(group, grid, standard, explained)
        return found

    def figures(self) -> BookFigures:
        relatives = self._relatives
        return BookFigures(
            *self._watch.latest,
            self._watch.contributors(),
            self.symbols,
            relatives.members.copy(),
            relatives.recent_correlations(),
            relatives.correlations(),
        )

    def closest_relatives(self) -> dict[str, list[Relative]]:
        """The closest relatives of each market that has been fitted, by symbol."""
        usual = self._standardiser.usual
        members, correlations = self._relatives.members[:, :NAMED], self._relatives.correlations()
        return {
            self.symbols[market]: [
                Relative(self.symbols[other], np.sign(correlation) * usual[market] / usual[other])
                for other, correlation in zip(members[market], correlations[market], strict=False)
                if other != NOBODY
            ]
            for market in np.flatnonzero(self._fitted)
        }

    def save(self) -> SavedBook:
        parts = self._shared_parts()
        all_terms: dict[str, str] = {}
        for terms, group in self._groups.items():
            parts |= self._group_parts(group, terms)
            all_terms |= dict.fromkeys(self._symbols_of(group), terms)
        tables = {name: save_rows(part) for name, part in parts.items()}
        units = {symbol: market.traits.unit for symbol, market in self.markets.items()}
        return SavedBook(self.through, self.symbols, tables, self.pair_choice.choices, all_terms, units)

    def restore(self, saved: SavedBook) -> None:
        """Load a state into a new table, whose markets may differ. Those not in the state start afresh."""
        parts = list(self._shared_parts().items())
        for group in self._groups.values():
            # A market whose settings have changed, as by a dividend or a holiday, was saved in another group.
            saved_terms = {saved.terms[symbol] for symbol in self._symbols_of(group) if symbol in saved.terms}
            for terms in sorted(saved_terms):
                parts += self._group_parts(group, terms).items()
        for name, part in parts:
            if name in saved.tables:
                restore_rows(part, saved.tables[name])
        columns = {symbol: column for column, symbol in enumerate(self.symbols)}
        self._relatives.renumber(np.array([columns.get(symbol, NOBODY) for symbol in saved.symbols]))
        self.pair_choice = PairChoice(
            choice for choice in saved.choices if choice.symbol in columns and choice.other in columns
        )
        self.through = saved.through
        self._follow_hours()

    def _shared_parts(self) -> dict[str, Part]:
        parts = {
            "standardiser": Part(self._standardiser, self.symbols),
            "relatives": Part(self._relatives, self.symbols),
            "strains": Part(self._watch.strains, self.symbols),
            "watch": Part(self._watch, [BOOK]),
        }
        if self._profile:
            parts["profile"] = Part(self._profile, self.symbols)
        return parts

    def _group_parts(self, group: MemberGroup, terms: str) -> dict[str, Part]:
        symbols = self._symbols_of(group)
        states = {"returns": group.returns, **group.detectors}
        return {f"{name} {terms}": Part(state, symbols) for name, state in states.items()}

    def _symbols_of(self, group: MemberGroup) -> list[str]:
        return [self.symbols[column] for column in group.columns]

    def _lay_out(self, bars: Bars, columns: Ints) -> _Grid:
        keys, rows = np.unique(bar_keys(bars, self.horizon), return_inverse=True)
        starts, ends = np.full(len(keys), FOREVER), np.full(len(keys), NEVER)
        np.minimum.at(starts, rows, bars["start"])
        np.maximum.at(ends, rows, bars["end"])

        returns = np.full((len(keys), len(self.symbols)), np.nan)
        places = np.zeros(returns.shape, np.int64)
        all_moves, count = [], 0
        for group in self._groups.values():
            own = np.flatnonzero(np.isin(columns, group.columns))
            moves = group.returns.add_bars(bars[own], np.searchsorted(group.columns, columns[own]))
            markets, values = group.columns[moves.rows], moves.scaled
            if self._profile:
                values = self._profile.update(values, moves.days, moves.slots, markets)
            cells = rows[own[moves.records["bar"]]], markets
            # A return over several bars starts from a stale price.
            returns[cells] = np.where(moves.records["bars"] == 1, values, np.nan)
            places[cells] = count + np.arange(len(values))
            all_moves.append(moves.records)
            count += len(values)
        return _Grid(keys, starts, ends, returns, places, np.concatenate(all_moves))

    def _rounds(self, bars: int) -> Iterator[slice]:
        """Split that many bars into slices, so that none runs past a refit of the relatives."""
        start = 0
        while start < bars:
            stop = min(bars, start + self._relatives.bars_until_fit)
            yield slice(start, stop)
            start = stop

    def _follow_hours(self) -> None:
        """Tell the watch how many bars a day it gets: those in which two fitted markets trade."""
        fitted = (self._relatives.members != NOBODY).any(axis=1)
        if self.horizon == "intraday" and (fitted != self._fitted).any():
            trading = sum(group.hours * fitted[group.columns].sum() for group in self._groups.values())
            minutes = np.count_nonzero(np.asarray(trading) > 1)
            self._watch.keep_budget(max(1, int(minutes) * MINUTE // self._interval))
        self._fitted = fitted

    def _dislocations(
        self, group: MemberGroup, grid: _Grid, standard: Floats, explained: Records
    ) -> Iterator[Event]:
        departures = explained["departure"][:, group.columns].T
        members, rows = np.nonzero(np.isfinite(departures))
        members = members.copy()  # A strided array would have the kernel compiled again.
        for name, detector in group.detectors.items():
            for change in detector.update_rows(departures[members, rows], members):
                cell = rows[change.index], group.columns[members[change.index]]
                followed = [self.symbols[other] for other in explained["followed"][cell] if other != NOBODY]
                yield events.dislocation(
                    Stream(self.symbols[cell[1]], self.horizon),
                    group.market,
                    name,
                    change,
                    bar=grid.moves[grid.places[cell]],
                    implied_share=float(explained["implied"][cell] / standard[cell]),
                    followed=followed,
                    budget_days=self._budget_days,
                )
