"""Rows for the audit log that have no transaction of their own, such as that of a reload."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from storage import Database, Store
from storage.audit import AuditEntry, add_to_audit


class AuditBacklog:
    """The rows wait here until some transaction takes them along. Any thread may use it."""

    def __init__(self) -> None:
        self._entries: deque[AuditEntry] = deque()

    def __bool__(self) -> bool:
        return bool(self._entries)

    def add(self, entries: Iterable[AuditEntry]) -> None:
        self._entries.extend(list(entries))

    @contextmanager
    def writing(self, database: Database) -> Iterator[Store]:
        """A transaction that also commits the waiting rows. If it fails, they wait again."""
        taken = []
        try:
            with database.writing() as store:
                with suppress(IndexError):
                    while True:
                        taken.append(self._entries.popleft())
                add_to_audit(store, *taken)
                yield store
        except BaseException:
            self._entries.extendleft(reversed(taken))
            raise
