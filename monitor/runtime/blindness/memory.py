"""What each watcher stores, so that its blind periods outlast a restart."""

import socket
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec

from monitor.runtime.blindness.stale import Silences
from monitor.settings import Settings
from monitor.state.faults import BlindPeriod
from storage import Store
from storage.watchers import stored_memories

BOOK_WATCHER = "book"


@dataclass(slots=True)
class Memory:
    """It is stored as JSON, under these fields' names."""

    looked_at: int | None = None
    periods: list[BlindPeriod] = field(default_factory=list)
    silences: Silences = field(default_factory=Silences)
    """Only the book's watcher has any."""


def own_name(settings: Settings) -> str:
    """The name of this process's watcher. It outlasts a restart, and differs between a cluster's workers."""
    is_worker = settings.source.kind == "jetstream"
    return f"{socket.gethostname()}:{settings.http.port}" if is_worker else "daemon"


def memories(store: Store) -> dict[str, Memory]:
    """All stored memories, by watcher. A damaged one is left out, so its faults are reported again."""
    found = {}
    for name, value in stored_memories(store).items():
        with suppress(msgspec.DecodeError):
            found[name] = msgspec.json.decode(value, type=Memory)
    return found
