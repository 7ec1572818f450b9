"""Committing everything but the rows that the database will never take."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any, TypeVar

import sqlalchemy as sa

from storage import tables
from storage.records import Event
from storage.store import Store

log = logging.getLogger(__name__)

Row = TypeVar("Row")

LeftOut = dict[tuple[str, str], str]
"""The database's reason for refusing a row, by table and symbol."""

# A harmless value for each type of column, for `_try_plain_row`. Other types get 1.
_PLAIN = {sa.Text: "probe", sa.LargeBinary: b"", sa.JSON: {}}


def may_be_the_rows_fault(error: sa.exc.DBAPIError) -> bool:
    return not isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)


def cause(error: sa.exc.DBAPIError) -> str:
    return str(error.orig).partition("\n")[0]


class CarefulStore(Store):
    """Leaves out a market's row that is refused, as long as its table takes others.

    That needs a savepoint for each insert, so a database uses it only once it has met such a refusal.
    """

    def __init__(self, connection: sa.Connection, left_out: LeftOut) -> None:
        super().__init__(connection)
        self._left_out = left_out

    def add_events(self, events: Iterable[Event]) -> None:
        self._write(tables.events, super().add_events, list(events), attrgetter("symbol"))

    def _insert(self, table: sa.Table, rows: Sequence[tuple[Any, ...]], replace: bool = True) -> None:
        insert = partial(super()._insert, table, replace=replace)
        if "symbol" in table.c:
            self._write(table, insert, rows, itemgetter(table.c.keys().index("symbol")))
        else:
            insert(rows)

    def _write(
        self,
        table: sa.Table,
        insert: Callable[[Sequence[Row]], None],
        rows: Sequence[Row],
        symbol_of: Callable[[Row], str],
    ) -> None:
        """Insert the rows.

        If they are refused, try each half, until the rows at fault are found and left out.
        """
        if not rows:
            return
        try:
            with self.connection.begin_nested():
                insert(rows)
        except sa.exc.DBAPIError as error:
            if not may_be_the_rows_fault(error):
                raise
            self._try_plain_row(table)
            if middle := len(rows) // 2:
                self._write(table, insert, rows[:middle], symbol_of)
                self._write(table, insert, rows[middle:], symbol_of)
            elif (key := (table.name, symbol_of(rows[0]))) not in self._left_out:
                self._left_out[key] = cause(error)
                log.error("leaving out the rows of %s for %r that are refused: %s", *key, cause(error))

    def _try_plain_row(self, table: sa.Table) -> None:
        """Raises if the table takes nothing. That is an outage, in which the broker must keep the ticks."""
        with self.connection.begin_nested() as trial:
            self.connection.execute(table.insert(), {c.name: _PLAIN.get(type(c.type), 1) for c in table.c})
            trial.rollback()
