"""Which of a URL's recipients have a message."""

import hashlib
from typing import Any


class Recipients:
    """Tracks which recipients one attempt has reached, so that a retry skips them, even after a restart.

    Apprise reports the same failure whether one recipient was missed or all were. But a service calls its
    `is_delivered` before each recipient, and its `mark_delivered` after each that it reaches. This class
    replaces those two methods.
    """

    def __init__(self, service: Any, reached: frozenset[str]) -> None:
        self.reached = set(reached)
        """As hashes, since a recipient's key may be a secret."""
        self.has_reached_anybody = bool(reached)
        self._piece = 0  # Apprise splits a long message into pieces.
        service.is_delivered = self._is_delivered
        service.mark_delivered = self._mark_delivered

    def _is_delivered(self, key: object, per_message: bool = False) -> bool:
        if _is_whole_piece(key):
            self._piece += 1
        return self._hash(key, per_message) in self.reached

    def _mark_delivered(self, key: object, per_message: bool = False) -> None:
        self.reached.add(self._hash(key, per_message))
        if not per_message:  # A `per_message` key is for an icon or the like, and not for the text.
            self.has_reached_anybody = True

    def _hash(self, key: object, per_message: bool) -> str:
        piece = 0 if per_message else self._piece
        name = "" if _is_whole_piece(key) else repr(key)
        return hashlib.sha256(f"{piece} {name}".encode()).hexdigest()[:12]


def _is_whole_piece(key: object) -> bool:
    """Apprise begins each piece by asking with a bare object, which stands for all the recipients."""
    return type(key) is object
