"""What a shock's message says of the other markets."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

from monitor.contagion import Forecast, Risk, forecast
from monitor.contagion.coverage import rising
from monitor.engine.incidents import Topic, topic
from monitor.engine.outcome import Outcome
from monitor.outputs.notifications.pager import fresh
from monitor.settings import Settings
from monitor.times import micros
from storage import Event, Incident, Store

log = logging.getLogger(__name__)

_MOST_NAMED = 8
_SLOW = 0.5  # seconds
_REST = 10  # After a forecast that was slow or in vain, the next waits this many times as long as it took.


class Outlook:
    """A step of each commit: has a shock's message name the markets that share it, and those at risk."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._forecast, self._rest_until = Forecast(), 0.0
        self._worded: dict[Topic, Incident] = {}
        """The engine keeps the bare message, and writes it again whenever it prolongs an incident."""

    def __call__(self, store: Store, outcome: Outcome) -> None:
        if (shocks := self._shocks(outcome)) and (risks := self._risks(store)):
            self._word(store, shocks, risks)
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

    def _risks(self, store: Store) -> Sequence[Risk]:
        if (started := time.monotonic()) >= self._rest_until:
            try:
                with store.connection.begin_nested():
                    self._forecast = forecast(store, self.settings, self._forecast)
            except Exception:
                self._forecast = Forecast()
                log.exception("the forecast failed, so the incident names no other market")
            took = time.monotonic() - started
            if took > _SLOW or not self._forecast.risks:
                self._rest_until = time.monotonic() + _REST * took
        return self._forecast.risks

    def _word(self, store: Store, shocks: Sequence[Incident], risks: Sequence[Risk]) -> None:
        """Only among the markets that the forecast covers: of thousands, some are always hit by chance."""
        covered = {risk.symbol for risk in risks}
        since = min(shock.raised_at for shock in shocks) - micros(self.settings.alerts.resolve_after)
        recent = store.events(symbols=covered, since=since)
        struck = list(dict.fromkeys(event.symbol for event in recent if _is_shock(event)))
        at_risk = [risk.symbol for risk in sorted(risks, key=lambda risk: -risk.week) if risk.raised]
        self._worded |= {topic(i): _with_outlook(i, struck, at_risk) for i in shocks if i.symbol in covered}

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
