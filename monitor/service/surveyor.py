"""Keeping the links and the forecast up to date, beside the intake and never in its way."""

import asyncio
import contextlib
import logging
import time

from monitor.contagion import Survey, survey
from monitor.service.status import Status

log = logging.getLogger(__name__)

_REFRESH = 300  # seconds. Risk fades as time passes, even with no new event.
_REST = 4  # times as long as a survey took, so that surveys take a fifth of a core at most


async def keep_surveying(status: Status) -> None:
    revision, last = await status.news(0), 0.0
    while True:
        started = time.monotonic()
        try:
            status.survey = await asyncio.to_thread(_survey, status)
        except Exception:
            status.failures["survey"] += 1
            log.exception("the links could not be updated")
        before, last = last, time.monotonic() - started
        await asyncio.sleep(min(max(1, _REST * min(before, last)), 10))  # One slow survey was only compiling.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_REFRESH):
                revision = await status.news(revision)


def _survey(status: Status) -> Survey:
    assert status.database
    with status.database.reading() as store:
        return survey(store, status.settings, status.survey)
