"""The part of the work that one recorder does."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Assignment:
    """A single daemon does all the work. In a cluster, an assignment is one partition or the coordinator."""

    name: str = ""
    epoch: int | None = None
    """The number of the lease, in a cluster.

    The database refuses commits with a lower one than it has seen.
    """
    has_market: Callable[[str], bool] = lambda _: True
    has_book: bool = True
    """Whether it runs what spans several markets: the pairs and the book."""

    @property
    def in_cluster(self) -> bool:
        return self.epoch is not None

    def covers(self, symbol: str, kind: str) -> bool:
        """Whether events and incidents of this symbol and kind are the assignment's."""
        return self.has_book if kind in ("comovement", "systemic", "dislocation") else self.has_market(symbol)


EVERYTHING = Assignment()
