"""Holding the database's lock, and starting again from the database whenever it fails."""

import asyncio
import gc
import logging
import time
from collections.abc import Callable, Coroutine
from contextlib import ExitStack
from functools import partial
from typing import Any, Protocol

from monitor.core.errors import UserError
from monitor.core.tasks import Backoff, off_loop, until_one_ends
from monitor.state import LiveState
from storage import Database, InUseError, UnavailableError

log = logging.getLogger(__name__)

_LOCK_PATIENCE = 5  # retries before a start gives up. A killed daemon's lock takes a moment to go.
_LOCK_CHECK = 1.0  # seconds between two checks that the lock is still held
_SETTLED = 10  # seconds of work without a failure, after which the backoff starts afresh


class StandbySwitch(Protocol):
    """What watches the markets while the database takes no commits. Both calls may be repeated."""

    def begin(self) -> None: ...

    def end(self) -> None: ...


async def keep_writing(
    state: LiveState,
    work: Callable[[Database], Coroutine[Any, Any, None]],
    standby: StandbySwitch,
    *,
    shared: bool = False,
) -> None:
    """Do the work under the database's lock, and start it again whenever it fails.

    The standby watches meanwhile, unless another process has the lock. A cluster's workers hold it `shared`.
    """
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
                if not state.database:  # Migrate only under the lock, and before other tasks use it.
                    await off_loop(database.migrate)
                    state.database = database
                await off_loop(database.check_tables)
                await until_one_ends(work(database), _keep_checking_lock(database))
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
        note_failure(state, cause)
        if state.health.displaced:
            standby.end()
        else:
            standby.begin()
        failures += 1
        if time.monotonic() - started > _SETTLED:
            backoff.reset()
        await backoff.wait(UnavailableError(cause))
        # An engine was running. Its parts refer to each other, so only the collector frees it.
        if state.revision != revision:
            gc.collect()


async def _keep_checking_lock(database: Database) -> None:
    """Raise once the lock is lost.

    PostgreSQL's lock ends with its connection, which can be cut while the commits go on over others. An
    import would then take the daemon's place, and nobody would watch the markets until it had finished.
    """
    while True:
        await asyncio.sleep(_LOCK_CHECK)
        await off_loop(database.check_lock)


def note_failure(state: LiveState, cause: str) -> None:
    state.health.writable = False
    state.count_failure("database", cause)
