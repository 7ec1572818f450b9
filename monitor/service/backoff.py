"""Waiting longer after each failure."""

import asyncio
import logging

from monitor.ingest.source import heed_cancellation

log = logging.getLogger(__name__)

_FIRST, _LONGEST = 0.1, 5.0


class Backoff:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._delay, self._cause = _FIRST, ""

    async def wait(self, error: Exception) -> None:
        """Log the error, unless it is the same as the last, and sleep."""
        heed_cancellation()
        if str(error) != self._cause:
            self._cause = str(error)
            log.warning("%s; trying again", error)
        await asyncio.sleep(self._delay)
        self._delay = min(2 * self._delay, _LONGEST)
