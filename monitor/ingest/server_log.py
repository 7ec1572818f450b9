"""What the embedded broker's log says of publishers. The server tells nobody else."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

Cause = Literal["mqtt_5", "mqtt_3.1", "topic", "size", "client_id", "shared_id", "password", "other"]

_COMPLAINTS: dict[str, Cause] = {
    "unacceptable protocol version of 5": "mqtt_5",
    'older protocol "MQIsdp"': "mqtt_3.1",
    "character not supported for MQTT topics": "topic",
    "maximum payload exceeded": "size",
    "invalid character in client ID": "client_id",
    "both have the same client ID": "shared_id",
    "authentication error": "password",
}
# As in: [ERR] 10.0.0.7:40713 - mid:14 - "prices" - character not supported for MQTT topics
_ERROR = re.compile(
    r'\[(?P<level>ERR|WRN)] (?P<host>\S+):\d+ - mid:\d+ - "(?P<client>(?:[^"\\]|\\.)*)" - (?P<complaint>.*)'
)
_REPEATED = "unable to connect"  # begins a second line about the same connection
_LARGEST = 2**22  # bytes


class CutOff(NamedTuple):
    """The server has closed the connection of an MQTT client, for something that the client did."""

    host: str
    client_id: str
    """Empty if it did not get as far as giving one."""
    cause: Cause
    complaint: str
    """In the server's own words."""


class ServerLog:
    """Follows the log, and keeps it from growing without end."""

    def __init__(self, path: Path, on_cut_off: Callable[[CutOff], None]) -> None:
        self.path = path
        self._on_cut_off = on_cut_off
        self._bytes_read = 0

    def clear(self) -> None:
        self.path.write_bytes(b"")
        self._bytes_read = 0

    def follow(self) -> None:
        """Read the new complete lines, and report each client that was cut off."""
        with self.path.open("a+b") as file:
            file.seek(self._bytes_read)
            new = file.read()
        lines = new[: new.rfind(b"\n") + 1]
        self._bytes_read += len(lines)
        if self._bytes_read > _LARGEST:
            self.clear()
        for error in _ERROR.finditer(lines.decode(errors="replace")):
            level, host, client_id, complaint = error.groups()
            cause = _cause(complaint)
            is_stranger = cause == "other" and not client_id  # such as a port scanner
            is_only_a_warning = level == "WRN" and cause != "shared_id"
            if not (is_stranger or is_only_a_warning or complaint.startswith(_REPEATED)):
                self._on_cut_off(CutOff(host, client_id, cause, complaint))


def _cause(complaint: str) -> Cause:
    for words, cause in _COMPLAINTS.items():
        if words in complaint:
            return cause
    return "other"
