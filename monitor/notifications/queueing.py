"""Putting incidents in the outbox."""

from dataclasses import replace

from monitor.alerts.audience import is_recent, wants
from monitor.core.times import now
from monitor.engine.result import BatchResult
from monitor.notifications.messages import quoted
from monitor.settings import Settings
from storage import Incident, Store
from storage.operator_actions import Acknowledgement, OperatorActions, is_muted
from storage.outbox import Outbox


class NotificationQueue:
    """A commit hook: queues the incidents that opened or got worse, for the channels that want them."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._too_old: dict[str, Incident] = {}
        """Each market's latest incident that was too old to send.

        It gets a second chance if the wall clock turns out to be wrong, which takes a few seconds to see.
        """

    def __call__(self, store: Store, result: BatchResult) -> None:
        time = now()
        raised = self._recent(result, time)
        if not (raised and self.settings.notifications):
            return

        actions = OperatorActions(store)
        mutes = actions.mutes(time)
        acknowledgements = actions.acknowledgements(incident.id for incident in raised)
        to_send = []
        for incident in raised:
            if incident.id in acknowledgements:
                incident = _with_acknowledgement(incident, acknowledgements[incident.id][-1])
            if not is_muted(incident, mutes):
                to_send.append(incident)

        for name, options in self.settings.notifications.items():
            Outbox(store).add(name, [incident for incident in to_send if wants(options, incident)], time)

    def _recent(self, result: BatchResult, time: int) -> list[Incident]:
        errors = result.clock_errors
        second_chances = [self._too_old.pop(symbol) for symbol in errors if symbol in self._too_old]
        recent = []
        for incident in [*second_chances, *result.raised]:
            if is_recent(incident, self.settings, time, errors):
                recent.append(incident)
            elif incident.symbol not in errors:
                self._too_old[incident.symbol] = incident
        return recent


def _with_acknowledgement(incident: Incident, acknowledgement: Acknowledgement) -> Incident:
    """An incident that gets worse is sent again, and then says who was dealing with it."""
    verb = "closed" if acknowledgement.closes else "acknowledged"
    sentence = quoted(f"{acknowledgement.by} {verb} it earlier", acknowledgement.note)
    if not acknowledgement.stands:
        sentence += " It is open again."
    return replace(incident, message=f"{incident.message} {sentence}")
