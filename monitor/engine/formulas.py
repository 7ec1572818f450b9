"""A formula's ticks and closes. They depend on its legs' stamps, and not on when those arrived."""

import functools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Ints
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, MINUTE, SECOND, micros
from monitor.settings import Settings
from storage import Bars
from storage.leg_prices import LegPrices

_SAME_MOMENT = 2 * SECOND
_LONGEST_PAUSE = 2 * MINUTE


def formula_ticks(symbol: str, settings: Settings, legs: Mapping[str, LegPrices], times: Ints) -> Ticks:
    """The formula's ticks, at those of the `times` at which all its legs are fresh.

    Each leg must have a price at or after the last of the times. A leg's price is fresh if it has only just
    come, or if the next one follows soon. So a leg that goes dark is stale from its last tick on, and the
    other legs' moves meanwhile raise no alarm.
    """
    longest_pause = min(_LONGEST_PAUSE, micros(settings.alerts.stale_after))
    for prices in legs.values():
        times = times[times >= prices["time"][0]]
        before = prices["time"][np.searchsorted(prices["time"], times, "right") - 1]
        after = prices["time"][np.searchsorted(prices["time"], times, "left")]
        times = times[(times - before <= _SAME_MOMENT) | (after - before <= longest_pause)]

    latest = {leg: own[np.searchsorted(own["time"], times, "right") - 1] for leg, own in legs.items()}
    values = settings.formulas[symbol].evaluate({leg: own["price"] for leg, own in latest.items()})
    contracts = sum((own["contract"] for own in latest.values()), np.zeros_like(times))
    editions = _editions(symbol, settings, times, contracts)
    ticks = Ticks([symbol], np.zeros_like(times), times, values, contracts=editions)
    return ticks[np.isfinite(values)]


def formula_closes(symbol: str, settings: Settings, legs: Mapping[str, Bars]) -> Ticks:
    """The formula's closes on the dates that all its legs have.

    A date on which every leg had ticks is left out, since the formula's own ticks make that close. It has
    none, though, if one leg shuts before another opens.
    """
    days = functools.reduce(np.intersect1d, (bars["day"] for bars in legs.values()))
    shared = {leg: bars[np.searchsorted(bars["day"], days)] for leg, bars in legs.items()}
    lacks_ticks = np.any([np.isnan(bars["high"]) for bars in shared.values()], axis=0)
    last_open = np.max([bars["start"] for bars in shared.values()], axis=0)
    first_close = np.min([bars["end"] for bars in shared.values()], axis=0)
    never_meet = first_close <= last_open
    values = settings.formulas[symbol].evaluate({leg: bars["close"] for leg, bars in shared.items()})
    times = days.astype(np.int64) * DAY
    ends = np.max([bars["end"] for bars in shared.values()], axis=0)
    editions = _editions(symbol, settings, ends - 1, np.zeros_like(times))
    closes = Ticks([symbol], np.zeros_like(times), times, values, daily=True, contracts=editions)
    return closes[(lacks_ticks | never_meet) & np.isfinite(values)]


def _editions(symbol: str, settings: Settings, times: Ints, contracts: Ints) -> NDArray[np.object_]:
    """A made-up contract name for each time. It changes with the formula, a leg's contract, or a leg's split.

    The engine measures no return across a change of contract, so none of these looks like a move.
    """
    formula = settings.formulas[symbol]
    numbers = contracts.copy()
    for market in map(settings.market, formula.legs):
        for date in market.splits:
            opens, _ = market.schedule().bounds(int(np.datetime64(date, "D").astype(np.int64)))
            numbers += times >= opens
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.array([f"{formula.steps} {number}" for number in distinct.tolist()], object)[places]
