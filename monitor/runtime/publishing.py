"""The one writer of `LiveState.view`.

Each public function makes the next view and swaps it in at once, so a reader never sees half a change. Call
them on the event loop, while the recorder is between two batches.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from typing import TypeVar

from monitor.alerts.incidents import remember
from monitor.contagion import ContagionModels
from monitor.core.times import MINUTE, now
from monitor.engine.result import BatchResult
from monitor.ingest.source import Batch
from monitor.recording.assignment import Assignment
from monitor.recording.recorder import Recorder
from monitor.settings import Settings
from monitor.state import LiveState, MarketFigures, MarketView, PairFigures, Progress
from monitor.state.view import RecentAlert
from storage import BOOK, EventLabels, Incident

V = TypeVar("V")
EventCounts = Mapping[EventLabels, int]

_FIGURES_PER_COMMIT = 100  # markets, so that a whole exchange closing a bar at once holds up no tick
# An alert stays in the metrics for at least this long. A backlog can open and resolve an incident in one
# commit, and a scrape must still see it.
_SHOWN_FOR = MINUTE


def publish_commit(state: LiveState, recorder: Recorder, result: BatchResult) -> None:
    """Add what a commit has changed."""
    for refusal in result.refusals:
        state.counters.ticks_rejected.labels(refusal.reason).inc(refusal.count)

    view = _renew_figures(state.view, recorder, result)
    if result.renewed:
        view = _replace_markets(view, recorder, result.renewed)
    view = _add_ticks(view, result)
    view = _renew_pairs(view, recorder)
    view = _renew_book(view, recorder)
    view = _renew_clock_errors(view, recorder)
    if result.events:
        view = _add_events(view, recorder.assignment, result, state.simulated)
    state.view = view

    has_daily_close = any(stream.horizon == "daily" for stream, _ in result.bars)
    if result.events or has_daily_close:  # After a close, the forecast moves on to the next day.
        state.announce()


def publish_batch(state: LiveState, batch: Batch, seconds: float) -> None:
    """Count a batch that took so many seconds to commit."""
    if batch.messages:
        state.counters.messages.inc(len(batch.messages))
        state.counters.commits.inc()
        state.counters.commit_seconds.inc(seconds)


def publish_resumed(
    state: LiveState, recorder: Recorder, event_counts: EventCounts, incidents: Iterable[Incident]
) -> None:
    """Replace all that is known of an assignment, whose recorder has just resumed."""
    assignment = recorder.assignment
    view = replace(state.view, assignments={**state.view.assignments, assignment.name: assignment})
    view = _replace_markets(
        view, recorder, {*filter(assignment.has_market, view.progress), *recorder.engine.markets}
    )
    view = _replace_events(view, assignment.covers, event_counts, incidents)
    if assignment.has_book:
        view = _renew_book(_renew_pairs(replace(view, pairs={}), recorder), recorder)
    state.view = view
    state.announce()


def publish_stored_events(
    state: LiveState,
    assignment: Assignment,
    symbols: Set[str],
    event_counts: EventCounts,
    incidents: Iterable[Incident],
) -> None:
    """Replace the event counts and incidents of these symbols, which a command has changed."""

    def covers(symbol: str, kind: str) -> bool:
        return symbol in symbols and assignment.covers(symbol, kind)

    state.view = _replace_events(state.view, covers, event_counts, incidents)
    state.history_revision += 1
    state.announce()


def publish_unrecorded_alerts(state: LiveState, alerted: Iterable[Incident]) -> None:
    """The standby's, so that the Prometheus rules fire on them while the database is away."""
    alerts = {each.id: RecentAlert(each, now() + each.until - each.raised_at) for each in alerted}
    state.view = replace(state.view, recent_alerts={**state.view.recent_alerts, **alerts})


def publish_settings(state: LiveState, settings: Settings) -> None:
    state.counters.add_channels(settings.notifications)
    state.settings = settings
    state.announce()


def publish_released(state: LiveState, assignment: Assignment) -> None:
    """Forget work that is another worker's from now on."""
    view = _replace_events(state.view, assignment.covers, {}, [])
    view = replace(
        view,
        assignments=_without(view.assignments, lambda name: name == assignment.name),
        outdated=_without(view.outdated, lambda name: name == assignment.name),
        progress=_without(view.progress, assignment.has_market),
        figures=_without(view.figures, assignment.has_market),
        clock_errors=_without(view.clock_errors, assignment.has_market),
        tick_counts=Counter(_without(view.tick_counts, assignment.has_market)),
        recent_alerts={
            key: alert
            for key, alert in view.recent_alerts.items()
            if not assignment.covers(alert.incident.symbol, alert.incident.kind)
        },
    )
    if assignment.has_book:
        view = replace(view, books={}, pairs={}, stored_ticks=None)
        state.models = ContagionModels()
    state.view = view
    state.health.forget_connection(assignment.name)


def publish_stored_ticks(state: LiveState, stored_ticks: Mapping[str, int]) -> None:
    """For a cluster's coordinator: how far the database has each market."""
    state.view = replace(state.view, stored_ticks=stored_ticks)


def publish_systemic(state: LiveState, event_counts: EventCounts, incidents: Iterable[Incident]) -> None:
    """For a cluster's coordinator: all that is stored about the whole book, whichever workers raised it."""
    known_alerts = {incident.id: incident.alert for incident in state.view.incidents.values()}
    view = _replace_events(state.view, lambda symbol, _: symbol == BOOK, event_counts, incidents)
    alerted = [each for each in view.incidents.values() if each.alert != known_alerts.get(each.id)]
    state.view = _add_alerts(view, alerted)


