"""From events to incidents, shocks and alerts. Like the engine, it reads no clock and does no I/O."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from monitor.alerts.audience import wants
from monitor.alerts.book import Book, is_from_book
from monitor.alerts.breadth import Breadth, is_move
from monitor.alerts.budget import Budget
from monitor.alerts.incidents import Incidents, is_graver, size_with
from monitor.alerts.sent_ids import SentIds
from monitor.alerts.shocks import Shock, Shocks, can_be_in_shock, shock_at
from monitor.alerts.verdicts import Case, Verdict, judge
from monitor.core.times import SECOND, micros
from monitor.engine.events.reporter import is_sudden
from monitor.engine.result import BatchResult
from monitor.engine.units import STEPS
from monitor.settings import Settings
from monitor.settings.market_types import FALL, RISE
from storage import HORIZONS, SEVERITIES, Alert, Event, Incident
from storage.operator_actions import Mute, is_muted
from storage.outbox import seriousness


class Policy:
    """Decides events.

    It remembers only what it has decided itself: `memory` loads the rest from the database.
    """

    def __init__(self, settings: Settings, book: Book | None = None, sent_ids: SentIds | None = None) -> None:
        self._sent_ids = sent_ids or SentIds()
        self._market = settings.market
        self._channels = [channel for channel in settings.notifications.values() if not channel.webhook]
        self._resolve_after = micros(settings.alerts.resolve_after)
        self._lateness = micros(settings.bars.lateness)
        self.formulas = frozenset(settings.formulas)
        """A formula only repeats its legs' moves, so breadth and an alert's context leave it out."""
        self.book = book or Book()
        self.budget = Budget(settings.alerts.shocks_per_year)
        self.breadths = {horizon: Breadth(horizon) for horizon in HORIZONS}
        self.shocks = Shocks()
        self.mutes: Collection[Mute] = ()
        self.context: Callable[[Event], str] = lambda _: ""
        """Gives the sentence that ends an alert whose market is alone in its shock. See `context.Context`."""
        self.recall_incidents(())

    def recall_incidents(self, known: Iterable[Incident]) -> None:
        self.incidents = Incidents(self._resolve_after, self._lateness, known)

    def decide(self, result: BatchResult) -> None:
        """Decide the result's events, and add their incidents and alerts to it.

        It goes second by second of market time, so that a backlog is decided as it would be live.
        """
        stored_ids = {id for breadth in self.breadths.values() for id in breadth.events}
        decided: dict[str, Event] = {}
        ordered = sorted(result.events, key=self._order)
        for _, group in groupby(ordered, key=lambda event: self._known_at(event) // SECOND):
            events = list(group)
            first_raised = len(result.raised)
            for event in events:
                decided[event.id] = self._file(event, event.detected_at, result)
            all_moves = [event for event in events if is_move(event) and event.symbol not in self.formulas]
            for breadth in self.breadths.values():
                if moves := [move for move in all_moves if move.horizon == breadth.horizon]:
                    self._follow_breadth(breadth, moves, decided, result)
            self._add_context(result, first_raised, [decided[event.id] for event in events])
        result.events = [event for event in decided.values() if event.id not in stored_ids]
        result.amended = [event for event in decided.values() if event.id in stored_ids]

    def _file(self, event: Event, time: int, result: BatchResult) -> Event:
        """Judge an event that became known at that time, and put it in an incident and a shock."""
        event = self.incidents.capped_if_feed_is_faulty(event)
        self.budget.learn(event)
        old = self.incidents.incident_of(event)
        shock = self._shock_of(event, time, old)
        verdict = judge(self._case(event, time, old, shock))

        incident = self.incidents.with_event(old, event, time, verdict.is_paged)
        if old is None:
            incident = self._sent_ids.reuse(incident)
        is_raised = old is None or seriousness(incident) > seriousness(old)
        if verdict.is_paged:
            alert = self._alert(incident, verdict)
            incident = replace(incident, paged=True, reason=verdict.reason, alert=alert)
        elif is_raised and not incident.paged:
            incident = replace(incident, reason=verdict.reason)
        if shock and not incident.shock:
            incident = replace(incident, shock=shock.id)
        elif verdict.is_paged and not shock and can_be_in_shock(event):
            incident = replace(incident, shock=shock_at(time))

        self.incidents.add(incident)
        self.shocks.add(incident)
        result.incidents[incident.id] = incident
        if is_raised:
            result.raised.append(replace(incident, paged=verdict.is_paged, reason=verdict.reason))
        return replace(event, incident=incident.id, paged=verdict.is_paged, reason=verdict.reason)

    def _shock_of(self, event: Event, time: int, incident: Incident | None) -> Shock | None:
        if not can_be_in_shock(event):
            return None
        if incident and incident.shock and incident.paged:
            return self.shocks[incident.shock]
        return self.shocks.open_at(event, time, self._resolve_after)

    def _case(self, event: Event, time: int, incident: Incident | None, shock: Shock | None) -> Case:
        told = incident.alert if incident else None
        shock = shock if shock and shock.told else None
        competes = event.severity != "info" and event.score is not None
        return Case(
            event=event,
            time=time,
            feared=self._feared(event),
            told=None if told and told.is_muted else told,
            recently_told=self.incidents.last_alert(event),
            shock=shock,
            rating=self.budget.rate(event.score or 0.0, time, self.book) if competes else None,
            has_new_audience=bool(competes and shock and self._has_new_audience(event, shock)),
        )

    def _feared(self, event: Event) -> tuple[int, ...]:
        market = self._market(event.symbol)
        if market.type == "peg" and event.price is not None:  # A move towards the peg is a recovery.
            return (RISE if event.price > (market.peg or 1.0) else FALL,)
        return market.traits.feared

    def _has_new_audience(self, event: Event, shock: Shock) -> bool:
        """Whether some channel wants this event, and has been told nothing as grave of its shock."""
        opened = self.incidents.with_event(None, event, event.detected_at, is_paged=True)
        coming = replace(opened, paged=True)
        for channel in self._channels:
            as_grave = (told for told in shock.told.values() if not is_graver(event.severity, told.severity))
            if wants(channel, coming) and not any(wants(channel, incident) for incident in as_grave):
                return True
        return False

    def _alert(self, incident: Incident, verdict: Verdict) -> Alert:
        move, price = _furthest(incident)
        return Alert(
            at=incident.raised_at,
            kind=incident.kind,
            severity=incident.severity,
            message=incident.message,
            move=move,
            price=price,
            is_urgent=verdict.is_urgent,
            is_muted=is_muted(incident, self.mutes),
        )

    def _follow_breadth(
        self, breadth: Breadth, moves: Sequence[Event], decided: dict[str, Event], result: BatchResult
    ) -> None:
        """Add these moves to the breadth, and decide each `systemic` event that they raise or change."""
        changed, undone = breadth.add(moves, self.book)
        for id in undone:
            del breadth.events[id]
            decided.pop(id, None)
            result.withdrawn.append(id)
        for event in changed:
            known = breadth.events.get(event.id)
            incident = self.incidents.incident_of(event)
            if known is None or (incident and incident.id == known.incident):
                event = self._file(event, max(event.detected_at, moves[-1].detected_at), result)
            # An amended event keeps its earlier verdict if that was to send it, or if it has no new one.
            if known and (known.paged or not event.incident):
                event = replace(event, incident=known.incident, paged=known.paged, reason=known.reason)
            decided[event.id] = breadth.events[event.id] = event

    def _add_context(self, result: BatchResult, first_raised: int, events: Sequence[Event]) -> None:
        """End the alerts of these events with a sentence on the other markets.

        Their incidents, as they stood when raised, are in `result.raised` from the index `first_raised` on.
        """
        causes = {event.incident: event for event in events if event.paged}
        for place in range(first_raised, len(result.raised)):
            state = result.raised[place]
            if state.paged and state.alert and state.shock and state.kind != "systemic":
                context = self.shocks[state.shock].context_for(state.symbol, self.formulas)
                alert = replace(state.alert, context=context or self.context(causes[state.id]))
                result.raised[place] = replace(state, alert=alert)
                result.incidents[state.id] = replace(result.incidents[state.id], alert=alert)
                self.incidents.add(result.incidents[state.id])

    def _known_at(self, event: Event) -> int:
        """When an event is raised live.

        A bar closes a little after its end, and the book reads it after that.
        """
        if is_from_book(event):
            return event.detected_at + self._lateness + SECOND
        return event.detected_at + (0 if is_sudden(event) else self._lateness)

    def _order(self, event: Event) -> tuple[int, bool, int, int, bool, float, str]:
        """Sorts events by when they become known, so that the batches make no difference.

        Ties go to a bar's event before a sudden move, and to intraday before daily. After that come the
        gravest, then a floor, and then the move that took least time.
        """
        return (
            self._known_at(event),
            is_sudden(event),
            HORIZONS.index(event.horizon),
            -SEVERITIES.index(event.severity),
            not event.is_floor,
            -event.changed_at if event.kind == "jump" else math.inf,
            event.id,
        )


def _furthest(incident: Incident) -> tuple[float | None, float | None]:
    """The largest move that people will have been told of, with this alert, and the price that it led to."""
    earlier = incident.alert
    if not (earlier and earlier.move) or (incident.move or 0) * earlier.move < 0:
        return incident.move, incident.price
    size = size_with(incident.move or 0.0, incident.price, earlier, STEPS[incident.unit])
    if size <= abs(earlier.move):
        return earlier.move, earlier.price
    return math.copysign(size, earlier.move), incident.price
