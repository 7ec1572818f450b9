"""A market is watched, or somebody is told that it is not.

Small checks each give the faults that hold now. A watcher opens an incident for each fault that lasts, and
ends it when the fault has gone. To tell of a new kind of fault, add a check here, or call `Health.report`.
"""

import asyncio

from monitor.runtime.blindness import outages, set_aside
from monitor.runtime.blindness.channels import failing_channels
from monitor.runtime.blindness.feeds import FeedCheck, missing_history
from monitor.runtime.blindness.holidays import HolidayCheck
from monitor.runtime.blindness.memory import BOOK_WATCHER, own_name
from monitor.runtime.blindness.stale import StaleCheck
from monitor.runtime.blindness.stops import StopCheck
from monitor.runtime.blindness.watcher import Check, Watcher, recall
from monitor.state import LiveState


async def watch_process(state: LiveState) -> None:
    """The faults of this process. It runs on every worker of a cluster, and needs no database."""
    checks = [
        outages.broker_or_database,
        outages.refused_rows,
        outages.reported,
        set_aside.markets_and_plugins,
    ]
    await Watcher(state, own_name(state.settings), checks).run()


async def watch_book(state: LiveState) -> None:
    """The faults of the markets, feeds and channels. In a cluster, only the coordinator runs it."""
    while not state.revision:  # The markets have yet to be resumed.
        await asyncio.sleep(0.1)
    memory = await recall(state, BOOK_WATCHER)
    checks: list[Check] = [
        StopCheck(memory.looked_at),  # First, since the others need its `Health.woke_at`.
        StaleCheck(memory.silences),
        HolidayCheck(),
        FeedCheck(memory.silences),
        missing_history,
        failing_channels,
    ]
    await Watcher(state, BOOK_WATCHER, checks, memory).run()
