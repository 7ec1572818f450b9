"""Which bar each market has open, an index to count the markets, and what the judges of stamps remember."""

import struct
from contextlib import suppress

import msgspec
import sqlalchemy as sa
from alembic import op

revision = "0018"
down_revision = "0017"

_PAUSE_AT = 360  # the place of the new field in a state's row, in bytes
_THIN_PAUSE = 200_000_000  # between ticks. A market counts as thin until its own pauses are learned.


def upgrade() -> None:
    op.add_column("markets", sa.Column("open_bar_end", sa.BigInteger))
    op.create_index("markets_by_first_tick", "markets", ["first_tick", "symbol"])
    _add_pause_to_states()
    _convert_held_ticks()


def _add_pause_to_states() -> None:
    """From the version "0008" to "0018". A damaged state stays as it is, for the engine to report."""
    connection = op.get_bind()
    update = sa.text("UPDATE markets SET state = :state WHERE symbol = :symbol")
    for symbol, data in connection.execute(sa.text("SELECT symbol, state FROM markets")).all():
        with suppress(msgspec.DecodeError, TypeError, ValueError):
            version, *parts = msgspec.msgpack.decode(data)
            if version == "0008":
                converted = msgspec.msgpack.encode(_from_0008(*parts))
                connection.execute(update, {"state": converted, "symbol": symbol})


def _from_0008(last_day: int, row: bytes, *rest: object) -> list[object]:
    row = row[:_PAUSE_AT] + struct.pack("=q", _THIN_PAUSE) + row[_PAUSE_AT:]
    return ["0018", last_day, row, *rest]


def _convert_held_ticks() -> None:
    """Each leap gains the time at which it was last heard, and the leaps an empty table of shifts."""
    connection = op.get_bind()
    query = sa.text("SELECT name, value FROM positions WHERE name LIKE :pattern")
    update = sa.text("UPDATE positions SET value = :value WHERE name = :name")
    for name, value in connection.execute(query, {"pattern": "held:%"}).all():
        leaps = msgspec.msgpack.decode(value)
        converted = {symbol: [heard, heard, *rest] for symbol, (heard, *rest) in leaps.items()}
        connection.execute(update, {"value": msgspec.msgpack.encode([converted, {}]), "name": name})
