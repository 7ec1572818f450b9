"""Many streams in one object, so that a value for each costs one compiled call.

A `Stateful` whose state is all arrays of one row can be made a table, with a row for each stream. Its
`update` then takes `rows`: for each value, the row of its stream. A stream's values must be adjacent.
"""

import copy
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints, kernel
from detectors.detector import Change, Detector, Scan
from detectors.state import Stateful

Flags = NDArray[np.bool_]
_Stateful = TypeVar("_Stateful", bound=Stateful)


def table_of(single: _Stateful, size: int, shelve: Callable[[Any], Any] | None = None) -> _Stateful:
    """A table whose rows are all copies of `single`. `shelve` may move the arrays that are seldom used."""

    def repeated(row: Any, is_idle: bool) -> Any:
        if isinstance(row, list):
            return [copy.deepcopy(row[0]) for _ in range(size)]
        return shelve(row.repeat(size, 0)) if shelve and is_idle else row.repeat(size, 0)

    return _mapped(single, repeated)


def row_of(table: _Stateful, row: int) -> _Stateful:
    """One stream of a table, which shares its state with it."""
    return _mapped(table, lambda rows, _: rows[row : row + 1])


def checked_rows(rows: Ints | None, values: NDArray[Any], table: NDArray[Any]) -> Ints:
    """Rows that a kernel can trust. By default, all the values are the first stream's."""
    if rows is None:
        return np.zeros(len(values), np.int64)
    if len(rows) != len(values) or not _all_below(rows, len(table)):
        raise ValueError(f"each value needs a row, from 0 to {len(table) - 1}")
    return rows


class TableDetector(Detector):
    """A detector that can be made a table. It implements `_scan_rows` and `readiness`."""

    def __init__(self, threshold: float) -> None:
        super().__init__(threshold)
        self._levels = np.zeros(1)

    @property
    @abstractmethod
    def readiness(self) -> Flags:
        """`ready`, for each row."""

    @property
    def ready(self) -> bool:
        return bool(self.readiness[0])

    @property
    def levels(self) -> Floats:
        """Each row's latest statistic over its threshold."""
        return self._levels

    def update_rows(self, values: Floats, rows: Ints) -> list[Change]:
        """Like `update`, for finite values of any streams. Positions count from the first of these."""
        scan = self._scan_rows(values, checked_rows(rows, values, self._levels))
        statistics, _, *moving = scan
        self._levels[rows] = statistics / (moving[0] if moving else self.threshold)
        return self._changes(scan, 0)

    @abstractmethod
    def _scan_rows(self, values: Floats, rows: Ints) -> Scan:
        """As `_scan`."""

    def _scan(self, values: Floats) -> Scan:
        return self._scan_rows(values, np.zeros(len(values), np.int64))


class Separate(Stateful):
    """Lets any other detector stand in a table, as a copy for each row, called one after another."""

    def __init__(self, detector: Detector) -> None:
        self._copies = [detector]
        self._seen = np.zeros(1, np.int64)

    @property
    def readiness(self) -> Flags:
        return np.array([detector.ready for detector in self._copies])

    @property
    def levels(self) -> Floats:
        return np.array([detector.level for detector in self._copies])

    def update_rows(self, values: Floats, rows: Ints) -> list[Change]:
        changes = []
        for start, stop in pairwise(np.flatnonzero(np.diff(rows, prepend=-1, append=-1)).tolist()):
            row = rows.item(start)
            shift = start - self._seen.item(row)
            found = self._copies[row].update(values[start:stop])
            changes += [replace(each, index=each.index + shift, start=each.start + shift) for each in found]
            self._seen[row] += stop - start
        return changes


def tabled(detector: Detector) -> TableDetector | Separate:
    """Any detector, in a form that can be made a table."""
    return detector if isinstance(detector, TableDetector) else Separate(detector)


def _mapped(stateful: _Stateful, change: Callable[[Any, bool], Any], all_idle: bool = False) -> _Stateful:
    """A copy, with each array or list of the state changed. `change` is told whether it is seldom used."""
    twin = copy.copy(stateful)
    for name, value in vars(stateful).items():
        if not name.startswith("_"):
            continue
        is_idle = all_idle or name in stateful.seldom_used
        if isinstance(value, Stateful):
            setattr(twin, name, _mapped(value, change, is_idle))
        elif isinstance(value, dict):
            setattr(twin, name, {key: _mapped(part, change, is_idle) for key, part in value.items()})
        elif isinstance(value, np.ndarray | list):
            setattr(twin, name, change(value, is_idle))
    return twin


@kernel
def _all_below(rows: Ints, size: int) -> bool:
    within = True
    for row in rows:
        within &= 0 <= row < size
    return within
