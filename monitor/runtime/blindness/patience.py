"""Allowing longer silences to markets and feeds that are thinly traded."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from monitor.core.times import DAY

_MOST = 12


@dataclass(slots=True)
class Patience:
    """From its second comeback on, each comeback doubles the silence that a market or a feed is allowed."""

    comebacks: dict[str, int] = field(default_factory=dict)
    halved_at: int | None = None

    def factor(self, name: str) -> int:
        """How many times the usual limit a market or a feed may be silent."""
        doublings = max(self.comebacks.get(name, 0) - 1, 0)
        return min(int(2**doublings), _MOST)

    def note_comebacks(self, names: Iterable[str]) -> None:
        for name in names:
            self.comebacks[name] = self.comebacks.get(name, 0) + 1

    def fade(self, time: int) -> None:
        """Halve the counts once a day."""
        if self.halved_at is None or abs(time - self.halved_at) > DAY:
            self.halved_at = time
            self.comebacks = {name: n // 2 for name, n in self.comebacks.items() if n > 1}
