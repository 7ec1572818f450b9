"""What the study had to leave out, and why."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")


@dataclass(slots=True)
class Notes:
    """Collects the causes, so that one part's failure stops no other part."""

    _parts: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def add(self, subject: str, cause: str) -> None:
        self._parts.setdefault((subject, cause), [])

    def attempt(self, subject: str, part: str, method: Callable[[], _Result]) -> _Result | None:
        """The method's result, or None and a note if it refuses its input."""
        try:
            return method()
        except ValueError as refusal:
            parts = self._parts.setdefault((subject, str(refusal)), [])
            if part not in parts:
                parts.append(part)
            return None

    def lines(self) -> list[str]:
        return [
            f"{subject}: {cause}" + (f" (left out: {', '.join(parts)})." if parts else ".")
            for (subject, cause), parts in self._parts.items()
        ]


def obtained(attempts: Mapping[_Key, _Result | None]) -> dict[_Key, _Result]:
    """Those attempts that gave a result."""
    return {key: result for key, result in attempts.items() if result is not None}
