"""The book: all the markets that are watched."""

from bisect import bisect_right
from collections.abc import Iterable

from storage import Event, Incident


def is_from_book(record: Event | Incident) -> bool:
    """Whether the book's detectors found it, in all markets' bars together: a dislocation, or turbulence.

    `breadth` is `systemic` too, but follows from single markets' events. Only it lists its markets.
    """
    return record.kind == "dislocation" or (record.kind == "systemic" and not record.markets)


class Book:
    """The book's size over time. It follows from the markets' first ticks, so a replay finds the same."""

    def __init__(self, first_ticks: Iterable[int] = ()) -> None:
        self._first_ticks = sorted(first_ticks)

    def __len__(self) -> int:
        return len(self._first_ticks)

    def size_at(self, time: int) -> int:
        return max(1, bisect_right(self._first_ticks, time))

    def half_full_since(self, time: int) -> int:
        """The time since which the book has had at least half as many markets as it has at `time`."""
        return self._first_ticks[(self.size_at(time) - 1) // 2] if self._first_ticks else time
