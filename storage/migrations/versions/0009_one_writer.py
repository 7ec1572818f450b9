"""Commands for the one writer, one table of bars, and one format each for the journal and the states."""

import math
import struct
from contextlib import suppress
from typing import Any

import msgspec
import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_BAR_COLUMNS = """symbol, horizon, "end", start, day, minute, opened, open, close, high, low,
    variance, bipower, samples, roll"""
_NEVER = -(2**62)
_HELD = 6  # ticks that a state has room for
_LIMIT = 1  # the kind of rule that users set


def upgrade() -> None:
    # SQLite needs the WHERE to parse the ON CONFLICT that follows.
    op.execute(
        f"INSERT INTO bars ({_BAR_COLUMNS}) SELECT {_BAR_COLUMNS} FROM recent_bars "
        "WHERE true ON CONFLICT DO NOTHING"
    )
    op.drop_table("recent_bars")

    for horizon in ("intraday", "daily"):
        op.add_column("markets", sa.Column(f"{horizon}_through", sa.BigInteger))
        op.execute(
            f"UPDATE markets SET {horizon}_through = "
            f"""(SELECT MAX("end") FROM bars WHERE bars.symbol = markets.symbol AND horizon = '{horizon}')"""
        )

    op.execute("UPDATE owners SET epoch = ABS(epoch)")
    op.create_table(
        "commands",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("market", sa.Text, nullable=False),
        sa.Column("sent_at", sa.BigInteger, nullable=False),
        sa.Column("answer", sa.LargeBinary),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sqlite_autoincrement=True,
    )
    _version_journal()
    _convert_states()


def _version_journal() -> None:
    connection = op.get_bind()
    update = sa.text("UPDATE journal SET ticks = :ticks WHERE share = :share AND number = :number")
    for share, number, ticks in connection.execute(sa.text("SELECT share, number, ticks FROM journal")).all():
        versioned = msgspec.msgpack.encode([1, msgspec.Raw(bytes(ticks))])
        connection.execute(update, {"ticks": versioned, "share": share, "number": number})


def _convert_states() -> None:
    """To the version "0008". A damaged state stays as it is, for the engine to report."""
    connection = op.get_bind()
    update = sa.text("UPDATE markets SET state = :state WHERE symbol = :symbol")
    for symbol, data in connection.execute(sa.text("SELECT symbol, state FROM markets")).all():
        with suppress(msgspec.DecodeError, struct.error, TypeError, ValueError, LookupError):
            state = msgspec.msgpack.decode(data)
            if not isinstance(state[0], str):
                state = _from_0002(*state)
            if state[0] == "0003":
                converted = msgspec.msgpack.encode(_from_0003(*state[1:]))
                connection.execute(update, {"state": converted, "symbol": symbol})


def _from_0002(price: float, last_day: int, last_close: int, cleaner: Any, builder: Any) -> list[Any]:
    """Gives a state of the version "0003", whose row is 1,904 bytes."""
    (last_time, last_price, usual_move), held_times, held_prices = cleaner
    clock, *open_bars = builder
    unused = _HELD - len(held_times)
    parts = [
        struct.pack("=dqqq", price, _NEVER, last_close, 0),
        struct.pack("=qddq", last_time, last_price, usual_move, len(held_times)),
        struct.pack("=6q", *held_times, *[0] * unused),
        struct.pack("=6d", *held_prices, *[0] * unused),
        struct.pack("=6d", *[math.nan] * _HELD),  # their ranges
        bytes(168),  # the checks for duplicate publishers and for sessions
        struct.pack("=q48x", clock),
        struct.pack("=7q3d", *[_NEVER] * 7, 0, 0, 1),  # no day's prices yet, and a scale of 1
    ]
    row = b"".join(parts).ljust(1904, b"\0")
    return ["0003", last_day, row, [_bars_from_0002(bars) for bars in open_bars], []]


def _bars_from_0002(bars: bytes) -> bytes:
    """Each gains an unknown high, low and variance after its close, no roll, and an empty grid at its end."""
    unknown = struct.pack("=6d", *[math.nan] * 5, 0)
    return b"".join(head + unknown + tail + bytes(360) for head, tail in struct.iter_unpack("56s24s", bars))


def _from_0003(last_day: int, row: bytes, open_bars: list[bytes], alarms: list[Any]) -> list[Any]:
    layout = "=160s6d48s120s8s48s56s24s1392s"
    up_to_ranges, *ranges, publishers, sessions, clock, builder, times, prices, rest = struct.unpack(
        layout, row
    )
    never = struct.pack("=q", _NEVER)
    parts = [
        up_to_ranges,
        *(struct.pack("=3d", size, math.nan, math.nan) for size in ranges),  # each with a high and a low
        bytes(56),  # the held ticks' marks, and how many were left out
        publishers + bytes(48),  # a level that stands still
        sessions + bytes(8),  # the last usable price
        clock + builder + clock,  # the newest stamp
        times + 5 * never,  # when the day ends and its close is due, a tick after hours, and a gap
        prices + bytes(8),  # their shift
        rest + bytes(264 + 160),  # the ordinary day, the step, each second's tick, and the marks
        never + bytes(40),  # the first tick, and the prices after the bell
    ]
    # Each open bar gains a status.
    open_bars = [
        b"".join(bar + bytes(8) for (bar,) in struct.iter_unpack("488s", bars)) for bars in open_bars
    ]
    # Users' own limits are always sent, so one that forgot its alarm would tell of the same move again.
    limits = []
    for direction, size, within, grade, is_floor, start, _, until, raised, origin, move, _ in alarms:
        if not is_floor:
            rule = [_LIMIT, direction, within, size, grade, math.inf, False, 0.0, 0, within]
            limits.append([*rule, _NEVER, until, start, raised, origin, move, 0.0, 0.0])
    return ["0008", last_day, b"".join(parts), open_bars, limits]
