"""Compiling the engine's kernels before the first real tick has to wait for it."""

import numpy as np

from monitor.engine.bars import NEVER, Timing
from monitor.engine.market import Market
from monitor.engine.outcome import Outcome
from monitor.engine.pair import Pair
from monitor.engine.plan import Plan
from monitor.settings import Market as Entry
from monitor.times import DAY, HOUR, MINUTE
from storage import Listing, Stream


def rehearse(plan: Plan) -> None:
    """Run a few made-up days through a market and a pair that are then thrown away."""
    entry, timing, outcome = Entry(hours="00:00-08:00"), Timing(5 * MINUTE, 0, 0), Outcome()
    market = Market(Listing("A", "", False, timing.interval, NEVER, ""), entry, timing, plan)
    times = np.arange(0, 7 * DAY + HOUR, MINUTE)
    market.take(times, 100 + np.sin(times) / 10, False, outcome)
    for (_, horizon, _), bars in outcome.bars:
        market.watch(horizon).volatilities()
        market.watch(horizon).moments()
        pair = Pair(Stream("A", horizon, "B"), (entry, entry), timing.interval, NEVER, plan)
        pair.advance(lambda *_, bars=bars: bars)  # type: ignore[misc]
