"""What a worker goes on doing after it has lost the database, and has handed its assignments over."""

import asyncio
from collections.abc import Collection

from monitor.cluster.balancing import COORDINATOR, new_worker_name
from monitor.cluster.forwarding import forward_feeds, forward_topics
from monitor.cluster.leases import Leases
from monitor.core.tasks import Backoff, SwitchedTask, until_one_ends
from monitor.ingest.jetstream import connection
from monitor.ingest.source import BrokerError
from monitor.runtime.standby import Standby
from monitor.state import LiveState

_POLL = 0.5  # seconds


class Standbys:
    """One for each assignment that the worker has, or had when it lost the database."""

    def __init__(self) -> None:
        self._by_lease: dict[str, SwitchedTask] = {}

    def add(self, lease: str, standby: SwitchedTask) -> None:
        earlier = self._by_lease.get(lease)
        if isinstance(earlier, Standby) and isinstance(standby, Standby):
            standby.committed = earlier.committed  # The database may fail again before the first commit.
        self._by_lease[lease] = standby

    def dismiss(self, lease: str) -> None:
        if standby := self._by_lease.pop(lease, None):
            standby.end()

    def keep_only(self, leases: Collection[str]) -> None:
        for lease in self._by_lease.keys() - leases:
            self.dismiss(lease)

    def begin(self) -> None:
        for standby in self._by_lease.values():
            standby.begin()

    def end(self) -> None:
        for standby in self._by_lease.values():
            standby.end()


def coordinator_standby(state: LiveState) -> SwitchedTask:
    """Keeps the feeds' ticks coming, for as long as no other worker can be the coordinator either."""

    async def forward() -> None:
        await asyncio.gather(forward_feeds(state), forward_topics(state))

    async def stand_in() -> None:
        while True:
            await _wait_until(state, has_coordinator=False)
            await until_one_ends(forward(), _wait_until(state, has_coordinator=True))

    return SwitchedTask(stand_in)


async def _wait_until(state: LiveState, has_coordinator: bool) -> None:
    leases = Leases(new_worker_name())
    backoff = Backoff()
    while True:
        try:
            async with connection(state.settings.source) as client:
                await leases.attach(client)
                while (COORDINATOR in await leases.taken()) != has_coordinator:
                    await asyncio.sleep(_POLL)
                return
        except BrokerError as error:
            await backoff.wait(error)
