"""Which incidents page whom."""

from monitor.engine.outcome import Outcome
from monitor.settings import Settings
from monitor.times import micros, now
from storage import SEVERITIES, Incident, Store
from storage.outbox import Outbox


class Pager:
    """A step of each commit: queues the incidents that opened or got worse, for the channels they concern."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def __call__(self, store: Store, outcome: Outcome) -> None:
        # An incident that gets worse within one commit is told once, at its worst.
        news = {incident.id: incident for incident in fresh(outcome, self.settings)}.values()
        for name, channel in self.settings.notifications.items():
            wanted = SEVERITIES[SEVERITIES.index(channel.severity) :]
            Outbox(store).add(name, [incident for incident in news if incident.severity in wanted], now())


def fresh(outcome: Outcome, settings: Settings) -> list[Incident]:
    """The raised incidents that are young enough to page someone."""
    max_age, time = settings.alerts.max_age, now()
    return [i for i in outcome.raised if max_age is None or time - i.raised_at <= micros(max_age)]