def _add_ticks(view: MarketView, result: BatchResult) -> MarketView:
    if not (result.touched or result.ticks):
        return view
    progress = {symbol: Progress._make(each) for symbol, each in result.touched.items()}
    tick_counts = view.tick_counts.copy()
    tick_counts.update(result.ticks)
    return replace(
        view,
        progress={**view.progress, **progress},
        tick_counts=tick_counts,
        dropped=view.dropped.difference(result.touched),
    )


def _renew_figures(view: MarketView, recorder: Recorder, result: BatchResult) -> MarketView:
    """Queue the markets whose figures have changed, and renew those that have waited longest."""
    name, markets = recorder.assignment.name, recorder.engine.markets
    waiting = view.outdated.get(name, ())
    with_bars = [stream.symbol for stream, _ in result.bars]
    with_events = [event.symbol for event in result.events]
    new = [symbol for symbol in result.touched if symbol not in view.figures]
    queue = tuple(dict.fromkeys([*waiting, *with_bars, *with_events, *new]))
    if not queue:
        return view

    figures = dict(view.figures)
    for symbol in new:  # Its settings and hours are needed at once. The rest can wait its turn.
        figures[symbol] = MarketFigures(markets[symbol].config, markets[symbol].calendar)
    for symbol in queue[:_FIGURES_PER_COMMIT]:
        if symbol in markets:
            figures[symbol] = MarketFigures.of(markets[symbol])
    return replace(view, figures=figures, outdated={**view.outdated, name: queue[_FIGURES_PER_COMMIT:]})


def _renew_clock_errors(view: MarketView, recorder: Recorder) -> MarketView:
    own = _without(
        recorder.time_judge.lags.clock_errors, lambda symbol: symbol not in recorder.engine.markets
    )
    if not (own or view.clock_errors):
        return view
    return replace(view, clock_errors=_without(view.clock_errors, recorder.assignment.has_market) | own)


def _renew_pairs(view: MarketView, recorder: Recorder) -> MarketView:
    renewed = {
        stream: PairFigures.of(pair)
        for stream, pair in recorder.pairs.running.items()
        if stream not in view.pairs or view.pairs[stream].through != pair.through
    }
    stopped = view.pairs.keys() - recorder.pairs.running.keys()
    if not (recorder.assignment.has_book and (renewed or stopped)):
        return view
    kept = {stream: figures for stream, figures in view.pairs.items() if stream not in stopped}
    return replace(view, pairs=kept | renewed)


def _renew_book(view: MarketView, recorder: Recorder) -> MarketView:
    books = recorder.book.figures()
    return replace(view, books=books) if recorder.assignment.has_book and books != view.books else view


def _add_events(view: MarketView, assignment: Assignment, result: BatchResult, simulated: bool) -> MarketView:
    """A partition leaves out what it has raised about the whole book: see `publish_systemic`."""
    event_counts = view.event_counts.copy()
    for event in result.events:
        if assignment.covers(event.symbol, event.kind):
            event_counts[event.symbol, event.kind, event.detector, event.horizon, event.severity] += 1

    changed = {
        key: each for key, each in result.incidents.items() if assignment.covers(each.symbol, each.kind)
    }
    incidents = dict(view.incidents)
    for incident in changed.values():
        remember(incidents, incident)

    view = replace(view, event_counts=event_counts, incidents=incidents)
    if simulated:  # A minute of the wall clock would be days of the simulation.
        return view
    return _add_alerts(
        view, [changed[each.id] for each in result.raised if each.paged and each.id in changed]
    )


def _add_alerts(view: MarketView, alerted: Iterable[Incident]) -> MarketView:
    time = now()
    alerts = {key: alert for key, alert in view.recent_alerts.items() if alert.active_until > time}
    for incident in alerted:
        alerts[incident.id] = RecentAlert(incident, time + _SHOWN_FOR)
    return replace(view, recent_alerts=alerts)


def _replace_markets(view: MarketView, recorder: Recorder, symbols: Set[str]) -> MarketView:
    """Take these markets as the recorder now has them, and forget those of them that it lacks."""
    running = recorder.engine.markets
    progress = dict(view.progress)
    figures = dict(view.figures)
    tick_counts = view.tick_counts.copy()

    for symbol in symbols - running.keys():
        progress.pop(symbol, None)
        figures.pop(symbol, None)
        if symbol not in recorder.roster.dropped:  # It was removed or renamed, so it will not come back.
            del tick_counts[symbol]
    for symbol, own in recorder.engine.progress(symbols & running.keys()).items():
        progress[symbol] = Progress._make(own)
        figures[symbol] = MarketFigures.of(running[symbol])

    dropped = frozenset(recorder.roster.dropped.difference(running))
    return replace(view, progress=progress, figures=figures, tick_counts=tick_counts, dropped=dropped)


def _replace_events(
    view: MarketView,
    covers: Callable[[str, str], bool],
    stored_counts: EventCounts,
    stored_incidents: Iterable[Incident],
) -> MarketView:
    """Replace the event counts and incidents whose symbol and kind `covers` accepts."""
    kept_counts = {labels: count for labels, count in view.event_counts.items() if not covers(*labels[:2])}
    new_counts = {labels: count for labels, count in stored_counts.items() if covers(*labels[:2])}

    incidents = {key: each for key, each in view.incidents.items() if not covers(each.symbol, each.kind)}
    for incident in stored_incidents:
        if covers(incident.symbol, incident.kind):
            remember(incidents, incident)
    return replace(view, event_counts=Counter(kept_counts | new_counts), incidents=incidents)


def _without(table: Mapping[str, V], is_gone: Callable[[str], bool]) -> dict[str, V]:
    return {key: value for key, value in table.items() if not is_gone(key)}
