"""Working through one channel's queue, so that a dead channel holds up no other."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from monitor.alerts.audience import pause_between
from monitor.core.tasks import in_daemon_thread
from monitor.core.times import SECOND, micros, now
from monitor.engine.events import wording
from monitor.notifications.channels import (
    Channel,
    Parcel,
    PartlyDeliveredError,
    RefusedError,
    UndeliveredError,
)
from monitor.notifications.charts import ShockCharts
from monitor.notifications.messages import latest_states
from monitor.notifications.retrying_outbox import RetryingOutbox
from monitor.notifications.risk_context import at_risk, known_to_models
from monitor.notifications.rounds import Draft, Round, Series, for_a_person, for_a_program
from monitor.notifications.screening import QueueScreen
from monitor.settings import Settings
from monitor.state import LiveState
from storage import Incident
from storage.audit import AuditEntry
from storage.outbox import Outbox, Queued, Resolution

log = logging.getLogger(__name__)

# In seconds:
POLL = 1.0  # between two looks at the outbox. `LiveState.news` does not tell of what other workers commit.
FIRST_RETRY = 1.0  # before a failed message is first tried again
_LONGEST_RETRY = 60  # between two later attempts
_LONGEST_CHANNEL_PAUSE = 8  # of the whole channel, after a round has given up
_LAST_WRITE_TIMEOUT = 2  # at a stop, for recording what was just sent

_INCIDENTS_IN_A_ROUND = 200  # for a webhook


class ChannelSender:
    def __init__(
        self, state: LiveState, outbox: RetryingOutbox, settings: Settings, name: str, channel: Channel
    ) -> None:
        self.charts = ShockCharts(state)
        self._options = settings.notifications[name]
        self._state = state
        self._outbox = outbox
        self._name = name
        self._channel = channel
        self._screen = QueueScreen(state, outbox, name, self._options, channel.is_pager)
        self._last_sent: Sequence[Incident] = ()
        self._last_sent_at = time.monotonic()
        self._failed_rounds = 0
        self._backlog_read_to: int | None = None

    async def keep_delivering(self) -> None:
        await self._outbox.write(lambda outbox: outbox.retry_now(self._name))  # The URL may have been mended.
        async with contextlib.aclosing(self._channel):
            while True:
                revision = self._state.revision
                if wait := await self._deliver_some():
                    with contextlib.suppress(TimeoutError):  # Something more urgent may come meanwhile.
                        async with asyncio.timeout(min(wait, POLL)):
                            await self._state.news(revision)

    async def _deliver_some(self) -> float:
        """Send one round, if any is due, and give the seconds to wait before the next try.

        Bulletins go only while no alert is due.
        """
        due = await self._outbox.read(self._due_alerts)
        if await self._drop_needless(due):
            return 0
        if not self._outbox.is_spare:
            await self._note_owed(due)
        work = self._drafts(due)
        wait = self._seconds_until_due(work) if work else POLL
        if wait > 0:
            bulletins = await self._outbox.read(lambda outbox: outbox.due_bulletins(self._name, now()))
            work = [[Draft([each])] for each in bulletins]
        if not work:
            return wait
        await self._send_round(work)
        return 0

    # Choosing

    def _due_alerts(self, outbox: Outbox) -> list[Queued[Incident]]:
        limit = _INCIDENTS_IN_A_ROUND if self._options.webhook else None
        return outbox.due(self._name, now(), delay=micros(self._options.after), limit=limit)

    async def _note_owed(self, due: Sequence[Queued[Incident]]) -> None:
        """Keep the due alerts in memory, so that they can still be sent if the database fails."""
        backlog = []
        if self._options.webhook and len(due) >= _INCIDENTS_IN_A_ROUND:
            backlog = await self._outbox.read(self._new_backlog)
            self._backlog_read_to = max((each.queued_at for each in backlog), default=self._backlog_read_to)
        owed = [
            each.content
            for each in (*backlog, *due)
            if not (each.reached or isinstance(each.content, Resolution) or self._was_delivered(each))
        ]
        self._state.deliveries.owe(self._name, owed)

    def _new_backlog(self, outbox: Outbox) -> list[Queued[Incident]]:
        """The due alerts, beyond one round's too, that have been queued since the backlog was last read."""
        delay = micros(self._options.after)
        return outbox.due(self._name, now(), delay=delay, queued_after=self._backlog_read_to)

    async def _drop_needless(self, due: Sequence[Queued[Incident]]) -> bool:
        """Take out of the queue what the other outbox has delivered, or the channel no longer wants.

        Gives True if it took anything out: `due` is then out of date.
        """
        if delivered := [each.content for each in due if self._was_delivered(each)]:
            await self._outbox.write(partial(self._mark_sent, delivered))
            return True
        if unwanted := await self._screen.unwanted(due):
            self._state.deliveries.cancel_owed(self._name, unwanted)
            await self._outbox.write(lambda outbox: outbox.remove(self._name, unwanted))
        return bool(unwanted)

    def _was_delivered(self, queued: Queued[Any]) -> bool:
        is_whole_alert = isinstance(queued.content, Incident) and not queued.reached
        return is_whole_alert and self._state.deliveries.was_sent(self._name, queued.content)

    def _drafts(self, due: Sequence[Queued[Incident]]) -> list[Series]:
        if not self._options.webhook:
            return for_a_person(due, by_story=self._channel.is_pager)
        work = for_a_program(due)
        # With a pause, only one message goes in a round. Take the state with the fewest attempts, so that one
        # that keeps failing does not block the later ones.
        if self._options.pause and work:
            return [[min(work[0], key=lambda draft: draft.attempts)]]
        return work

    def _seconds_until_due(self, work: Sequence[Series]) -> float:
        # It is a retry for some recipients, so the pause between messages does not apply.
        if work[0][0].reached:
            return 0
        coming = [incident for series in work for incident in series[0].incidents]
        # A crash must not wait for the pause after a blind period's notice, however grave that was.
        last = [_as_mild(each) if each.is_blind_period else each for each in self._last_sent]
        pause = pause_between(_for_pacing(last), _for_pacing(coming), self._options)
        return self._last_sent_at + pause.total_seconds() - time.monotonic()

    # Sending

    async def _send_round(self, work: Sequence[Series]) -> None:
        outcome = Round(self._send)
        try:
            async with self._state.deliveries.turns[self._name]:
                if any(self._was_delivered(each) for series in work for each in series[0].queued):
                    return  # The other outbox's sender has just had its turn.
                await outcome.run(work)
        except asyncio.CancelledError:  # Record what was sent, or the next start would send it again.
            with contextlib.suppress(TimeoutError):
                if outcome.taken:
                    await asyncio.wait_for(
                        self._outbox.write(partial(self._record, outcome)), _LAST_WRITE_TIMEOUT
                    )
            raise
        self._report(outcome)
        await self._outbox.write(partial(self._record, outcome))

        if outcome.taken:
            if self._failed_rounds:
                await self._outbox.write(lambda outbox: outbox.retry_now(self._name))
            self._failed_rounds = 0
        elif any(type(error) is UndeliveredError for _, error in outcome.failed):
            if outcome.has_given_up:
                await asyncio.sleep(min(_retry_wait(self._failed_rounds), _LONGEST_CHANNEL_PAUSE))
            self._failed_rounds += 1

    async def _send(self, draft: Draft) -> None:
        try:
            await self._channel.send(await self._pack(draft))
        except PartlyDeliveredError as error:
            if error.reached != draft.reached:
                self._note_delivery(draft, "[not to all recipients] ")
            raise
        except UndeliveredError:
            raise
        except Exception as error:
            # No one message may stop the daemon. The error's text is left out, since it could hold the URL.
            raise RefusedError(type(error).__name__) from None
        self._note_delivery(draft, "[to the remaining recipients] " if draft.reached else "")

    async def _pack(self, draft: Draft) -> Parcel:
        if draft.bulletin:
            return Parcel(draft.bulletin, reached=draft.reached)
        incidents = draft.incidents
        models, view = self._state.models, self._state.view
        closing_lines = []
        if known_to_models(models, incidents):
            closing_lines = await in_daemon_thread(partial(at_risk, models, view, incidents))
        if self._options.after and not isinstance(incidents[0], Resolution):
            delay = wording.duration(micros(self._options.after))
            closing_lines.insert(0, f"Nobody has acknowledged this within {delay}.")
        # A retry goes without the chart, which may be why it failed.
        chart = None if draft.attempts else self.charts.take(incidents)
        return Parcel(incidents, closing_lines, chart, draft.reached)

    def _note_delivery(self, draft: Draft, mark: str) -> None:
        incidents = draft.incidents
        if bulletin := draft.bulletin:
            told = {bulletin.id: bulletin.text}
        else:
            told = {each.id: f"{each.severity}: {each.text}" for each in incidents}
        self._state.audit_backlog.add(
            AuditEntry(now(), "sent", self._name, subject, mark + text) for subject, text in told.items()
        )
        if draft.reached:
            return
        self._state.counters.notifications_sent.labels(self._name).inc(len(told))
        if incidents:
            self._state.deliveries.note_sent(self._name, incidents)
            self._last_sent = incidents
            self._last_sent_at = time.monotonic()
        if self._channel.takes_charts:
            self.charts.expect_follow_up(incidents)

    # Recording

    def _report(self, outcome: Round) -> None:
        health = self._state.health
        if outcome.failed:
            self._state.counters.notifications_failed.labels(self._name).inc(len(outcome.failed))
            log.warning("notifications.%s: %s; trying again", self._name, outcome.failed[-1][1])
        # A message that is refused once more says nothing new of the channel.
        causes = [
            error
            for draft, error in outcome.failed
            if not (draft.attempts and isinstance(error, RefusedError))
        ]
        if outcome.taken:
            health.set_channel_failure(self._name, None)
        elif causes:
            health.set_channel_failure(self._name, str(causes[-1]))

    def _record(self, outcome: Round, outbox: Outbox) -> None:
        time = now()
        for draft, error in outcome.failed:
            retry_at = time + int(_retry_wait(draft.attempts) * SECOND)
            outbox.put_off(self._name, [*draft.queued, *draft.followers], retry_at)
            if isinstance(error, PartlyDeliveredError):
                outbox.count_attempt(self._name, draft.queued, error.reached)
                outbox.remove_earlier(self._name, draft.incidents)
                self._remember(draft.incidents, outbox)
            else:
                outbox.count_attempt(self._name, draft.queued, draft.reached)
        outbox.remove_bulletins(self._name, [draft.bulletin for draft in outcome.taken if draft.bulletin])
        self._mark_sent([incident for draft in outcome.taken for incident in draft.incidents], outbox)

    def _mark_sent(self, states: Sequence[Incident], outbox: Outbox) -> None:
        latest = latest_states(states)
        outbox.remove(self._name, latest)
        self._remember(latest, outbox)

    def _remember(self, states: Sequence[Incident], outbox: Outbox) -> None:
        """Note what the channel was sent, if an all-clear or an update will need to know that."""
        if self._options.wants_resolved or self._options.may_skip_alerts:
            outbox.remember(self._name, states, now())


def _retry_wait(earlier_failures: int) -> float:
    """In seconds."""
    doublings = min(earlier_failures, 20)
    return min(FIRST_RETRY * 2.0**doublings, _LONGEST_RETRY)


def _for_pacing(incidents: Sequence[Incident]) -> list[Incident]:
    """An all-clear counts as a mild message, so that a crash never waits for the pause after one."""
    return [_as_mild(incident) if isinstance(incident, Resolution) else incident for incident in incidents]


def _as_mild(incident: Incident) -> Incident:
    return replace(incident, severity="info", shock=None)
