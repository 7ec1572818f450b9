"""What the offline tests ask of their input."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints

MIN_ROWS = 50


def complete_rows(*series: ArrayLike, minimum: int = MIN_ROWS) -> tuple[Ints, Floats]:
    """The positions at which no series is NaN, and each series' values there."""
    columns = [np.asarray(values, dtype=np.float64) for values in series]
    if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise ValueError("each series must be one-dimensional, and all of the same length")
    table = np.stack(columns)
    if np.isinf(table).any():
        raise ValueError("the series has an infinite value")
    rows = np.flatnonzero(~np.isnan(table).any(axis=0))
    if len(rows) < minimum:
        raise ValueError(f"the series is too short: it has {len(rows)} usable values and needs {minimum}")
    table = table.take(rows, axis=1)
    if any(map(is_constant, table)):
        raise ValueError("the series is constant")
    return rows, table


def is_constant(values: Floats) -> bool:
    """Whether the values differ by no more than rounding."""
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())


def spread(values: Floats, rows: Ints, length: int) -> Floats:
    """`values` back at their `rows`, with NaN in between."""
    full = np.full(length, np.nan)
    full[rows] = values
    return full


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Refuse a `value` of the parameter `name` that is not among `choices`."""
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
