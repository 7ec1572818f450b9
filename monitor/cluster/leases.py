"""Leases: the keys of a JetStream key-value bucket, which expire unless their holders write them again."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from itertools import compress

from nats.aio.client import Client
from nats.js import api, errors
from nats.js.kv import KeyValue

from monitor.cluster.partitions import create
from monitor.core.times import micros

BUCKET = "shockwatch"
TERM = 6.0
"""The seconds for which a lease outlives its holder."""

_STREAM, _PREFIX = f"KV_{BUCKET}", f"$KV.{BUCKET}."
_PATIENCE = 2.0


class Leases:
    """One holder's side of the bucket. It remembers what it holds from one connection to the next."""

    def __init__(self, holder: str) -> None:
        self._holder = holder.encode()
        self._revisions: dict[str, int] = {}
        self._created = 0

    async def attach(self, client: Client) -> None:
        """Use this connection from now on, and create the bucket if it is missing."""
        self._streams = client.jetstream(timeout=_PATIENCE)
        self._bucket = KeyValue(BUCKET, _STREAM, _PREFIX, self._streams, direct=False)
        try:
            # A request that is made during an election is never answered, so the next must follow soon.
            await asyncio.wait_for(self._streams.stream_info(_STREAM), _PATIENCE / 2)
        except errors.NotFoundError:
            config = api.StreamConfig(
                _STREAM, subjects=[f"{_PREFIX}>"], max_msgs_per_subject=1, max_age=TERM, duplicate_window=TERM
            )
            await create(self._streams, config)

    async def taken(self) -> set[str]:
        """The keys that anyone holds."""
        info = await self._streams.stream_info(_STREAM, subjects_filter=">")
        assert info.created
        self._created = micros(info.created)
        return {subject.removeprefix(_PREFIX) for subject in info.state.subjects or ()}

    async def hold(self, *keys: str) -> list[str]:
        """Take or renew leases, and give those that no other holder has.

        They go out together: under a backlog, one round trip after another would outlast their term.
        """
        return list(compress(keys, await asyncio.gather(*map(self._hold, keys))))

    def epoch(self, key: str) -> int:
        """A number above that of any earlier holder of the key, even in a bucket that has since been lost."""
        return self._created + self._revisions[key]

    async def release(self, keep: Iterable[str]) -> None:
        """Give up all other keys, each up to our own last write, so that another holder's lease stays."""
        ends = {_PREFIX + key: self._revisions.pop(key) + 1 for key in self._revisions.keys() - keep}
        await asyncio.gather(*(self._streams.purge_stream(_STREAM, end, key) for key, end in ends.items()))

    async def _hold(self, key: str) -> bool:
        if await self._write(key, self._revisions.get(key, 0)):
            return True
        try:
            entry = await self._bucket.get(key)
        except errors.KeyNotFoundError:  # It has expired, and nobody has taken it.
            return await self._write(key, 0)
        # A renewal may have got through although its answer did not.
        return entry.value == self._holder and await self._write(key, entry.revision or 0)

    async def _write(self, key: str, last: int) -> bool:
        with suppress(errors.KeyWrongLastSequenceError):
            self._revisions[key] = await self._bucket.update(key, self._holder, last)
            return True
        return False
