"""What is dropped from a channel's queue when its turn comes."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress

from monitor.core.tasks import in_daemon_thread
from monitor.core.times import micros, now
from monitor.notifications.retrying_outbox import RetryingOutbox
from monitor.settings import Channel
from monitor.state import LiveState
from storage import Incident, StorageError
from storage.operator_actions import Acknowledgement, OperatorActions, is_muted
from storage.outbox import Queued, Resolution

_PATIENCE = 3  # seconds for reading the acknowledgements

Alerts = Sequence[Queued[Incident]]


class QueueScreen:
    def __init__(
        self, state: LiveState, outbox: RetryingOutbox, name: str, options: Channel, is_pager: bool
    ) -> None:
        self._state = state
        self._outbox = outbox
        self._name = name
        self._options = options
        self._is_pager = is_pager

    async def unwanted(self, due: Alerts) -> list[Incident]:
        alerts = [each for each in due if not isinstance(each.content, Resolution)]
        endings = [each for each in due if isinstance(each.content, Resolution)]
        found = [
            # A pager gets its all-clears even during a mute, or its alert would stay open.
            *await self._muted(alerts if self._is_pager else due),
            *self._out_of_hours(alerts),
            *await self._acknowledged(alerts),
            *await self._endings_of_unsent(endings, alerts),
            *await self._endings_of_open_shocks(endings),
        ]
        return [each.content for each in found]

    async def _muted(self, due: Alerts) -> Alerts:
        muted = [each for each in due if self._state.is_incident_muted(each.content)]
        if not muted or self._outbox.is_spare:
            return muted
        # A mute may just have been ended on another worker.
        stored = await self._outbox.read(lambda outbox: OperatorActions(outbox.store).mutes(now()))
        return [each for each in muted if is_muted(each.content, stored)]

    def _out_of_hours(self, alerts: Alerts) -> Alerts:
        """The alerts that first came due while the channel was off duty.

        A later retry is not judged by its own time.
        """
        delay = micros(self._options.after)
        return [each for each in alerts if not self._options.is_on_duty(each.queued_at + delay)]

    async def _acknowledged(self, alerts: Alerts) -> Alerts:
        """For an escalation channel: the alerts that somebody has acknowledged.

        An acknowledgement that was ended before the alert was queued does not count.
        """
        if not (self._options.after and alerts):
            return []
        answers = await self._acknowledgements([each.content.id for each in alerts])
        return [
            each
            for each in alerts
            for answer in answers.get(each.content.id, ())
            if answer.reopened_at is None or answer.reopened_at > each.queued_at
        ]

    async def _acknowledgements(self, ids: Sequence[str]) -> Mapping[str, Sequence[Acknowledgement]]:
        """Read from the real database, even for the spare outbox.

        If it does not answer, the escalation goes ahead.
        """
        database = self._state.database

        def read() -> Mapping[str, Sequence[Acknowledgement]]:
            if database is None:
                return {}
            with database.reading() as store:
                return OperatorActions(store).acknowledgements(ids)

        with suppress(StorageError, TimeoutError):
            return await asyncio.wait_for(in_daemon_thread(read), _PATIENCE)
        return {}

    async def _endings_of_unsent(self, endings: Alerts, alerts: Alerts) -> Alerts:
        """The all-clears of incidents that ended before this channel had their alert, or was due to.

        Dropping an all-clear drops its alert too, so a fault that is soon over is not escalated.
        """
        if not (endings and self._options.may_skip_alerts):
            return []
        ended_at = {each.content.id: each.queued_at for each in endings}
        delay = micros(self._options.after)
        owed = {
            each.content.id
            for each in alerts
            if each.content.id in ended_at and each.queued_at + delay <= ended_at[each.content.id]
        }
        heard = await self._outbox.read(lambda outbox: outbox.announced_among(self._name, ended_at))
        wanted = heard | owed
        return [each for each in endings if each.content.id not in wanted]

    async def _endings_of_open_shocks(self, endings: Alerts) -> Alerts:
        """All-clears whose shock has flared up while they waited. They would close a pager's alert."""
        if not (endings and self._is_pager):
            return []
        open_shocks = await self._outbox.read(lambda outbox: outbox.open_shocks(self._name))
        return [each for each in endings if each.content.shock in open_shocks]
