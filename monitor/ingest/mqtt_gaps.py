"""Noticing the messages that an MQTT broker has dropped, because its queue for this client was full.

MQTT 3.1.1 has no way to say so. But Mosquitto gives each message the client's next packet id before it
decides whether to queue it, so the ids that arrive skip exactly those that were dropped. The standard lets a
broker choose its ids freely, so a gap counts only from a broker that has been numbering in order.
"""

from collections.abc import Iterable, Mapping

import msgspec

_POSITION = "mqtt/order"
_IDS = 2**16 - 1  # They go from 1, and then round again.
_IN_ORDER = 20  # ids in a row, which show that the broker numbers its messages


class GapCounter:
    def __init__(self, positions: Mapping[str, bytes]) -> None:
        stored = positions.get(_POSITION, b"[0, 0]")
        self._last_id, self._in_a_row = msgspec.json.decode(stored, type=tuple[int, int])

    def count(self, packet_ids: Iterable[int]) -> int:
        """How many ids were skipped before and among those of the next new messages.

        A QoS 0 message has no id.
        """
        missing = 0
        for packet_id in filter(None, packet_ids):
            skipped = (packet_id - self._last_id - 1) % _IDS
            self._last_id = packet_id
            if not skipped:
                self._in_a_row = min(self._in_a_row + 1, _IN_ORDER)
            elif self._in_a_row == _IN_ORDER and packet_id != 1:
                missing += skipped
            else:  # A new session, or a broker that uses ids again once they are free.
                self._in_a_row = 0
        return missing

    def position(self) -> dict[str, bytes]:
        """Committed with the messages, so that a gap is also seen across a restart."""
        return {_POSITION: msgspec.json.encode([self._last_id, self._in_a_row])}
