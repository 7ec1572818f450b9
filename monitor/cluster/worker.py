"""A worker: takes an equal share of the cluster's work, and keeps it for as long as it holds the leases."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial

from nats.aio.client import Client

from monitor.cluster.balancing import COORDINATOR, new_worker_name, plan
from monitor.cluster.coordinator import Coordinator
from monitor.cluster.copying import keep_copying, until_copying
from monitor.cluster.forwarding import forward_feeds, forward_topics, keep_topics
from monitor.cluster.leases import TERM, Leases
from monitor.cluster.news import NewsHook
from monitor.cluster.partitions import open_stream, partition, subscription
from monitor.cluster.standbys import Standbys, coordinator_standby
from monitor.core.tasks import heed_cancellation
from monitor.core.times import SECOND
from monitor.engine.warm_up import compile_kernels
from monitor.ingest.jetstream import connection
from monitor.ingest.source import BrokerError
from monitor.recording.assignment import Assignment
from monitor.recording.recorder import CommitHook
from monitor.recording.retention import RetentionHook
from monitor.runtime.intake import Intake
from monitor.runtime.publishing import publish_released
from monitor.runtime.recovery import keep_writing
from monitor.runtime.standby import Standby
from monitor.state import BackgroundTask, LiveState
from storage import Database, FencedError

log = logging.getLogger(__name__)

_ROUND = 1.0  # seconds between two renewals of the leases
_RETRY = 0.25  # seconds
_GRACE = 3.0  # seconds. After an outage, in which no lease could be renewed, the holders get this head start.
# Seconds after the database is back. By then other workers hold the assignments that this one has not taken
# back, so it drops their standbys, which would otherwise begin again in the next outage.
_SETTLED = 15
_ELECTION = 30 * SECOND  # Ticks can wait unseen for as long as JetStream takes to replace a node.
# Threads for all work except the batches. With more, a large takeover could use up the database's 15
# connections, and the batches of the worker's other partitions would have to wait for one.
_THREADS = 8


async def work_in_cluster(
    state: LiveState, background_tasks: Sequence[BackgroundTask], hooks: Sequence[CommitHook]
) -> None:
    """The background tasks run only while this worker is the coordinator."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
    worker = Worker(state, background_tasks, hooks)
    await asyncio.to_thread(compile_kernels, state.settings)
    try:
        await keep_writing(state, worker.serve, worker.standbys, shared=True)
    finally:
        worker.standbys.end()


