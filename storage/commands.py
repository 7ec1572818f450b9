"""Commands that wait for the daemon, and its answers. What they hold is the sender's business."""

from collections.abc import Collection

import sqlalchemy as sa

from storage.store import Store
from storage.tables import commands

_IS_WAITING = commands.c.answer.is_(None)
_WAITING = (
    sa.select(commands.c.number, commands.c.market)
    .where(_IS_WAITING, commands.c.sent_at >= sa.bindparam("since"))
    .order_by(commands.c.number)
)


class CommandTable:
    """Inside a store's transaction."""

    def __init__(self, store: Store) -> None:
        self._execute = store.connection.execute

    def add(self, symbol: str, body: bytes, time: int) -> int:
        """Queue a command, and give its number."""
        insert = commands.insert().values(market=symbol, body=body, sent_at=time)
        return int(self._execute(insert.returning(commands.c.number)).scalar_one())

    def waiting(self, since: int) -> list[tuple[int, str]]:
        """The numbers and symbols of those sent since then, oldest first."""
        return [(row.number, row.market) for row in self._execute(_WAITING, {"since": since})]

    def any_waiting(self, numbers: Collection[int]) -> bool:
        query = sa.select(commands.c.number).where(_IS_WAITING, commands.c.number.in_(numbers))
        return self._execute(query.limit(1)).first() is not None

    def body(self, number: int) -> bytes | None:
        """The command, unless it was withdrawn.

        Its sender then cannot withdraw it until this transaction ends.
        """
        return self._execute(sa.select(commands.c.body).filter_by(number=number).with_for_update()).scalar()

    def answer(self, number: int, answer: bytes) -> None:
        self._execute(commands.update().filter_by(number=number).values(body=b"", answer=answer))

    def drop(self, numbers: Collection[int]) -> dict[int, bytes]:
        """Delete these commands, and give the answers of those that had one."""
        deletion = commands.delete().where(commands.c.number.in_(numbers))
        rows = self._execute(deletion.returning(commands.c.number, commands.c.answer))
        return {row.number: row.answer for row in rows if row.answer is not None}

    def drop_older(self, time: int) -> None:
        self._execute(commands.delete().where(commands.c.sent_at < time))
