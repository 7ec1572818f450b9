"""Where the feeds' messages wait on disk, while the database does not take them."""

import logging
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from monitor.core.errors import UserError
from monitor.ingest.source import FeedMessage

log = logging.getLogger(__name__)

# Like the embedded broker's stream, the file outlasts a kill at once, and a power cut after a while.
_SET_UP = """
PRAGMA journal_mode=WAL;
PRAGMA synchronous=NORMAL;
CREATE TABLE IF NOT EXISTS messages (number INTEGER PRIMARY KEY, ticks BLOB NOT NULL);
"""


class Entry(NamedTuple):
    number: int
    """Higher for each later message."""
    message: FeedMessage


class FeedFile:
    """A SQLite file, made when it is first needed. Each row holds the ticks of one message, as JSON."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.last_number = 0
        """The number of the newest message in the file, or 0 if it is empty."""
        self._connection: sqlite3.Connection | None = None
        if path.exists():
            try:
                self.last_number = self._open().execute("SELECT max(number) FROM messages").fetchone()[0] or 0
            except sqlite3.Error as error:
                raise UserError(f"cannot read the feeds' waiting ticks in {path}: {error}") from None

    def add(self, entries: Sequence[Entry]) -> None:
        """Store all of them, or else none and raise `OSError`."""
        rows = ((entry.number, msgspec.json.encode(entry.message)) for entry in entries)
        try:
            with self._open() as connection:
                connection.executemany("INSERT INTO messages VALUES (?, ?)", rows)
        except sqlite3.Error as error:
            raise OSError(str(error)) from error
        self.last_number = entries[-1].number

    def after(self, number: int, limit: int) -> Iterator[Entry]:
        if number >= self.last_number:
            return
        query = "SELECT number, ticks FROM messages WHERE number > ? ORDER BY number LIMIT ?"
        for found, ticks in self._open().execute(query, (number, limit)):
            try:
                message = msgspec.json.decode(ticks, type=FeedMessage)
            except msgspec.DecodeError as error:
                log.error("a message in %s cannot be read, and is left out: %s", self.path, error)
                message = []
            yield Entry(found, message)

    def remove_through(self, number: int) -> None:
        if not self.last_number:
            return
        try:
            with self._open() as connection:
                connection.execute("DELETE FROM messages WHERE number <= ?", (number,))
        except sqlite3.Error:
            return  # The database knows that they are committed, and the next removal takes them too.
        if number >= self.last_number:
            self.last_number = 0

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _open(self) -> sqlite3.Connection:
        if not self._connection:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            connection = sqlite3.connect(self.path)
            connection.executescript(_SET_UP)
            self._connection = connection
        return self._connection
