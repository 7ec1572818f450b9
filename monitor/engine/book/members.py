"""The book's markets, in groups that have the same settings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from detectors.arrays import Ints
from monitor.core.times import DAY, MINUTE
from monitor.engine.bars.detector_factory import DetectorFactory
from monitor.engine.bars.returns import Returns
from monitor.settings import MarketConfig
from storage import Horizon

MINUTES_A_DAY = DAY // MINUTE


class MemberGroup:
    """Markets that share a calendar and a type, and so a way to work out returns and a budget in bars."""

    def __init__(
        self, horizon: Horizon, market: MarketConfig, columns: Ints, interval: int, factory: DetectorFactory
    ) -> None:
        """`columns` are its markets' places in the book, in order."""
        self.market = market
        self.columns = columns
        calendar = market.schedule()
        bars_per_day = 1 if horizon == "daily" else calendar.bars_per_day(interval)
        self.returns = Returns(horizon, market, interval, len(columns))
        self.detectors = factory.dislocation_detectors(horizon, bars_per_day, len(columns))

        self.closes = calendar.usual[-1][1] // MINUTE
        """The minute of its usual close.

        All markets count from the same midnight, so that closes can be compared.
        """
        self.hours = np.zeros(MINUTES_A_DAY, np.int64)
        """1 for each minute of a UTC day in which it trades."""
        for start, end in calendar.usual:
            self.hours[np.arange(start // MINUTE, end // MINUTE) % MINUTES_A_DAY] = 1


def grouped(
    horizon: Horizon,
    symbols: Sequence[str],
    markets: Mapping[str, MarketConfig],
    interval: int,
    factory: DetectorFactory,
) -> dict[str, MemberGroup]:
    """Group the markets by their settings, apart from floors and pegs. The key is those settings as JSON."""
    columns = defaultdict(list)
    for column, symbol in enumerate(symbols):
        columns[markets[symbol].model_dump_json(exclude={"floors", "peg"})].append(column)
    return {
        terms: MemberGroup(horizon, markets[symbols[own[0]]], np.array(own), interval, factory)
        for terms, own in columns.items()
    }
