"""How a message reads."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self
from urllib.parse import quote, urlencode

from monitor.alerts.audience import worst
from monitor.core.formats import listed
from monitor.core.times import iso, moment
from monitor.engine.events import wording
from monitor.engine.units import STEPS, change, is_price, price_before
from storage import SEVERITIES, Incident, Severity
from storage.operator_actions import Acknowledgement
from storage.outbox import Resolution, seriousness

_FULL_LINES_LENGTH = 1200  # characters. With the line for the overflow, a message then fits Discord's 2,000.
_MOST_NAMED = 30  # incidents in full lines, and again in the line for the overflow
_LONGEST_NOTE = 200  # characters
_SUBJECTS = {
    "change": "volatility",
    "comovement": "co-movement",
    "liquidity": "spread",
    "data_quality": "feed",
}


def latest_states(states: Iterable[Incident]) -> list[Incident]:
    """The latest state of each incident, in the order in which the incidents first appear."""
    latest: dict[str, Incident] = {}
    for state in states:
        if state.id not in latest or seriousness(state) >= seriousness(latest[state.id]):
            latest[state.id] = state
    return list(latest.values())


@dataclass(frozen=True, slots=True)
class Message:
    """For a person to read: a line for each incident, the worst first, and one line for all that overflow."""

    severity: Severity
    symbols: tuple[str, ...]
    text: str
    reason: str
    """Why the first incident was sent."""

    @classmethod
    def of(
        cls, incidents: Sequence[Incident], public_url: str | None, closing_lines: Sequence[str] = ()
    ) -> Self:
        ranked = sorted(incidents, key=importance, reverse=True)
        lead = ranked[0]
        lines = [_with_link(lead.text, lead, public_url)]  # Only this one names the shock's other markets.
        room = _FULL_LINES_LENGTH - len(lines[0]) - sum(map(len, closing_lines))
        for incident in ranked[1:_MOST_NAMED]:
            line = _with_link(incident.message, incident, public_url)
            if len(line) > room:
                break
            lines.append(line)
            room -= len(line)

        overflow = ranked[len(lines) :]
        if overflow:
            lines.append(_with_link(_in_brief(overflow), overflow[0], public_url))
        symbols = dict.fromkeys(symbol for incident in ranked for symbol in incident.symbols if symbol)
        return cls(worst(ranked), tuple(symbols), "\n".join([*lines, *closing_lines]), lead.reason)

    @property
    def title(self) -> str:
        """Apprise escapes the body for HTML and Markdown but not the title, so only plain symbols go here."""
        plain = [symbol for symbol in self.symbols if re.fullmatch(r"[A-Za-z0-9./^=-]+", symbol)]
        return f"Shockwatch {self.severity}" + (f": {listed(plain)}" if plain else "")


def story_of(incident: Incident) -> str:
    """The key of a pager's alert: the incident's shock, or its own id if it is in no shock."""
    return incident.shock or incident.id


def subject_of(incident: Incident) -> str:
    if incident.kind == "systemic":
        return "many markets"
    return listed(incident.symbols) if any(incident.symbols) else "Shockwatch itself"


def minute(time: int) -> str:
    return f"{moment(time):%Y-%m-%d %H:%M} UTC"


def quoted(clause: str, note: str) -> str:
    """The clause as a sentence on one line, ending with somebody's note in quotes. A long note is cut."""
    words = " ".join(note.split())
    if len(words) > _LONGEST_NOTE:
        words = f"{words[: _LONGEST_NOTE - 3]}..."
    sentence = f'{clause}: "{words}".' if words else f"{clause}."
    return " ".join(sentence.split())


def all_clear(
    incident: Incident, prices: Mapping[str, float | None], closing: Acknowledgement | None = None
) -> Resolution:
    """The notice that an incident is over. It gives the price, since a quiet market may still be far down."""
    subject = f"the {incident.severity} incident of {subject_of(incident)} from {minute(incident.opened_at)}"
    if closing:
        message = quoted(f"Resolved: {closing.by} closed {subject}", closing.note)
    else:
        message = f"Resolved: {subject} has gone quiet."
    price = prices.get(incident.symbol)
    if price is not None and incident.kind in ("change", "jump"):
        message += f" It stands at {wording.price(price)}"
        if net_move := _net_move(incident, price):
            message += f", {net_move} from before the move"
        message += "."
    return Resolution.of(incident, message)


def _net_move(incident: Incident, price: float) -> str | None:
    """As in "down 5.0%": from the price before the incident's move to this one, if that can be known."""
    if not incident.move or incident.price is None:
        return None
    step = STEPS[incident.unit]
    origin = price_before(incident.price, incident.move, step)
    if not is_price(origin, step):
        return None
    return wording.up_or_down(round(change(origin, price, step), 6), incident.unit)


def link(incident: Incident, public_url: str | None) -> str | None:
    """The address of the web page, showing the moment at which the incident was raised."""
    if not public_url:
        return None
    place = {"market": incident.symbol, "at": iso(incident.raised_at), "incident": incident.id}
    fragment = urlencode(place, safe=":", quote_via=quote)
    return f"{public_url.rstrip('/')}/#{fragment}"


def _with_link(text: str, incident: Incident, public_url: str | None) -> str:
    url = link(incident, public_url)
    return f"{text} {url}" if url else text


def importance(incident: Incident) -> tuple[int, bool, bool, float]:
    """A sort key, by severity.

    Within a severity, `systemic` ranks highest, faults lowest, and the rest by size.
    """
    size = 0.0 if incident.unit == "points" else abs(incident.move or 0)
    return (
        SEVERITIES.index(incident.severity),
        incident.kind == "systemic",
        incident.kind != "data_quality",
        size,
    )


def _in_brief(incidents: Sequence[Incident]) -> str:
    """As in "And 2 more, 1 critical: FTSE -6.2% and HSI (volatility)."."""
    critical = sum(incident.severity == "critical" for incident in incidents)
    count = f"{len(incidents):,} more" + (f", {critical:,} critical" if critical else "")
    return f"And {count}: {listed([brief_name(incident) for incident in incidents], _MOST_NAMED)}."


def brief_name(incident: Incident) -> str:
    if incident.kind == "systemic":
        return f"{len(incident.markets):,} markets at once" if incident.markets else "the book (turbulence)"
    if incident.move:
        return f"{incident.symbol} {wording.signed(incident.move, incident.unit)}"
    return f"{incident.symbol} ({_SUBJECTS.get(incident.kind, 'limit')})"
