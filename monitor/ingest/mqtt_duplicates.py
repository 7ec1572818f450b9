"""Recognising the messages that an MQTT broker sends again after they were committed."""

import zlib
from array import array
from collections.abc import Mapping

from monitor.ingest.mqtt_packets import Publication

_PAGE_SIZE = 256  # packet ids
_PAGE_NAMES = [f"mqtt/{page}" for page in range(2**16 // _PAGE_SIZE)]
_BLANK_PAGE = array("I", [0] * _PAGE_SIZE).tobytes()


class DuplicateFilter:
    """Keeps a checksum of the last message under each packet id.

    Ticks carry no id of their own, but a broker redelivers a message under the packet id it first had.
    The table is stored in pages, so that a commit writes only those that it changed.
    """

    def __init__(self, positions: Mapping[str, bytes]) -> None:
        stored = b"".join(positions.get(name, _BLANK_PAGE) for name in _PAGE_NAMES)
        self._checksums = array("I", stored)
        self.has_history = any(name in positions for name in _PAGE_NAMES)
        """Whether an earlier run has read a broker. To show that, the first commit always writes a page."""
        self._changed_pages: set[int] = set() if self.has_history else {0}
        self._has_seen_new = False

    def is_new(self, message: Publication) -> bool:
        """Whether a message is no redelivery. If so, it is remembered. One at QoS 0 is never sent twice."""
        if not message.packet_id:
            return True
        checksum = zlib.crc32(message.payload, zlib.crc32(message.topic))
        # A broker that has restarted may forget to mark its redeliveries, but it sends them first.
        may_be_redelivered = message.is_duplicate or not self._has_seen_new
        if may_be_redelivered and self._checksums[message.packet_id] == checksum:
            return False
        self._has_seen_new = True
        self._checksums[message.packet_id] = checksum
        self._changed_pages.add(message.packet_id // _PAGE_SIZE)
        return True

    def take_changes(self) -> dict[str, bytes]:
        """The pages to commit with the messages seen since the last call."""
        changes = {}
        for page in self._changed_pages:
            start = page * _PAGE_SIZE
            changes[_PAGE_NAMES[page]] = self._checksums[start : start + _PAGE_SIZE].tobytes()
        self._changed_pages.clear()
        return changes
