"""What the book shows. These are copies, which stay as they are while it moves on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.book.family import NAMED

_MOST_CONTRIBUTORS = 5


class Contributor(NamedTuple):
    symbol: str
    share: float


class Correlation(NamedTuple):
    symbol: str
    other: str
    now: float
    """NaN while either is shut."""
    usual: float

    @property
    def change(self) -> float:
        return 0.0 if math.isnan(self.now) else abs(self.now - self.usual)


@dataclass(frozen=True, slots=True, eq=False)
class BookFigures:
    stress: float
    """NaN until there is enough history."""
    stress_at: int
    """The end of the bar that `stress` is of."""
    markets: int
    """How many markets had a return in that bar."""
    contributors: Sequence[Contributor]

    symbols: Sequence[str]
    relatives: Ints
    """A row for each symbol: its relatives, as indices in `symbols`."""
    recent: Floats
    """Its recent correlation with each of them."""
    usual: Floats
    """Its usual correlation with each of them."""

    def correlations(self, symbol: str | None = None) -> list[Correlation]:
        """One market's correlations with all its relatives, or else each market's with its closest.

        Most changed first.
        """
        found = self._of_all() if symbol is None else self._of(symbol)
        return sorted(found, key=lambda each: (-each.change, -abs(each.usual)))

    def mean_correlations(self) -> tuple[float, float]:
        """Now and usually, between markets and their closest relatives. An inverse one counts by its size."""
        recent, usual = self.recent[:, :NAMED], self.usual[:, :NAMED]
        is_known = np.isfinite(recent)
        if not is_known.any():
            return math.nan, math.nan
        return float((recent * np.sign(usual))[is_known].mean()), float(np.abs(usual[is_known]).mean())

    def _of(self, symbol: str) -> Iterator[Correlation]:
        if symbol in self.symbols:
            yield from self._in_row(self.symbols.index(symbol), most=None)

    def _of_all(self) -> Iterator[Correlation]:
        seen = set()
        for row in range(len(self.symbols)):
            for each in self._in_row(row, NAMED):
                if (each.other, each.symbol) not in seen:
                    seen.add((each.symbol, each.other))
                    yield each

    def _in_row(self, row: int, most: int | None) -> Iterator[Correlation]:
        columns = (each[row, :most].tolist() for each in (self.relatives, self.recent, self.usual))
        for relative, now, usual in zip(*columns, strict=True):
            if not math.isnan(usual):
                yield Correlation(self.symbols[row], self.symbols[relative], now, usual)


def contributors(symbols: Sequence[str], strains: Floats) -> list[Contributor]:
    """The markets that add most to the stress of some bars.

    A strain is how far a return is from the usual.
    """
    sums = np.square(strains).sum(axis=0)
    largest = np.argsort(-sums, kind="stable")[:_MOST_CONTRIBUTORS]
    total = math.fsum(sums)
    return [Contributor(symbols[market], sums.item(market) / total) for market in largest if sums[market]]
