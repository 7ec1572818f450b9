"""Running the policy on the database: load what it must remember, decide, and store the result.

So a restarted daemon, or another worker of a cluster, makes the same decisions.
"""

from collections.abc import Sequence
from dataclasses import replace

from monitor.alerts.book import Book
from monitor.alerts.breadth import WINDOWS, is_move
from monitor.alerts.budget import YEAR
from monitor.alerts.context import Context, Quote
from monitor.alerts.incidents import MEMORY, is_graver, topic
from monitor.alerts.policy import Policy
from monitor.alerts.sent_ids import SentIds
from monitor.alerts.shocks import can_be_in_shock
from monitor.alerts.surroundings import Surroundings, span
from monitor.core.times import DAY, FOREVER, now
from monitor.engine.result import BatchResult
from monitor.settings import Settings
from storage import BOOK, Event, Incident, Store
from storage.alerts import AlertHistory
from storage.operator_actions import OperatorActions


class LivePolicy:
    """A hook of each commit: decides its events, and stores them with their incidents."""

    def __init__(
        self, settings: Settings, sent_ids: SentIds | None = None, *, in_cluster: bool = False
    ) -> None:
        self._policy = Policy(settings, sent_ids=sent_ids)
        self._surroundings = Surroundings(self._policy, _as_heard, is_shared=in_cluster)
        self._settings = settings
        self._in_cluster = in_cluster
        self._budget_day: int | None = None

    def __call__(self, store: Store, result: BatchResult) -> None:
        if not result.events:
            return
        policy = self._policy
        history = AlertHistory(store)
        if for_book := [event for event in result.events if _concerns_book(event)]:
            if self._in_cluster:
                history.wait_for_other_workers()
            # Reading the budget is costly. It changes only with a new day, or a new market.
            day = min(event.detected_at for event in for_book) // DAY
            if day != self._budget_day or history.market_count(but=policy.formulas) != len(policy.book):
                _recall_budget(policy, history, for_book)
                self._budget_day = day
            self._surroundings.load(history, for_book)
        policy.mutes = OperatorActions(store).mutes(now())
        policy.recall_incidents(map(_as_heard, _recent_incidents(history, result.events)))
        quotes = {
            symbol: Quote(price, last_tick) for symbol, (price, last_tick, *_) in result.touched.items()
        }
        policy.context = Context(store, self._settings, quotes)
        policy.decide(result)
        _save(store, result)


def review_start(store: Store, first_added: int) -> int | None:
    """The time from which imported events must be decided anew, now that history begins at `first_added`.

    It lies before any imported incident that the new history could change. None if nothing needs deciding.
    """
    history = AlertHistory(store)
    undecided = history.first_undecided()
    first = first_added if undecided is None else min(first_added, undecided)
    return None if first == FOREVER else history.calm_before(first - WINDOWS["daily"])


def decide_imported(store: Store, settings: Settings, start: int) -> BatchResult:
    """Decide the stored events that have no incident, none of which is older than `start`. Writes nothing."""
    policy = Policy(settings)
    policy.formulas |= store.formula_symbols()  # The import may not have been given the daemon's settings.
    history = AlertHistory(store)
    result = BatchResult(events=history.undecided())
    if result.events:
        _recall_budget(policy, history, result.events)
        Surroundings(policy).load(history, result.events)
        earlier = _recent_incidents(history, result.events)
        policy.recall_incidents(each for each in earlier if each.imported and each.opened_at < start)
        policy.context = Context(store, settings)
        policy.decide(result)
        result.incidents = {id: replace(each, imported=True) for id, each in result.incidents.items()}
    return result


def adopt_imported(store: Store, time: int) -> list[Incident]:
    """Turn the last day's imported incidents into live ones, and give them so that they can be sent.

    One is left out if it overlaps a live, paged incident of its topic that is at least as grave.
    """
    history = AlertHistory(store)
    imported = history.imported_between(time - DAY, time)
    first_opened = min((each.opened_at for each in imported), default=time)
    around = history.incidents_of({each.symbol for each in imported}, ended_since=first_opened)
    told = [each for each in around if each.paged and not each.imported]
    adopted = [
        replace(incident, imported=False)
        for incident in imported
        if not any(_covers(each, incident) for each in told)
    ]
    store.put_incidents(adopted)
    return adopted


def _covers(told: Incident, other: Incident) -> bool:
    overlaps = told.opened_at <= other.until and other.opened_at <= told.until
    return topic(told) == topic(other) and overlaps and not is_graver(other.severity, told.severity)


def _as_heard(incident: Incident) -> Incident:
    """An incident as the live policy must see it.

    Nobody was told of an imported one, so its alert counts as muted. If a live event joins it, it is stored
    as live.
    """
    if not incident.imported:
        return incident
    alert = replace(incident.alert, is_muted=True) if incident.alert else None
    return replace(incident, alert=alert, imported=False)


def _concerns_book(event: Event) -> bool:
    """Whether deciding it needs to know of other markets."""
    return is_move(event) or can_be_in_shock(event)


def _recall_budget(policy: Policy, history: AlertHistory, events: Sequence[Event]) -> None:
    first, last = span(events)
    policy.book = Book(history.first_ticks(but=policy.formulas))
    policy.budget.recall(history.book_days(first // DAY - YEAR, last // DAY), history.first_scored())


def _recent_incidents(history: AlertHistory, events: Sequence[Event]) -> list[Incident]:
    symbols = {BOOK, *(event.symbol for event in events)}
    first, _ = span(events)
    return history.incidents_of(symbols, ended_since=first - MEMORY)


def _save(store: Store, result: BatchResult) -> None:
    AlertHistory(store).drop_events([*result.withdrawn, *(event.id for event in result.amended)])
    store.add_events([*result.events, *result.amended])
    store.put_incidents(result.incidents.values())