class Worker:
    def __init__(
        self, state: LiveState, background_tasks: Sequence[BackgroundTask], hooks: Sequence[CommitHook]
    ) -> None:
        self._state = state
        self._source = state.settings.source
        self._hooks = hooks
        self._coordinator_tasks = [keep_copying, forward_feeds, forward_topics, *background_tasks]
        self._name = new_worker_name()
        self._leases = Leases(self._name)
        self._partitions = {f"partition-{number}": number for number in range(self._source.partitions)}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        """One for each assignment, by the name of its lease."""
        self.standbys = Standbys()
        self._has_joined = False
        self._take_nothing_until = 0.0

    async def serve(self, database: Database) -> None:
        """Work until the database fails. Then release all leases, since other workers may still reach it."""
        self.standbys.end()
        self._serving_since = time.monotonic()
        self._state.health.writable = True  # An idle worker has no commit that would show it.
        try:
            while True:
                try:
                    await self._keep_leases(database)
                except BrokerError as error:
                    # The work goes on meanwhile. If another worker takes it, a commit raises `FencedError`.
                    self._note_outage(error)
                    await asyncio.sleep(_RETRY)
                    self._clear_ended_tasks()
        finally:
            await self._leave()

    # Leases

    async def _keep_leases(self, database: Database) -> None:
        """Renew and balance the leases, round after round, for as long as one connection lasts."""
        async with connection(self._source) as client:
            if not self._has_joined:
                await self._prepare_streams(client)
            await self._leases.attach(client)
            self._take_nothing_until = min(self._take_nothing_until, time.monotonic() + _GRACE)
            while True:
                self._clear_ended_tasks()
                await self._renew()
                await self._balance(database)
                self._has_joined = True
                self._state.health.set_connected(self._name, True)
                await self._until_next_round()

    async def _until_next_round(self) -> None:
        """Wait for `_ROUND` seconds, or until a task ends."""
        if self._tasks:
            await asyncio.wait(self._tasks.values(), timeout=_ROUND, return_when=asyncio.FIRST_COMPLETED)
        else:
            await asyncio.sleep(_ROUND)

    async def _prepare_streams(self, client: Client) -> None:
        await open_stream(client, self._source.partitions)
        await keep_topics(client.jetstream(), self._source)
        await until_copying(client)  # A new stream's source keeps no tick until then.

    async def _renew(self) -> None:
        """An assignment's lease is kept until its task has ended, so two workers never run it at once."""
        wanted = [self._name, *self._tasks]
        held = await self._leases.hold(*wanted)
        await self._leases.release(keep=wanted)
        for name in self._active_assignments():
            if name not in held:
                log.warning("lost the lease on %s", name)
                self._tasks[name].cancel()

    async def _balance(self, database: Database) -> None:
        # An assignment whose task is still ending is not free to this worker, even if its lease has expired.
        taken = await self._leases.taken() | self._tasks.keys()
        changes = plan(self._name, self._partitions, self._active_assignments(), taken)
        for name in changes.give_up:
            self._tasks[name].cancel()
        if time.monotonic() >= self._take_nothing_until:
            for name in await self._leases.hold(*changes.take):
                job = self._job(name, self._leases.epoch(name))
                self._tasks[name] = asyncio.create_task(self._work(job, database))

    def _note_outage(self, error: BrokerError) -> None:
        health = self._state.health
        if health.connections.get(self._name, True):
            log.warning("%s; trying again", error)
        health.set_connected(self._name, False)
        self._state.count_failure("broker", error)
        if self._has_joined:
            self._take_nothing_until = math.inf  # The next connection shortens this to `_GRACE`.

    async def _leave(self) -> None:
        self._state.health.set_connected(self._name, False)
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)
        self._tasks.clear()
        with suppress(BrokerError, TimeoutError):  # The leases then run out by themselves.
            async with asyncio.timeout(TERM), connection(self._source) as client:
                await self._leases.attach(client)
                await self._leases.release(keep=())

    # The work

    def _job(self, name: str, epoch: int) -> Coordinator | Intake:
        hooks: list[CommitHook] = [NewsHook(name), *self._hooks]
        retention = RetentionHook(self._state.settings.retention)

        def is_formula(symbol: str) -> bool:
            return symbol in self._state.settings.formulas

        if name == COORDINATOR:
            across_markets = Assignment(name, epoch, has_market=is_formula)
            self.standbys.add(name, coordinator_standby(self._state))
            return Coordinator(self._state, self._coordinator_tasks, [retention, *hooks], across_markets)

        number = self._partitions[name]

        def has_market(symbol: str) -> bool:
            return partition(symbol, self._source.partitions) == number and not is_formula(symbol)

        assignment = Assignment(name, epoch, has_market, has_book=False)
        subscribe = partial(subscription, self._source, number)
        intake = Intake(self._state, subscribe, [retention, *hooks], assignment=assignment, stall=_ELECTION)
        standby = Standby(intake, subscribe)
        self.standbys.add(name, standby)
        return replace(intake, standby=standby)

    async def _work(self, job: Coordinator | Intake, database: Database) -> None:
        name = job.assignment.name
        log.info("taking %s", name)
        try:
            await job.run(database)
        except FencedError:
            log.warning("another worker has taken over %s", name)
            self._take_nothing_until = max(self._take_nothing_until, time.monotonic() + _GRACE)
        finally:
            publish_released(self._state, job.assignment)
            log.info("gave up %s", name)

    def _active_assignments(self) -> list[str]:
        """Oldest first, and without those that are being given up."""
        return [name for name, task in self._tasks.items() if not task.cancelling()]

    def _clear_ended_tasks(self) -> None:
        """Forget the tasks that have ended, and their standbys. If one has failed, raise its error."""
        heed_cancellation()
        for task in self._tasks.values():
            if task.done() and not task.cancelled():
                task.result()
        for name in [name for name, task in self._tasks.items() if task.done()]:
            del self._tasks[name]
            self.standbys.dismiss(name)
        if time.monotonic() > self._serving_since + _SETTLED:
            self.standbys.keep_only(self._tasks)
