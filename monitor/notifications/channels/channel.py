"""What every kind of channel is given, and how it can fail."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from storage import Incident
from storage.outbox import Bulletin


@dataclass(frozen=True, slots=True)
class Parcel:
    """What one message is made of."""

    content: Sequence[Incident] | Bulletin
    closing_lines: Sequence[str] = ()
    chart: bytes | None = None
    """A PNG."""
    reached: frozenset[str] = frozenset()
    """The recipients who have it already, from an earlier `PartlyDeliveredError`."""


class UndeliveredError(Exception):
    """A channel did not take a message. The text says why, and holds no part of its URL."""


class RefusedError(UndeliveredError):
    """The fault lies with this message: the channel may well take others."""


class PartlyDeliveredError(UndeliveredError):
    """Some recipients have the message, and must not get it again."""

    def __init__(self, cause: str, reached: frozenset[str]) -> None:
        super().__init__(cause)
        self.reached = reached


class Channel(ABC):
    takes_charts = False
    is_pager = False
    """Whether the service keeps an alert open until it is told that it is over."""

    @abstractmethod
    async def send(self, parcel: Parcel) -> None:
        """Raises `UndeliveredError`."""

    async def aclose(self) -> None:  # noqa: B027
        """Give up any connection that is kept between messages."""
