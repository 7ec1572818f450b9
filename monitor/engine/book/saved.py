"""The book's saved state. It is kept by symbol, so that markets can join and leave without a rebuild."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from detectors.state import Stateful
from monitor.engine.book.pair_choice import Choice
from storage import Unit


class Part(NamedTuple):
    """Some state, each of whose arrays has a row for each of the symbols."""

    state: Stateful
    symbols: Sequence[str]


class SavedRows(msgspec.Struct):
    symbols: list[str]
    arrays: dict[str, bytes]


class SavedBook(msgspec.Struct):
    through: int
    symbols: list[str]
    tables: dict[str, SavedRows]
    choices: list[Choice]
    terms: dict[str, str]
    """For each symbol, its group's settings. They are part of the names of that group's tables."""
    units: dict[str, Unit]
    """For each symbol, the unit in which its returns were measured."""


def save_rows(part: Part) -> SavedRows:
    arrays = {path: array.tobytes() for path, array in part.state.snapshot().items()}
    return SavedRows(list(part.symbols), arrays)


def restore_rows(part: Part, saved: SavedRows) -> None:
    """Raises `ValueError` or `KeyError` if what was saved does not fit."""
    saved_rows = {symbol: row for row, symbol in enumerate(saved.symbols)}
    rows = [row for row, symbol in enumerate(part.symbols) if symbol in saved_rows]
    sources = [saved_rows[part.symbols[row]] for row in rows]
    snapshot = part.state.snapshot()
    for path, array in snapshot.items():
        values = np.frombuffer(saved.arrays[path], array.dtype)
        if array.ndim:
            array[rows] = values.reshape(len(saved.symbols), *array.shape[1:])[sources]
        else:
            array[...] = values.item()
    part.state.restore(snapshot)
