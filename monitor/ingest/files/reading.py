"""What the user may say about a file, where the file does not say it itself."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Reading:
    """Overrides of what is otherwise worked out from the file. Each has a flag of the same name."""

    symbol: str | None = None
    """The name of the file's one market, or the market to pick from a file of several."""
    timezone: str | None = None
    """The zone of stamps that carry none."""
    daily: bool | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_column: str | None = None
    """A header, or a position counted from 1."""
    price_column: str | None = None
