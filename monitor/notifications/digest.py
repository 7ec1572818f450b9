"""One short message a day, with all that woke nobody. It comes on a quiet day too."""

import asyncio
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

from monitor.contagion import Forecast
from monitor.core.formats import listed
from monitor.core.times import DAY, SECOND, iso, now
from monitor.engine.book.figures import BookFigures
from monitor.engine.events import wording
from monitor.notifications.messages import brief_name, importance, minute
from monitor.notifications.moves import largest_moves
from monitor.notifications.retrying_outbox import RetryingOutbox
from monitor.settings import Channel, Settings
from monitor.state import LiveState
from monitor.state.forecasts import current_forecasts
from storage import UNENDED, Incident, Store
from storage.incidents import ended_among, grave_incidents
from storage.operator_actions import OperatorActions
from storage.outbox import Bulletin, Outbox

log = logging.getLogger(__name__)

_POLL = 1  # seconds
_NAMED = 6  # in each line
_FORECASTS = 3
_CONTRIBUTORS = 3
_OWED_FOR = 7 * DAY  # For so long, an alert that nobody has acknowledged stays in the digest.
# After a start, a digest that is overdue waits up to this long for the forecast's models.
_SETTLING = 120 * SECOND


async def keep_queueing(state: LiveState, outbox: RetryingOutbox, name: str, options: Channel) -> None:
    """A digest that came due while the daemon was stopped goes late, and covers the whole gap."""
    assert options.digest
    last = await outbox.write(lambda each: each.last_digest(name, if_none=now()))
    while True:
        await asyncio.sleep(_POLL)
        time = now()
        due = options.digest.latest(time)
        awaits_models = due < state.started and not state.models.began and time < state.started + _SETTLING
        if due <= last or awaits_models:
            continue
        digest = Digest(state.settings, options, since=min(last, time - DAY), until=time)
        try:
            bulletin = await outbox.read(partial(_compose, digest, state))
        except Exception:  # That must not stop the alerts.
            log.exception("notifications.%s: the digest could not be made", name)
            bulletin = digest.bulletin("Today's digest could not be made. The daemon's log says why.")
        await outbox.write(partial(Outbox.add_digest, channel=name, digest=bulletin, time=time))
        last = time


def _compose(digest: "Digest", state: LiveState, outbox: Outbox) -> Bulletin:
    view = state.view
    book = view.books.get(view.book_horizon())
    return digest.compose(outbox.store, current_forecasts(state.models, view), stress_in_words(book))


@dataclass(frozen=True, slots=True)
class Digest:
    """A digest of one channel's markets.

    Stress and the forecast are passed in, and the rest is read from the store.
    """

    settings: Settings
    channel: Channel
    since: int
    until: int

    def compose(self, store: Store, forecasts: Sequence[Forecast], stress: str = "") -> Bulletin:
        lines = [
            f"Digest of the {wording.duration(self.until - self.since)} to {minute(self.until)}.",
            self._moves(store),
            *self._incidents(store),
            self._mutes(store),
            stress,
            self._forecast(forecasts),
            self.settings.http.public_url or "",
        ]
        return self.bulletin("\n".join(filter(None, lines)))

    def bulletin(self, text: str) -> Bulletin:
        return Bulletin(f"digest.{iso(self.until)}", "digest", text)

    def _moves(self, store: Store) -> str:
        stored = [each for each in store.markets().values() if self.channel.covers(each.symbol)]
        newest = max((each.last_tick for each in stored if each.last_tick is not None), default=None)
        if newest is None:
            return "No market has had a price yet."
        if newest > self.since:
            heading = "Largest moves"
            since = self.since
        else:
            heading = f"No prices since {minute(newest)}. Largest moves of that day"
            since = newest - DAY

        largest = largest_moves(store, self.settings, stored, since, _NAMED)
        return _line(heading, [f"{each.symbol} {wording.signed(each.move, each.unit)}" for each in largest])

    def _incidents(self, store: Store) -> Iterator[str]:
        found = grave_incidents(store, lasting_beyond=min(self.since, self.until - _OWED_FOR))
        found = [each for each in found if not each.symbol or self.channel.covers(*each.symbols)]
        found.sort(key=importance, reverse=True)
        of_markets = [each for each in found if not each.is_blind_period]

        answers = OperatorActions(store).acknowledgements(each.id for each in of_markets)
        answered = {id for id in answers if any(answer.stands for answer in answers[id])}
        ended = ended_among(store, [each.id for each in of_markets])
        recent = [each for each in of_markets if each.raised_at > self.since]
        groups = {
            "Alerts": [each for each in recent if each.paged],
            "Warnings that woke nobody": [each for each in recent if not each.paged],
            "Open": [each for each in of_markets if each.id not in ended],
            "Unacknowledged": [
                each for each in of_markets if each.paged and not each.imported and each.id not in answered
            ],
        }
        for heading, incidents in groups.items():
            yield _line(heading, [brief_name(each) for each in incidents])

        blind = [each for each in found if each.is_blind_period and each.until > self.since]
        yield _line("Blind periods", [_blind_period(each) for each in blind])

    def _mutes(self, store: Store) -> str:
        names = []
        for mute in OperatorActions(store).mutes_after(self.since):
            if mute.since < min(mute.until, self.until + DAY):
                beginning = f"from {minute(mute.since)} " if mute.since > self.until else ""
                names.append(f"{mute.symbol} {beginning}until {minute(mute.until)} ({mute.by})")
        return _line("Mutes", names)

    def _forecast(self, forecasts: Sequence[Forecast]) -> str:
        own = [each for each in forecasts if self.channel.covers(each.symbol)]
        if not own:
            return "Forecast: none yet."
        likeliest = sorted(own, key=attrgetter("chance"), reverse=True)[:_FORECASTS]
        return _line(
            f"Forecast, the chance of closing {100 * self.settings.forecast.fall:g}% down or more",
            [f"{each.symbol} {each.chance:.0%} (usually {each.usual_chance:.0%})" for each in likeliest],
        )


def stress_in_words(book: BookFigures | None) -> str:
    if book is None or math.isnan(book.stress):
        return "Stress: not known yet."
    contributors = [each.symbol for each in book.contributors[:_CONTRIBUTORS]]
    mostly = f", mostly from {listed(contributors)}" if contributors else ""
    return f"Stress: {book.stress:.0%}, as a rank in the book's own history{mostly}."


def _blind_period(incident: Incident) -> str:
    topic = incident.id.partition(".")[0]
    if incident.until == UNENDED:
        return f"{topic} since {minute(incident.opened_at)}"
    length = wording.duration(incident.until - incident.opened_at)
    return f"{topic} for {length} from {minute(incident.opened_at)}"


def _line(heading: str, names: Sequence[str]) -> str:
    return f"{heading}: {listed(names, _NAMED) if names else 'none'}."
