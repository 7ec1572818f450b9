"""An incident that gets much worse needs a new acknowledgement."""

from monitor.core.times import now
from monitor.engine.result import BatchResult
from storage import Store
from storage.audit import DAEMON, AuditEntry, add_to_audit
from storage.operator_actions import OperatorActions


def reopen_worsened(store: Store, result: BatchResult) -> None:
    """A commit hook: ends the acknowledgements of incidents that reach a new severity or wake people again.

    It runs before the alerts are queued, so that escalation channels see those incidents as unacknowledged.
    """
    time = now()
    worse = {state.id: state for state in result.raised if state.paged or not state.repeats}
    reopened = sorted(OperatorActions(store).reopen(worse, time))
    add_to_audit(store, *(AuditEntry(time, "reopened", DAEMON, id, worse[id].message) for id in reopened))
