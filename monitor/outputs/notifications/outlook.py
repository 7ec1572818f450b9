"""What a shock's message says of the other markets."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

from monitor.contagion import Forecast, forecast
from monitor.contagion.coverage import rising
from monitor.engine.incidents import Topic, topic
from monitor.engine.outcome import Outcome
from monitor.outputs.notifications.pager import fresh
from monitor.settings import Settings
from monitor.times import micros
from storage import Event, Incident, Store

log = logging.getLogger(__name__)

_MOST_NAMED = 8
_SLOW = 0.5  # seconds. After a forecast that took longer, the intake is left alone for a while:
_REST = 4  # this many times as long.


class Outlook:
    """A step of each commit: has a shock's message name the markets that share it, and those at risk."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._forecast, self._rest_until = Forecast(), 0.0
        self._worded: dict[Topic, Incident] = {}
        """The engine keeps the bare message, and writes it again whenever it prolongs an incident."""

    def __call__(self, store: Store, outcome: Outcome) -> None:
        if shocks := self._shocks(outcome):
            at_risk = self._at_risk(store)
            window = micros(self.settings.alerts.resolve_after)
            since = min(incident.raised_at for incident in shocks) - window
            recent = store.events(kinds=("change", "jump"), severities=("warning", "critical"), since=since)
            struck = list(dict.fromkeys(event.symbol for event in recent if rising(event)))
            self._worded |= {topic(i): _with_outlook(i, struck, at_risk) for i in shocks}
        outcome.raised = list(map(self._reworded, outcome.raised))
        reworded = [new for old in outcome.incidents.values() if (new := self._reworded(old)) != old]
        outcome.incidents |= {incident.id: incident for incident in reworded}
        store.put_incidents(reworded)

    def _shocks(self, outcome: Outcome) -> list[Incident]:
        """Not those that this same commit leaves behind: the forecast is as of its newest bar."""
        if not (raised := fresh(outcome, self.settings)):
            return []
        newest = max((int(bars["end"][-1]) for _, bars in outcome.bars if len(bars)), default=0)
        causes = {(event.incident, event.detected_at) for event in outcome.events if _is_shock(event)}
        return [i for i in raised if (i.id, i.raised_at) in causes and i.until >= newest]

    def _at_risk(self, store: Store) -> list[str]:
        """The markets at raised risk, the likeliest first."""
        if (started := time.monotonic()) >= self._rest_until:
            try:
                with store.connection.begin_nested():
                    self._forecast = forecast(store, self.settings, self._forecast)
            except Exception:
                self._forecast = Forecast()
                log.exception("the forecast failed, so the incident names no market at risk")
            if (took := time.monotonic() - started) > _SLOW:
                self._rest_until = time.monotonic() + _REST * took
        return [risk.symbol for risk in sorted(self._forecast.risks, key=lambda r: -r.week) if risk.raised]

    def _reworded(self, incident: Incident) -> Incident:
        worded = self._worded.get(topic(incident))
        same = worded and (worded.id, worded.severity) == (incident.id, incident.severity)
        return replace(incident, message=worded.message) if worded and same else incident


def _is_shock(event: Event) -> bool:
    return event.kind in ("change", "jump") and event.severity != "info" and rising(event)


def _with_outlook(incident: Incident, struck: Sequence[str], at_risk: Sequence[str]) -> Incident:
    sentences = [incident.message]
    if others := [symbol for symbol in struck if symbol != incident.symbol]:
        sentences.append(f"Part of a shock with {_listed(others)}.")
    if spared := [symbol for symbol in at_risk if symbol not in struck]:
        sentences.append(f"{_listed(spared)} {'is' if len(spared) == 1 else 'are'} at raised risk.")
    return replace(incident, message=" ".join(sentences))


def _listed(symbols: Sequence[str]) -> str:
    if len(symbols) > _MOST_NAMED:
        symbols = [*symbols[: _MOST_NAMED - 1], f"{len(symbols) - _MOST_NAMED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(symbols[:-1]), symbols[-1]]))
