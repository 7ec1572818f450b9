"""One round of sending: which messages go, in what order, and what came of them."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any

from monitor.notifications.channels import RefusedError, UndeliveredError
from monitor.notifications.messages import latest_states, story_of
from storage import Incident
from storage.outbox import Bulletin, Queued, Resolution

# After this long a round starts no more messages, so that it is recorded and a new crash can go first.
_LONGEST_ROUND = 0.5
_MOST_FAILURES = 3  # After this many failures in a round, the channel is probably down.
# requests in flight
_MOST_AT_ONCE = 5
# One more request is in flight for each so many waiting incidents.
_BACKLOG_FOR_ONE_MORE = 40


@dataclass(frozen=True, slots=True)
class Draft:
    """The notifications that go in one message."""

    queued: Sequence[Queued[Any]]
    followers: Sequence[Queued[Incident]] = ()
    """The notifications that must not be sent before it. If it is put off, so are they."""

    @property
    def bulletin(self) -> Bulletin | None:
        content = self.queued[0].content
        return content if isinstance(content, Bulletin) else None

    @property
    def incidents(self) -> list[Incident]:
        return [] if self.bulletin else latest_states(each.content for each in self.queued)

    @property
    def reached(self) -> frozenset[str]:
        return self.queued[0].reached

    @property
    def attempts(self) -> int:
        return min(each.attempts for each in self.queued)


Series = list[Draft]
"""Messages that must arrive in this order."""


def for_a_program(due: Sequence[Queued[Incident]]) -> list[Series]:
    """The messages for a webhook: a series for each incident, with one message for each of its states."""
    by_incident = defaultdict(list)
    for each in due:
        by_incident[each.content.id].append(each)
    return [
        [Draft([each], followers=states[place + 1 :]) for place, each in enumerate(states)]
        for states in by_incident.values()
    ]


def for_a_person(due: Sequence[Queued[Incident]], *, by_story: bool) -> list[Series]:
    """The messages for a person. With `by_story`, as for a pager, each shock gets a message of its own.

    New alerts go first, all in one message. If there are none, the all-clears go. If there are none of those
    either, the messages that only some recipients have are tried again.
    """

    def story(queued: Queued[Incident]) -> str | None:
        return story_of(queued.content) if by_story else None

    new = [each for each in due if not each.reached]
    alerts = [each for each in new if not isinstance(each.content, Resolution)]
    messages: defaultdict[object, list[Queued[Incident]]] = defaultdict(list)
    for each in alerts or new:
        messages[story(each)].append(each)
    if not new:
        for each in due:  # What went in one message was put off together.
            messages[story(each), each.reached, each.retry_at].append(each)
    endings = [each for each in new if alerts and isinstance(each.content, Resolution)]
    return [[Draft(queued, followers=endings)] for queued in messages.values()]


class Round:
    def __init__(self, send: Callable[[Draft], Awaitable[None]]) -> None:
        """`send` delivers one message, or raises `UndeliveredError`."""
        self.taken: list[Draft] = []
        self.failed: list[tuple[Draft, UndeliveredError]] = []
        self._send = send
        self._failures = 0

    @property
    def has_given_up(self) -> bool:
        return self._failures >= _MOST_FAILURES

    async def run(self, work: Sequence[Series]) -> None:
        """Send one by one, or in a backlog several at once, since each mostly waits for the network."""
        remaining = iter(work)
        deadline = time.monotonic() + _LONGEST_ROUND

        async def take_turns() -> None:
            for series in remaining:
                await self._send_in_order(series)
                if self.has_given_up or time.monotonic() > deadline:
                    return

        async with asyncio.TaskGroup() as tasks:
            for _ in range(min(math.ceil(len(work) / _BACKLOG_FOR_ONE_MORE), _MOST_AT_ONCE)):
                tasks.create_task(take_turns())

    async def _send_in_order(self, series: Series) -> None:
        for draft in series:
            try:
                await self._send(draft)
            except RefusedError as error:
                self.failed.append((draft, error))
            except UndeliveredError as error:
                self.failed.append((draft, error))
                self._failures += 1
                return
            else:
                self.taken.append(draft)
