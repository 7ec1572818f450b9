"""A tick as it was sent, whether in the wire format or in a vendor's."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import msgspec

from monitor.core.refusals import Refusal

LONGEST_TEXT = 600
"""Longer text is cut, since each record of a message may get a copy. It is above any `limits.symbol_length`.
"""

_SURROGATE = re.compile(r"[\ud800-\udfff]")


class Tick(msgspec.Struct, omit_defaults=True, gc=False):
    """Its fields are those of the wire format. `columns` checks their values."""

    time: int | float | str | None = None
    price: float | str | None = None
    bid: float | str | None = None
    ask: float | str | None = None
    symbol: str | int | None = None
    contract: str | int | None = None
    daily: bool = False
    log_range: float | None = None
    high_low: tuple[float, float] | None = None
    closing_auction: bool = False
    after_hours: bool = False

    @classmethod
    def from_values(cls, values: Mapping[str, object]) -> Self:
        """A tick from JSON values of any type.

        A value of the wrong type counts as missing, or as an empty name.
        """
        log_range = values.get("log_range")
        return cls(
            time=_number_or_text(values.get("time")),
            price=_number_or_text(values.get("price")),
            bid=_number_or_text(values.get("bid")),
            ask=_number_or_text(values.get("ask")),
            symbol=_name(values.get("symbol")),
            contract=_name(values.get("contract")),
            daily=values.get("daily") is True,
            log_range=log_range if isinstance(log_range, float) else None,
            high_low=_pair(values.get("high_low")),
            closing_auction=values.get("closing_auction") is True,
            after_hours=values.get("after_hours") is True,
        )


@dataclass(slots=True)
class ParseResult:
    """What some messages held."""

    ticks: list[Tick] = field(default_factory=list)
    """In order of arrival. Each has its symbol."""
    refusals: list[Refusal] = field(default_factory=list)
    tickless: int = 0
    """How many messages were no error and held no tick, such as heartbeats."""


def _number_or_text(value: object) -> float | str | None:
    if type(value) is int or type(value) is float:  # `isinstance` would take True for a number.
        return value
    if type(value) is str:
        # JSON can hold half a surrogate pair, but UTF-8 cannot. U+FFFF keeps such a symbol unprintable.
        return _SURROGATE.sub("\uffff", value[:LONGEST_TEXT])
    return None


def _pair(value: object) -> tuple[float, float] | None:
    if value is None:
        return None
    try:
        return msgspec.convert(value, tuple[float, float])
    except msgspec.ValidationError:
        return None


def _name(value: object) -> str | None:
    if value is None:
        return None
    name = _number_or_text(value)
    return "" if name is None else str(name)
