"""The prices of the markets that formulas use."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from storage.store import Store, dialect_module
from storage.tables import leg_prices

LEG_PRICE = np.dtype([("time", "i8"), ("price", "f8"), ("contract", "i8")])
"""`contract` is a checksum of its name, or 0."""
LegPrices = NDArray[Any]

_OWN = sa.select(*leg_prices.c["time", "price", "contract"]).filter_by(symbol=sa.bindparam("symbol"))
_TIME, _LIMIT = leg_prices.c.time, sa.bindparam("limit", type_=sa.BigInteger)
_AFTER = _OWN.where(sa.bindparam("time") < _TIME).order_by(_TIME).limit(_LIMIT)
_UNTIL = _OWN.where(sa.bindparam("time") >= _TIME).order_by(_TIME.desc()).limit(_LIMIT)
_BETWEEN = _AFTER.where(sa.bindparam("through") >= _TIME)


def add(store: Store, parts: Iterable[tuple[str, LegPrices]]) -> None:
    """Store prices. One whose symbol and time are there already is left as it is."""
    rows = [
        {"symbol": symbol, "time": time, "price": price, "contract": contract}
        for symbol, prices in parts
        for time, price, contract in prices.tolist()
    ]
    if rows:
        insert = dialect_module(store.connection.dialect.name).insert(leg_prices)
        store.connection.execute(insert.on_conflict_do_nothing(), rows)


def last_until(store: Store, symbol: str, time: int) -> LegPrices:
    """The last price up to that time, in an array that is empty if there is none."""
    return _read(store, _UNTIL, symbol=symbol, time=time, limit=1)


def first_after(store: Store, symbol: str, time: int) -> LegPrices:
    """The first price after that time, in an array that is empty if there is none."""
    return _read(store, _AFTER, symbol=symbol, time=time, limit=1)


def between(store: Store, symbol: str, after: int, through: int, limit: int) -> LegPrices:
    """The first `limit` in (after, through]."""
    return _read(store, _BETWEEN, symbol=symbol, time=after, through=through, limit=limit)


def drop(store: Store, symbol: str, after: int, through: int) -> None:
    own = leg_prices.delete().filter_by(symbol=symbol)
    store.connection.execute(own.where(after < _TIME, through >= _TIME))


def _read(store: Store, query: sa.Executable, **values: str | int) -> LegPrices:
    return np.fromiter(map(tuple, store.connection.execute(query, values).all()), LEG_PRICE)
