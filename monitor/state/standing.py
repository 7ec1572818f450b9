"""How badly each market is doing, and how far it has come in its warm-up."""

import math

from monitor.core.times import micros
from monitor.engine.events.figures import Learning
from monitor.settings import Settings
from monitor.state.figures import MarketFigures, Progress


def floor_share(figures: MarketFigures, progress: Progress) -> float:
    """The day's move as a fraction of the critical floor, so that markets of different types can be compared.

    It is negative for a move in the harmless direction, such as an index's rise, and NaN without a floor or a
    last close.
    """
    config = figures.entry
    _, floor = figures.floors or config.floor_sizes()
    move = progress.price / (config.peg or 1) - 1 if config.type == "peg" else progress.day_change
    if not floor:
        return math.nan
    return max(direction * move for direction in config.traits.feared) / floor


def days_left(learning: Learning, figures: MarketFigures, settings: Settings) -> float | None:
    """The trading days until this part of the warm-up is over, if the market trades in every bar."""
    if learning.needs is None:
        return None
    left = learning.needs - learning.has
    if learning.unit == "days":
        return left
    return left / figures.calendar.bars_per_day(micros(settings.bars.interval))


def warm_up_left(figures: MarketFigures, settings: Settings) -> float:
    """The trading days until its fastest horizon is ready, which ends the state `warming_up`."""
    learning = figures.learning or ()
    fastest = (each for each in learning if each.horizon == learning[0].horizon)
    return max((days_left(each, figures, settings) or 0 for each in fastest), default=0)
