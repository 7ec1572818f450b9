"""Fencing: only the worker that has last claimed an assignment, here called a share, can commit for it."""

import sqlalchemy as sa

from storage.store import Store, dialect_module
from storage.tables import owners

_EPOCH = sa.select(owners.c.epoch).filter_by(share=sa.bindparam("share"))
_HELD_EPOCH = _EPOCH.with_for_update()
# An owner that froze in mid-transaction would keep its locks for ever, and no timeout tells it from one that
# is busy. A locked row's xmax is the transaction that holds it.
_EVICTION = sa.text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity JOIN owners ON backend_xid = owners.xmax "
    "WHERE share = :share AND epoch <= :epoch"
)


def claim(store: Store, share: str, epoch: int | None = None) -> int:
    """Claim a share, and give the claimant's epoch: that of its lease, or else the stored one plus 1."""
    connection = store.connection
    if epoch is not None:
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '5s'")
        connection.execute(_EVICTION, {"share": share, "epoch": epoch})
    insert = dialect_module(connection.dialect.name).insert(owners)
    connection.execute(insert.values(share=share, epoch=0).on_conflict_do_nothing())
    raised = owners.c.epoch + 1 if epoch is None else sa.func.greatest(owners.c.epoch, epoch)
    update = owners.update().filter_by(share=share).values(epoch=raised).returning(owners.c.epoch)
    highest = int(connection.execute(update).scalar_one())
    return highest if epoch is None else epoch


def epoch_of(store: Store, share: str, *, hold: bool) -> int | None:
    """The share's stored epoch. With `hold`, nobody can change it until this transaction ends."""
    return store.connection.execute(_HELD_EPOCH if hold else _EPOCH, {"share": share}).scalar()
