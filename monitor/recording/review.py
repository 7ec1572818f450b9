"""Deciding the events that imports have stored.

Files come market by market, and not in order of time. So an import stores its events undecided, and then
decides them together with those of earlier imports. So the order of imports does not matter. An incident
stays as it is if the daemon saw it live, or if somebody has acknowledged it.
"""

from collections.abc import Iterator

from monitor.alerts.memory import decide_imported, review_start
from monitor.engine.result import BatchResult
from monitor.recording.client import Client
from monitor.recording.commands import StoreDecisions, UndoDecisions
from storage import BOOK

_AT_ONCE = 500  # events


def review(client: Client) -> BatchResult:
    """Decide the imported events. If this is cut short, the next import decides those that are left."""
    with client.database.reading() as store:
        start = review_start(store, client.report.first_bar)
    if start is None:
        return BatchResult()
    client.finish(UndoDecisions(BOOK, start))
    with client.database.reading() as store:
        decided = decide_imported(store, client.settings, start)
    client.apply(_in_parts(decided))
    return decided


def _in_parts(decided: BatchResult) -> Iterator[StoreDecisions]:
    """Split the decisions into small commands. Each incident is stored together with its first event."""
    events = sorted([*decided.events, *decided.amended], key=lambda event: event.detected_at)
    incidents = dict(decided.incidents)
    yield StoreDecisions(BOOK, [], [], decided.withdrawn)
    for first in range(0, len(events), _AT_ONCE):
        some = events[first : first + _AT_ONCE]
        yield StoreDecisions(
            BOOK, some, [incidents.pop(event.incident) for event in some if event.incident in incidents]
        )
    yield StoreDecisions(BOOK, [], list(incidents.values()))
