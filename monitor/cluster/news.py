"""How the coordinator learns that another worker has stored events, without looking through them.

Each assignment has one row in the table of positions. It changes that row in every commit that has events, or
that ends an import, a renaming or a removal.
"""

import secrets
from dataclasses import dataclass

from monitor.engine.result import BatchResult
from storage import Store

_PREFIX = "news/"


@dataclass(frozen=True, slots=True)
class NewsHook:
    """A hook of an assignment's commits."""

    assignment: str

    def __call__(self, store: Store, result: BatchResult) -> None:
        if result.events or result.rewritten:
            store.put_positions({_PREFIX + self.assignment: secrets.token_bytes(8)})


def news_marks(store: Store) -> dict[str, bytes]:
    """One random mark for each assignment.

    If any differs from the last time, the stored events have changed.
    """
    return {name: mark for name, mark in store.positions().items() if name.startswith(_PREFIX)}
