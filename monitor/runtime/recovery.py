"""Holding the database's lock, and starting again from the database whenever it fails."""

import asyncio
import gc
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Protocol

from monitor.core.errors import UserError
from monitor.core.tasks import Backoff, off_loop
from monitor.state import LiveState
from storage import Database, InUseError, UnavailableError

log = logging.getLogger(__name__)

# Attempts at the lock before a start gives up. The lock of a daemon that was just killed takes a moment to
# go.
_LOCK_PATIENCE = 5
_SETTLED = 10  # seconds of work, after which a failure counts as a new one
_SLOW = 3  # seconds, after which the standby begins to watch beside a commit
_OVERDUE = 10  # seconds, after which a commit that has not finished counts as a failure


class Fallback(Protocol):
    """What watches the markets while the database takes no commits. Both calls may be repeated."""

    def begin(self) -> None: ...

    def end(self) -> None: ...


async def keep_writing(
    state: LiveState,
    work: Callable[[Database], Awaitable[None]],
    standby: Fallback,
    *,
    shared: bool = False,
) -> None:
    """Do the work under the database's lock, which the workers of a cluster have `shared`."""
    url = state.settings.database.url
    backoff = Backoff()
    database: Database | None = None
    failures = 0
    while True:
        started = time.monotonic()
        revision = state.revision
        try:
            with ExitStack() as held:
                database = database or await off_loop(partial(Database, url, migrate=False))
                await off_loop(held.enter_context, database.locked(shared=shared))
                state.health.displaced = False
                if not state.database:  # Only now may it be changed, or the other tasks see it.
                    await off_loop(database.migrate)
                    state.database = database
                await off_loop(database.check_tables)
                await work(database)
        except UnavailableError as error:
            if isinstance(error, InUseError):
                state.health.displaced = True
                if not state.revision and failures >= _LOCK_PATIENCE:
                    raise
            cause = str(error)  # The error itself would keep the failed engine in memory.
        except Exception as error:
            # Revision 0 means that no engine has ever run, so the failure is at the start.
            if isinstance(error, UserError) or not state.revision:
                raise
            # A daemon that died of this would only be started again, and would never tell anyone.
            cause = f"a commit failed with {type(error).__name__}, and the log has more"
            if cause != state.health.last_errors.get("database"):
                log.exception("a commit failed")
        _fail(state, cause)
        if state.health.displaced:
            standby.end()
        else:
            standby.begin()
        # An engine was running. Its parts refer to each other, so only the collector frees it.
        if state.revision != revision:
            gc.collect()
        failures += 1
        if time.monotonic() - started > _SETTLED:
            backoff.reset()
        await backoff.wait(UnavailableError(cause))


@contextmanager
def committing(state: LiveState, standby: Fallback | None) -> Iterator[None]:
    """Wrap a commit: a slow one starts the standby, and a finished one marks the database as writable."""
    loop = asyncio.get_running_loop()
    timers = [loop.call_later(_OVERDUE, _fail, state, f"a commit has been waiting for over {_OVERDUE} s")]
    if standby:
        timers.append(loop.call_later(_SLOW, standby.begin))
    try:
        yield
    finally:
        for timer in timers:
            timer.cancel()
    state.health.writable = True
    if standby:
        standby.end()


def _fail(state: LiveState, cause: str) -> None:
    state.health.writable = False
    state.count_failure("database", cause)
