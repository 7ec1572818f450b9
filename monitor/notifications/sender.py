"""The tasks that fill and empty the outbox, beside the commits that queue the alerts."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from monitor.core.times import DAY, now
from monitor.notifications import announcements, channel_sender, digest
from monitor.notifications.channel_sender import ChannelSender
from monitor.notifications.channels import open_channels
from monitor.notifications.messages import all_clear
from monitor.notifications.retrying_outbox import RetryingOutbox
from monitor.settings import Settings
from monitor.state import LiveState
from storage import Incident
from storage.operator_actions import OperatorActions
from storage.outbox import Outbox

log = logging.getLogger(__name__)

_KEPT_DAYS = 30
_KEPT_DAYS_IF_PARTLY_DELIVERED = 1


class NotificationSender:
    """A background task of the daemon. A database needs one sender, and no more.

    A notification leaves the outbox only after it is sent, so a crash in between sends it twice.
    """

    def __init__(self, settings: Settings, *, is_spare: bool = False) -> None:
        """The spare sender empties the outbox of `LiveState.spare`. Raises `UserError` for a bad URL."""
        self.settings = settings
        self._is_spare = is_spare
        self._channels = open_channels(settings)

    async def __call__(self, state: LiveState) -> None:
        if not self._channels:
            return
        outbox = RetryingOutbox(state, self._is_spare)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(_keep_expiring(outbox))
                for name, channel in self._channels.items():
                    sender = ChannelSender(state, outbox, self.settings, name, channel)
                    tasks.create_task(sender.keep_delivering())
                    tasks.create_task(sender.charts.keep_drawing())
                if not self._is_spare:
                    self._start_queueing(tasks, state, outbox)
                    tasks.create_task(self._keep_counting(state, outbox))
        finally:
            state.health.failing_channels = {}

    def _start_queueing(self, tasks: asyncio.TaskGroup, state: LiveState, outbox: RetryingOutbox) -> None:
        notifications = self.settings.notifications
        listeners = {
            name: options
            for name, options in notifications.items()
            if options.wants_updates and not self._channels[name].is_pager
        }
        # This runs even with no listeners, so that a channel that is added later hears no old news.
        announce = partial(announcements.queue, listeners, self.settings)
        tasks.create_task(_queue_when_due(outbox, announcements.are_due, announce))
        for name, options in notifications.items():
            if options.wants_resolved:
                all_clears = partial(self._queue_all_clears, name, name in listeners)
                tasks.create_task(_queue_when_due(outbox, partial(self._ended_incidents, name), all_clears))
            if options.digest:
                tasks.create_task(digest.keep_queueing(state, outbox, name, options))

    async def _keep_counting(self, state: LiveState, outbox: RetryingOutbox) -> None:
        try:
            while True:
                counts = await outbox.read(Outbox.counts)
                state.health.pending_notifications = {name: counts.get(name, 0) for name in self._channels}
                await asyncio.sleep(channel_sender.POLL)
        finally:
            state.health.pending_notifications = {}

    def _ended_incidents(self, name: str, outbox: Outbox) -> list[Incident]:
        is_for_people = not self.settings.notifications[name].webhook
        return outbox.resolved(name, whole_shocks=is_for_people)

    def _queue_all_clears(self, name: str, hears_of_closings: bool, outbox: Outbox) -> None:
        ended = self._ended_incidents(name, outbox)
        actions = OperatorActions(outbox.store)
        answers = actions.acknowledgements(incident.id for incident in ended)
        closings = {id: each for id in answers for each in answers[id] if each.closes and each.stands}
        if hears_of_closings and not self.settings.notifications[name].webhook:
            # For this channel, the announcement of a closing replaces the all-clear. That needs to know that
            # the channel had the alert, so forget the alert only once the closing is announced.
            told = closings.keys() - {each.incident for each in actions.unannounced_acknowledgements()}
            outbox.forget(name, [incident for incident in ended if incident.id in told])
            ended = [incident for incident in ended if incident.id not in closings]
        prices = outbox.prices()
        outbox.add(name, [all_clear(each, prices, closings.get(each.id)) for each in ended], now())


async def _queue_when_due(
    outbox: RetryingOutbox, is_due: Callable[[Outbox], object], queue: Callable[[Outbox], None]
) -> None:
    """Poll `is_due`, and run `queue` in a transaction each time that it is true."""
    while True:
        if await outbox.read(is_due):  # Reading first saves the write lock.
            await outbox.write(queue)
        await asyncio.sleep(channel_sender.POLL)


async def _keep_expiring(outbox: RetryingOutbox) -> None:
    """Drop what has waited too long, such as the queue of a channel that is no longer in the settings."""

    def expire(each: Outbox) -> tuple[int, int]:
        partly = each.expire_partly_delivered(before=now() - _KEPT_DAYS_IF_PARTLY_DELIVERED * DAY)
        return partly, each.expire(before=now() - _KEPT_DAYS * DAY)

    while True:
        await asyncio.sleep(3600)
        partly, wholly = await outbox.write(expire)
        if partly:
            log.error("gave up on the last recipients of %d notifications", partly)
        if wholly:
            log.error("gave up on %d notifications that no channel took in %d days", wholly, _KEPT_DAYS)
