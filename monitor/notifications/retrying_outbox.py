"""The outbox, for tasks that must outlast an outage."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from monitor.core.formats import listed
from monitor.core.tasks import Backoff, in_daemon_thread
from monitor.state import LiveState
from storage import Database, StorageError
from storage.outbox import Outbox, UnreadableError

log = logging.getLogger(__name__)

T = TypeVar("T")


class RetryingOutbox:
    """Keeps trying, however long the database is away or belongs to another daemon."""

    def __init__(self, state: LiveState, is_spare: bool = False) -> None:
        self.is_spare = is_spare
        self._state = state

    async def read(self, action: Callable[[Outbox], T]) -> T:
        return await self._keep_trying(partial(self._read, action))

    async def write(self, action: Callable[[Outbox], T]) -> T:
        return await self._keep_trying(partial(self._write, action))

    def _read(self, action: Callable[[Outbox], T], database: Database) -> T:
        with database.reading() as store:
            return action(Outbox(store))

    def _write(self, action: Callable[[Outbox], T], database: Database) -> T:
        """A delivery's row in the audit log is committed with its removal from the real outbox."""
        transaction = database.writing() if self.is_spare else self._state.audit_backlog.writing(database)
        with transaction as store:
            return action(Outbox(store))

    async def _keep_trying(self, act: Callable[[Database], T]) -> T:
        backoff = Backoff()
        while True:
            try:
                return await in_daemon_thread(partial(act, await self._database()))
            except StorageError as error:
                await backoff.wait(error)
            except UnreadableError:
                dropped = await self.write(Outbox.drop_unreadable)
                log.error("dropped notifications that cannot be read: %s", listed(dropped))

    async def _database(self) -> Database:
        state = self._state
        if self.is_spare:
            return state.spare
        while not state.database or state.health.displaced:
            await asyncio.sleep(0.1)
        return state.database


async def keep_auditing(state: LiveState) -> None:
    """Commit the audit log's waiting rows.

    Any write to the outbox takes them along, so this makes an empty one.
    """
    outbox = RetryingOutbox(state)
    while True:
        await asyncio.sleep(0.5)
        if state.audit_backlog:
            await outbox.write(lambda _: None)
