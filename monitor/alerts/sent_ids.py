"""The ids under which alerts went out while the database was away."""

from collections.abc import Iterable
from dataclasses import replace

from monitor.alerts.incidents import Topic, topic
from storage import Incident

_KEPT = 20  # for each topic


class SentIds:
    """Lets the real writer give an incident the id under which the standby has already sent it.

    An incident takes the id of its first event. That can differ in the standby, which has no bar detectors.
    """

    def __init__(self) -> None:
        self._openings: dict[Topic, dict[str, int]] = {}
        """When each incident opened, by its id."""

    def add(self, sent: Iterable[Incident]) -> None:
        for incident in sent:
            openings = {**self._openings.get(topic(incident), {}), incident.id: incident.opened_at}
            self._openings[topic(incident)] = dict(list(openings.items())[-_KEPT:])

    def reuse(self, new: Incident) -> Incident:
        """Give an incident that is just opening the id of the one that was sent in its place, if any."""
        for sent_id, opened_at in self._openings.get(topic(new), {}).items():
            if new.opened_at <= opened_at <= new.until:
                return replace(new, id=sent_id)
        return new
