"""The account of rows that gave no tick."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass(slots=True)
class Skipped:
    """How many rows were skipped, by symbol and reason. False if none were."""

    file: str
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The symbol is empty for a row that belongs to no market in particular."""

    def add(self, symbol: str, reason: str, rows: int) -> None:
        if rows:
            self.counts[symbol, reason] += rows

    def of(self, symbol: str) -> int:
        """The rows that were, or may have been, this symbol's."""
        return sum(rows for (owner, _), rows in self.counts.items() if owner in (symbol, ""))

    def __bool__(self) -> bool:
        return bool(self.counts)

    def report(self) -> str:
        """One line for the user, empty if nothing was skipped."""
        reasons: Counter[str] = Counter()
        for (_, reason), rows in self.counts.items():
            reasons[reason] += rows
        parts = ", ".join(f"{rows:,} {reason}" for reason, rows in reasons.most_common())
        return f"{self.file}: skipped {parts}" if parts else ""
