"""The simulated markets, published on a fast clock that slows down for each crisis."""

import asyncio
import logging
from collections.abc import Callable
from itertools import chain

import numpy as np

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR, MINUTE, SECOND, now
from monitor.feeds.publisher import Publisher
from monitor.feeds.simulator import FIRST_CRISIS, latest_crisis, simulate
from monitor.settings import Source

log = logging.getLogger(__name__)

SPEED = 15_000.0
"""Simulated seconds to the second: the calm between two crises takes half a minute."""
_SLOWER = 150  # times, so that a crisis spreads in half a minute and stays for nearly three
_PRELUDE = 8 * MINUTE
_CRISIS_SHOWN = 4 * HOUR + 30 * MINUTE
_PAUSE = 0.2  # seconds from one step of the clock to the next
_POLL = 0.05  # seconds
_YEAR = 365 * DAY
HISTORY_ENDS = FIRST_CRISIS - _PRELUDE
"""The ticks before this go at full speed, to warm up the detectors."""


async def publish_simulation(source: Source, seed: int = 0, speed: float = SPEED) -> None:
    """Runs until cancelled."""
    async with Publisher(source) as publisher:
        simulation = Simulation(publisher, seed)
        await simulation.publish_closes()
        await simulation.publish_past_ticks()
        await simulation.publish_live(speed)


class Simulation:
    """Publishes the simulated prices in three parts, which must come in this order."""

    def __init__(
        self, publisher: Publisher, seed: int = 0, has_arrived: Callable[[int], bool] = lambda _: True
    ) -> None:
        """Where the caller can tell that a stamp `has_arrived`, the history waits for the daemon.

        Its first events then come early, and no backlog hides the first crisis.
        """
        self._publisher = publisher
        self._has_arrived = has_arrived
        self._days = simulate(seed)

    async def publish_closes(self) -> None:
        closes = await self._simulate_more()
        years = (closes.times - closes.times[0]) // _YEAR
        for year in np.unique(years):
            await self._send_and_wait(closes[years == year])

    async def publish_past_ticks(self) -> None:
        ticks = await self._simulate_more()
        while ticks.times[-1] < HISTORY_ENDS:
            await self._publisher.send(ticks)
            ticks = await self._simulate_more()
        await self._send_and_wait(ticks[ticks.times < HISTORY_ENDS])
        rest_of_day = ticks[ticks.times >= HISTORY_ENDS]
        self._days = chain([rest_of_day], self._days)
        log.info("the simulated history is published, and a crisis is about to begin")

    async def publish_live(self, speed: float = SPEED) -> None:
        """Runs until cancelled. It skips the hours when all is shut, and never overtakes the real clock."""
        clock = HISTORY_ENDS
        for ticks in self._days:
            while len(ticks):
                if ticks.times[0] - clock > HOUR:  # All markets are shut.
                    clock = ticks.times.item(0)
                clock = min(advanced(clock, speed), now())
                due = int(np.searchsorted(ticks.times, clock))
                await asyncio.gather(self._publisher.send(ticks[:due]), asyncio.sleep(_PAUSE))
                ticks = ticks[due:]

    async def _simulate_more(self) -> Ticks:
        return await asyncio.to_thread(next, self._days)

    async def _send_and_wait(self, ticks: Ticks) -> None:
        await self._publisher.send(ticks)
        while not self._has_arrived(ticks.times.item(-1)):
            await asyncio.sleep(_POLL)


def advanced(clock: int, speed: float) -> int:
    """The clock after one step. A fast one ends where the prelude to a crisis begins."""
    step = min(speed * _PAUSE * SECOND, DAY)
    if clock < latest_crisis(clock + _PRELUDE) + _CRISIS_SHOWN:
        return clock + max(1, int(step / _SLOWER))
    later = clock + int(step)
    prelude = latest_crisis(later + _PRELUDE) - _PRELUDE
    return prelude if prelude > clock else later
