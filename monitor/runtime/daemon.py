"""Starting the daemon's parts, and reloading or stopping them on a signal."""

import asyncio
import functools
import logging
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from monitor.core.errors import UserError
from monitor.engine.engine import Engine
from monitor.engine.warm_up import compile_kernels
from monitor.feeds.running import keep_feeding
from monitor.ingest.broker import EmbeddedBroker
from monitor.ingest.feed_file import FeedFile
from monitor.ingest.feed_queue import FeedQueue
from monitor.ingest.mqtt import MqttBroker
from monitor.ingest.source import tls_context
from monitor.notifications.queueing import NotificationQueue
from monitor.notifications.reopening import reopen_worsened
from monitor.notifications.retrying_outbox import keep_auditing
from monitor.notifications.sender import NotificationSender
from monitor.recording.recorder import CommitHook
from monitor.recording.retention import RetentionHook
from monitor.runtime.blindness import watch_book, watch_process
from monitor.runtime.blindness.publishers import CutOffReporter
from monitor.runtime.corporate_actions import follow_corporate_actions
from monitor.runtime.heartbeat import keep_beating
from monitor.runtime.intake import Intake
from monitor.runtime.recovery import keep_writing
from monitor.runtime.reloading import CurrentHook, Restarting, keep_reloading
from monitor.runtime.standby import Standby
from monitor.runtime.surveyor import keep_surveying
from monitor.settings import Settings
from monitor.settings.service import Heartbeat
from monitor.state import BackgroundTask, LiveState
from monitor.state.notices import warn_of_expiring_calendars
from monitor.web.server import serving
from storage import StorageError, sqlite_path

log = logging.getLogger(__name__)

_STOP_TIMEOUT = 8  # seconds. Docker kills after 10.
_BACKGROUND_TASKS = [
    Restarting(lambda _: keep_surveying, ("settings", "history_revision")),
    Restarting(NotificationSender, ("settings.notifications", "settings.http")),
]
# Unlike the tasks above, this one runs on every worker of a cluster, and while the database is away.
_SPARE_SENDER = Restarting(
    functools.partial(NotificationSender, is_spare=True), ("settings.notifications", "settings.http")
)
_HOOKS: list[Callable[[Settings], CommitHook]] = [lambda _: reopen_worsened, NotificationQueue]

Work = Callable[[LiveState, Sequence[BackgroundTask], Sequence[CommitHook]], Awaitable[None]]
"""Takes in the ticks, with these tasks beside it and these hooks in each commit."""


async def work_alone(
    state: LiveState, background_tasks: Sequence[BackgroundTask], hooks: Sequence[CommitHook]
) -> None:
    async with AsyncExitStack() as stack:
        broker = await _broker(state, stack)
        feed_file = stack.enter_context(closing(FeedFile(_source_directory(state.settings) / "feeds.db")))
        feed_queue = FeedQueue(feed_file)
        if not state.simulated:  # The demo compiles each kernel before it publishes the prices that need it.
            await asyncio.to_thread(compile_kernels, state.settings)

        hooks = [RetentionHook(state.settings.retention), *hooks]
        intake = Intake(state, broker.subscription, hooks, feed_queue.subscription)
        if isinstance(broker, MqttBroker):
            standby = Standby(intake, broker.second_subscription)
        else:  # The embedded broker's stream can have many readers.
            standby = Standby(intake, broker.subscription)
        stack.callback(standby.end)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(keep_writing(state, replace(intake, standby=standby).run, standby))
            tasks.create_task(keep_feeding(feed_queue, state))
            tasks.create_task(feed_queue.keep_saving())
            for background_task in background_tasks:
                tasks.create_task(background_task(state))


def checked(settings: Settings) -> Settings:
    """Raises `UserError` for settings that the engine or a background task cannot keep."""
    if sqlite_path(settings.database.url) and settings.source.kind == "jetstream":
        raise UserError("database.url: with source.kind jetstream, the workers need PostgreSQL, not SQLite")
    Engine(settings)
    tls_context(settings.source)
    for background_task in _BACKGROUND_TASKS:
        background_task.make(settings)
    return settings


def run(
    settings: Settings,
    background_tasks: Sequence[BackgroundTask] = (),
    hooks: Sequence[CommitHook] = (),
    *,
    work: Work = work_alone,
    simulated: bool = False,
    reload: Callable[[], Settings] | None = None,
) -> None:
    """Run until SIGTERM or SIGINT. SIGHUP takes on the settings that `reload` reads, or else stops it too.

    Nobody is notified of what happens in `simulated` markets.
    """
    # A batch gives up the GIL at each system call. With the default interval, another thread, such as a
    # scrape's, could then keep it for 5 ms each time.
    sys.setswitchinterval(0.0001)
    if simulated:
        settings = settings.model_copy(update={"notifications": {}, "heartbeat": Heartbeat()})
    state = LiveState(checked(settings), simulated)
    background_tasks = [*_BACKGROUND_TASKS, watch_book, warn_of_expiring_calendars, *background_tasks]
    hooks = [*(CurrentHook(state, make) for make in _HOOKS), *hooks]
    try:
        with suppress(asyncio.CancelledError):
            asyncio.run(_serve(state, functools.partial(work, state, background_tasks, hooks), reload))
    except* (UserError, StorageError) as failed:
        raise UserError(str(failed.exceptions[0])) from None
    log.info("stopped")


async def _serve(
    state: LiveState, work: Callable[[], Awaitable[None]], reload: Callable[[], Settings] | None
) -> None:
    main = asyncio.current_task()
    assert main
    loop = asyncio.get_running_loop()
    deadline = threading.Timer(_STOP_TIMEOUT, _stop_at_once)
    deadline.daemon = True

    def stop() -> None:
        if not main.cancelling():
            main.cancel()
            deadline.start()

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, stop)
    on_every_worker = (watch_process, keep_beating, keep_auditing, _SPARE_SENDER)
    side_tasks = [asyncio.create_task(each(state)) for each in on_every_worker]
    side_tasks.append(asyncio.create_task(follow_corporate_actions(state)))
    if reload:
        hung_up = asyncio.Event()
        loop.add_signal_handler(signal.SIGHUP, hung_up.set)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
        side_tasks.append(asyncio.create_task(keep_reloading(state, hung_up, lambda: checked(reload()))))
    for task in side_tasks:
        task.add_done_callback(_log_failure)
    try:
        async with serving(state):
            await work()
    finally:
        for task in side_tasks:
            task.cancel()
        if state.database:
            state.database.close()


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and task.exception():
        log.error("a task of the daemon has failed", exc_info=task.exception())


def _stop_at_once() -> None:
    """Exit although a thread still waits for the database. The broker sends uncommitted ticks again."""
    log.warning("stopped, without waiting any longer for the work in hand")
    os._exit(0)


async def _broker(state: LiveState, stack: AsyncExitStack) -> MqttBroker | EmbeddedBroker:
    settings, source = state.settings, state.settings.source
    if source.kind == "mqtt":
        return MqttBroker(source)
    directory = _source_directory(settings)
    broker = EmbeddedBroker(source, directory, settings.limits.payload_bytes, CutOffReporter(state))
    await stack.enter_async_context(broker)
    log.info("taking ticks at %s:%d", source.host, source.port)
    return broker


def _source_directory(settings: Settings) -> Path:
    """Where ticks wait: the embedded broker's, and the feeds'."""
    beside = sqlite_path(settings.database.url) or Path("shockwatch")
    return settings.source.directory or beside.with_name(f"{beside.stem}-broker")
