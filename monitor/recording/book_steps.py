"""Reading all markets' stored bars in steps that are small enough not to hold up the ticks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.arrays import Ints
from monitor.core.times import DAY, NEVER
from monitor.engine.book.table import bar_keys
from storage import Bars, Horizon
from storage.book import BookRecord

_MOST_BARS = 10_000  # in one step, of all markets together
_MOST_CELLS = 300_000  # keys times markets in one step, whether or not they have bars
_MOST_NAMED = 500  # markets. If more have bars, a query for all markets is as quick.


class Step(NamedTuple):
    bars: Bars
    columns: Ints
    """For each bar, its market's place among the symbols."""
    through: int
    """The key up to which these are all the bars."""


class StepReader:
    """For one set of markets. Make a new one when bars have been added."""

    def __init__(self, horizon: Horizon, interval: int, symbols: Sequence[str]) -> None:
        self._horizon = horizon
        self._columns = {symbol: column for column, symbol in enumerate(symbols)}
        self._bar_length = DAY if horizon == "daily" else interval
        # How far a bar's end can lie from its key. A daily bar may close anywhere in the world.
        self._ends_before = DAY if horizon == "daily" else 0
        self._ends_after = 2 * DAY if horizon == "daily" else 0
        self._next_ends: dict[str, int] = {}
        """When each market's bars begin again, as last read. Until then it need not be asked for any."""

    def read(self, record: BookRecord, after: int, limit: int) -> Step:
        """The next bars whose keys lie in (after, limit]."""
        first_end = max(after - self._ends_before, NEVER)
        fewest_keys = max(1, _MOST_BARS // len(self._columns))
        if limit - after <= fewest_keys * self._bar_length:  # So few, as when live, are read at once.
            through, wanted = limit, None
        else:
            self._next_ends = self._next_ends or record.next_ends(self._horizon, first_end)
            through, wanted = self._plan(after, limit)

        symbols, bars = record.bars(self._horizon, first_end, through + self._ends_after, wanted)
        columns = np.array([self._columns.get(symbol, -1) for symbol in symbols], np.int64)
        keys = bar_keys(bars, self._horizon)
        is_new = (columns >= 0) & (after < keys) & (keys <= through)
        if not is_new.any():  # A gap has begun, so the next step looks up where it ends.
            self._next_ends = {}
        return Step(bars[is_new], columns[is_new], through)

    def _plan(self, after: int, limit: int) -> tuple[int, list[str] | None]:
        """How far the step goes, and which markets may have bars in it. None stands for all."""
        if not self._next_ends:
            return limit, []
        start = max(after, min(self._next_ends.values()) - self._ends_after - 1)
        most_keys = max(1, _MOST_CELLS // len(self._columns))
        last_end = start + most_keys * self._bar_length + self._ends_after
        with_bars = [symbol for symbol, end in self._next_ends.items() if end <= last_end]
        keys = min(max(1, _MOST_BARS // len(with_bars)), most_keys)
        through = min(limit, start + keys * self._bar_length)
        return through, with_bars if len(with_bars) <= _MOST_NAMED else None
