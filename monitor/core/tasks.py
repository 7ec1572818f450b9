"""For long-running tasks: retries, cancellation, and calls that may block."""

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

log = logging.getLogger(__name__)

T = TypeVar("T")


class Backoff:
    """Waits longer after each failure."""

    def __init__(self, first: float = 0.1, longest: float = 5.0) -> None:
        self._first, self._longest = first, longest
        self.reset()

    def reset(self) -> None:
        self._delay, self._cause = self._first, ""

    async def wait(self, error: Exception) -> None:
        """Log the error, unless it is the same as the last, and sleep."""
        heed_cancellation()
        if str(error) != self._cause:
            self._cause = str(error)
            log.warning("%s; trying again", error)
        await self.sleep()

    async def sleep(self) -> None:
        await asyncio.sleep(self._delay)
        self._delay = min(2 * self._delay, self._longest)


class SwitchedTask:
    """Work that is switched on and off. Both calls may be repeated."""

    def __init__(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self._work = work
        self._task: asyncio.Task[None] | None = None

    def begin(self) -> None:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._work())

    def end(self) -> None:
        if self._task:
            self._task.cancel()
            self._task = None


def heed_cancellation() -> None:
    """Raise a cancellation that Python 3.11 swallowed because it came together with a request's result."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


async def until_one_ends(*work: Coroutine[Any, Any, None]) -> None:
    """Run these side by side. When one ends, cancel the others, and raise whatever it failed with."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in ended:
        task.result()


async def off_loop(function: Callable[..., T], *arguments: object, thread: Executor | None = None) -> T:
    """Run in that thread, or in any. A thread cannot be cancelled, so cancelling waits for it."""
    future = asyncio.get_running_loop().run_in_executor(thread, function, *arguments)
    try:
        return await asyncio.shield(future)
    except asyncio.CancelledError:
        await asyncio.gather(future, return_exceptions=True)
        raise


async def in_daemon_thread(call: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, but a call that hangs takes no pool's thread, and the exit does not wait."""
    return await asyncio.wrap_future(start_thread(call))


def start_thread(call: Callable[[], T]) -> Future[T]:
    future: Future[T] = Future()

    def work() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
