"""Compiling the engine's kernels before the first real tick has to wait for it."""

import numpy as np

from monitor.engine.bars import NEVER
from monitor.engine.engine import Engine
from monitor.engine.market import Market
from monitor.engine.outcome import Outcome
from monitor.engine.pair import Pair
from monitor.settings import Market as Entry
from monitor.times import DAY
from storage import Listing, Stream


def rehearse(engine: Engine) -> None:
    """Run a few made-up days through a market and a pair like the engine's, which are then thrown away."""
    entry, interval, outcome = Entry(), engine.timing.interval, Outcome()
    market = Market(Listing("A", "", False, interval, NEVER, ""), entry, engine.timing, engine.plan)
    times = np.arange(0, 7 * DAY, DAY // 100)
    market.take(times, 100 + np.sin(times) / 10, False, outcome)
    for (_, horizon, _), bars in outcome.bars:
        market.watch(horizon).volatilities()
        market.watch(horizon).moments()
        pair = Pair(Stream("A", horizon, "B"), (entry, entry), interval, NEVER, engine.plan)
        pair.advance(lambda *_, bars=bars: bars)
