"""Leases: the keys of a JetStream key-value bucket, which expire unless their holders write them again."""

import asyncio
from collections.abc import Iterable

from nats.aio.client import Client
from nats.js import api, errors
from nats.js.kv import KeyValue

from monitor.cluster.partitions import create_stream
from monitor.core.times import micros

BUCKET = "shockwatch"
TERM = 6.0
"""The seconds for which a lease outlives its holder."""

# A bucket is a stream, with a subject for each key.
_STREAM = f"KV_{BUCKET}"
_PREFIX = f"$KV.{BUCKET}."
_TIMEOUT = 2.0  # seconds
_ABSENT = 0  # the revision of a key that nobody holds


class Leases:
    """One holder's side of the bucket. It remembers what it holds from one connection to the next."""

    def __init__(self, holder: str) -> None:
        self._holder = holder.encode()
        self._revisions: dict[str, int] = {}
        """The revision of our last write to each key. The bucket numbers all writes in one sequence."""
        self._bucket_created = 0

    async def attach(self, client: Client) -> None:
        """Use this connection from now on, and create the bucket if it is missing."""
        self._streams = client.jetstream(timeout=_TIMEOUT)
        self._bucket = KeyValue(BUCKET, _STREAM, _PREFIX, self._streams, direct=False)
        try:
            # A request that is made during an election is never answered, so the next must follow soon.
            await asyncio.wait_for(self._streams.stream_info(_STREAM), _TIMEOUT / 2)
        except errors.NotFoundError:
            config = api.StreamConfig(
                _STREAM, subjects=[f"{_PREFIX}>"], max_msgs_per_subject=1, max_age=TERM, duplicate_window=TERM
            )
            await create_stream(self._streams, config)

    async def taken(self) -> set[str]:
        """The keys that anyone holds."""
        info = await self._streams.stream_info(_STREAM, subjects_filter=">")
        assert info.created
        self._bucket_created = micros(info.created)
        return {subject.removeprefix(_PREFIX) for subject in info.state.subjects or ()}

    async def hold(self, *keys: str) -> list[str]:
        """Take or renew leases, and give those that no other holder has.

        They go out together: under a backlog, one round trip after another would outlast their term.
        """
        answers = await asyncio.gather(*map(self._hold, keys))
        return [key for key, is_held in zip(keys, answers, strict=True) if is_held]

    def epoch(self, key: str) -> int:
        """A number above that of any earlier holder of the key, even in a bucket that has since been lost."""
        return self._bucket_created + self._revisions[key]

    async def release(self, keep: Iterable[str]) -> None:
        """Give up all other keys. Only our own writes are purged, so a later holder's lease stays."""
        purges = []
        for key in self._revisions.keys() - keep:
            first_kept = self._revisions.pop(key) + 1
            purges.append(self._streams.purge_stream(_STREAM, seq=first_kept, subject=_PREFIX + key))
        await asyncio.gather(*purges)

    async def _hold(self, key: str) -> bool:
        if await self._write(key, self._revisions.get(key, _ABSENT)):
            return True
        try:
            entry = await self._bucket.get(key)
        except errors.KeyNotFoundError:  # It has expired, and nobody has taken it.
            return await self._write(key, _ABSENT)
        if entry.value != self._holder:
            return False
        # Our last renewal got through, but its answer did not.
        return await self._write(key, entry.revision or _ABSENT)

    async def _write(self, key: str, expected_revision: int) -> bool:
        """Says whether it was written, which it is only if the key still has that revision."""
        try:
            self._revisions[key] = await self._bucket.update(key, self._holder, expected_revision)
        except errors.KeyWrongLastSequenceError:
            return False
        return True
