import asyncio
import weakref
from unittest.mock import Mock

import psycopg
import pytest

from monitor.runtime import recovery
from monitor.settings import Settings
from monitor.state import LiveState
from storage import UnavailableError
from testkit.servers import Daemon, lock_holder, wait_for


@pytest.fixture
def state(tmp_path):
    state = LiveState(Settings(database={"url": f"{tmp_path}/db"}))
    yield state
    state.database.close()


async def test_an_error_of_our_own_is_an_outage_that_is_logged_once(state, caplog):
    seen = []

    async def work(_):
        seen.append((state.health.writable, state.health.last_errors.get("database")))
        state.health.writable = True
        state.announce()
        if len(seen) == 3:
            raise asyncio.CancelledError
        raise ZeroDivisionError

    with pytest.raises(asyncio.CancelledError):
        await recovery.keep_writing(state, work, Mock())
    assert seen[1:] == [(False, "a commit failed with ZeroDivisionError, and the log has more")] * 2
    assert caplog.text.count("Traceback") == 1


async def test_such_an_error_before_the_first_resume_stops_the_start(state):
    async def work(_):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        await recovery.keep_writing(state, work, Mock())


async def test_the_engine_of_a_failed_commit_is_freed_before_the_next_is_built(state):
    class Engine:
        def __init__(self):
            self.part = self

    engines = []

    async def work(_):
        if engines:
            assert engines[0]() is None
            raise asyncio.CancelledError
        engine = Engine()
        engines.append(weakref.ref(engine))
        state.announce()
        raise UnavailableError("it is away")

    with pytest.raises(asyncio.CancelledError):
        await asyncio.wait_for(recovery.keep_writing(state, work, Mock()), 10)


def test_a_daemon_takes_its_lock_again_after_only_that_connection_was_cut(tmp_path, postgres):
    url = postgres.create()
    with Daemon(tmp_path, database={"url": url}) as daemon:
        first = lock_holder(url)
        with psycopg.connect(url) as connection:
            connection.execute("SELECT pg_terminate_backend(%s)", [first])
        wait_for(lambda: lock_holder(url) not in (None, first), 20)
        wait_for(daemon.ready)
