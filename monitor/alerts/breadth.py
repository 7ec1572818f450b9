"""`breadth`: many markets moving at once is one `systemic` event.

It follows from the markets' moves alone, whatever the order in which they are heard. So it is raised as soon
as enough markets have moved, and amended as more do.
"""

import math
import statistics
from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from monitor.alerts.book import Book
from monitor.core.formats import listed
from monitor.core.times import HOUR, MINUTE, moment
from monitor.engine.events import wording
from monitor.engine.events.figures import rounded
from monitor.engine.events.reporter import event_id
from monitor.engine.events.severity import RARE_SCORE
from storage import BOOK, Event, Horizon

WINDOWS: dict[Horizon, int] = {"intraday": 5 * MINUTE, "daily": 20 * HOUR}
"""Moves within this time of each other count as "at once". The world's closes of one day span 20 hours."""

_FEWEST = 3
_time = attrgetter("detected_at")


def is_move(event: Event) -> bool:
    """Whether an event counts towards breadth: a floor, or a detector's jump of any severity.

    Users' own limits do not count, since they can be of any size.
    """
    return event.kind == "jump" and (event.score is not None or event.is_floor)


def markets_needed(book_size: int) -> int:
    """How many markets must move at once: far more than by chance, but a smaller share of a larger book."""
    return max(_FEWEST, math.ceil(1.5 * math.sqrt(book_size)))


def reach(horizon: Horizon) -> int:
    """How far before and after a new move `Breadth.add` needs to know the other moves."""
    return 3 * WINDOWS[horizon]


class Breadth:
    """The moves of one horizon, and the `breadth` events that they make."""

    def __init__(self, horizon: Horizon, known: Iterable[Event] = ()) -> None:
        self.horizon = horizon
        self._window = WINDOWS[horizon]
        known = sorted(known, key=_time)
        self._moves = [event for event in known if is_move(event)]
        self.events = {event.id: event for event in known if event.detector == "breadth"}
        """The `breadth` events by id, as the policy last decided them."""

    def add(self, moves: Sequence[Event], book: Book) -> tuple[list[Event], list[str]]:
        """Add new moves.

        Gives the `breadth` events that are new or changed, and the ids of those that are void.

        An event becomes void when a move that was heard late shows that the breadth began earlier.
        """
        for move in moves:
            insort(self._moves, move, key=_time)
        first = min(map(_time, moves))
        last = max(map(_time, moves))
        # A new move counts for one window. If it makes the book broad, no event opens for one more window.
        since = first - self._window
        until = last + 2 * self._window
        around = self._between(first - reach(self.horizon), until)
        found = [self._event(time, book) for time in self._openings(around, book) if time >= since]

        ids = [self._id(time) for time in range(since, until + self._window, self._window)]
        known = [self.events[id] for id in ids if id in self.events]
        known_ids = {event.id for event in known if since <= event.detected_at <= until}
        undone = known_ids - {event.id for event in found}
        changed = [event for event in found if not _says_the_same(event, self.events.get(event.id))]
        return changed, sorted(undone)

    def _openings(self, moves: Sequence[Event], book: Book) -> Iterator[int]:
        """The times at which enough markets have moved, after a whole window in which too few had."""
        in_window: Counter[str] = Counter()
        oldest = 0  # the index of the first move that is still in the window
        last_broad = None
        for move in moves:
            time = move.detected_at
            in_window[move.symbol] += 1
            while moves[oldest].detected_at < time - self._window:
                symbol = moves[oldest].symbol
                in_window[symbol] -= 1
                if not in_window[symbol]:
                    del in_window[symbol]
                oldest += 1
            if len(in_window) >= _FEWEST and len(in_window) >= markets_needed(book.size_at(time)):
                if last_broad is None or time - last_broad > self._window:
                    yield time
                last_broad = time

    def _between(self, since: int, until: int) -> list[Event]:
        start = bisect_left(self._moves, since, key=_time)
        return self._moves[start : bisect_right(self._moves, until, key=_time)]

    def _id(self, time: int) -> str:
        """The id goes by the window, so an event keeps it if a late move shifts its time a little.

        Events open more than a window apart, so no two share an id.
        """
        return event_id(BOOK, self.horizon, "breadth", time // self._window)

    def _event(self, time: int, book: Book) -> Event:
        moves = self._between(time - self._window, time + self._window)
        largest: dict[str, Event] = {}
        scores: dict[str, float] = {}
        for move in sorted(moves, key=_size):
            largest[move.symbol] = move
            score = move.score or (RARE_SCORE if move.is_floor else 0.0)  # A floor may have no score.
            scores[move.symbol] = max(scores.get(move.symbol, 0.0), score)
        members = sorted(largest.values(), key=_size, reverse=True)
        needed = markets_needed(book.size_at(time))
        critical = {move.symbol for move in moves if move.severity == "critical"}
        in_percent = [move.after["move"] for move in members if move.unit == "percent"]
        after = {"markets": float(len(members))}
        if in_percent:
            after["move"] = statistics.median_low(in_percent)
        return Event(
            id=self._id(time),
            kind="systemic",
            detector="breadth",
            horizon=self.horizon,
            symbol=BOOK,
            other=None,
            changed_at=min(move.changed_at for move in moves if move.detected_at == moves[0].detected_at),
            detected_at=time,
            statistic=float(len(members)),
            threshold=float(needed),
            severity="critical" if len(critical) >= needed else "warning",
            before={},
            after=after,
            message=self._in_words(moves, members, max(book.size_at(time), len(members))),
            score=rounded(math.hypot(*sorted(scores.values()))),
            markets=tuple(move.symbol for move in members),
        )

    def _in_words(self, moves: Sequence[Event], members: Sequence[Event], book_size: int) -> str:
        began = moves[0].detected_at
        furthest = members[0]
        at_first = {move.symbol for move in moves if move.detected_at == began}
        first = listed([move.symbol for move in members if move.symbol in at_first], 4)
        falls = sum(move.after["move"] < 0 for move in members)
        counts = {"fell": falls, "rose": len(members) - falls}
        ways = [f"{count:,} {verb}" for verb, count in counts.items() if count]
        span = "within minutes" if self.horizon == "intraday" else "in one day"
        return (
            f"{len(members):,} of {book_size:,} markets moved sharply {span}: {listed(ways)}. "
            f"First: {first}, at {moment(began):%H:%M:%S UTC on %Y-%m-%d}. "
            f"Furthest: {furthest.symbol}, {wording.up_or_down(furthest.after['move'], furthest.unit)}."
        )


def _size(move: Event) -> tuple[bool, float, str]:
    """A spread's points cannot be compared with other moves, so they sort as the smallest."""
    return move.unit != "points", abs(move.after["move"]), move.id


def _says_the_same(event: Event, known: Event | None) -> bool:
    figures = attrgetter("detected_at", "severity", "message", "score", "markets", "after")
    return known is not None and figures(event) == figures(known)
