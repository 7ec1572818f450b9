"""The Kokoszka-Leipus test for a break in the co-movement of two normalised returns.

Reference: Andreou and Ghysels, "Tests for breaks in the conditional co-movements of asset returns" (2003),
section 3.1.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats
from detectors.pair.bridge import bridge, maximum_p_value, varhac_variance
from detectors.pair.sample import MIN_ROWS, check_choice, complete_rows, is_constant, spread

Transform = Literal["product", "absolute", "square"]


@dataclass(frozen=True, slots=True, eq=False)
class CusumTest:
    """Positions are rows of the input, and name the first row after a break."""

    statistic: float
    """The largest |path|. Its 5% critical value is 1.358."""
    p_value: float
    position: int
    """The likeliest break, significant or not."""
    breaks: tuple[int, ...]
    """Every significant break, in order, found by testing each side of a break again."""
    path: Floats
    """The scaled CUSUM at each row; NaN at a row that was skipped."""


def kokoszka_leipus(
    x: ArrayLike, y: ArrayLike, transform: Transform = "product", *, level: float = 0.05
) -> CusumTest:
    """Test whether the mean of `x * y`, of its absolute value or of its square is constant.

    The product of normalised returns has their correlation as its mean. Rows with a NaN are skipped.
    `level` is the size of each test that adds to `breaks`.

    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> y = np.where(np.arange(1000) < 600, noise, 0.8 * x + 0.6 * noise)
    >>> kokoszka_leipus(x, y).breaks
    (596,)
    """
    check_choice("transform", transform, get_args(Transform))
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, not {level}")
    rows, legs = complete_rows(x, y)
    values = legs.prod(axis=0)
    if transform != "product":
        values = np.abs(values) if transform == "absolute" else values**2
    if is_constant(values):
        raise ValueError(f"the {transform} series is constant")
    path, statistic, split = _test(values)
    return CusumTest(
        statistic=statistic,
        p_value=maximum_p_value(statistic),
        position=int(rows[split]),
        breaks=tuple(rows[_bisect(values, level)].tolist()),
        path=spread(path, rows, np.size(x)),
    )


def _test(values: Floats) -> tuple[Floats, float, int]:
    path = bridge(values, varhac_variance(values))
    peak = int(np.abs(path[:-1]).argmax())
    return path, float(abs(path[peak])), peak + 1


def _bisect(values: Floats, level: float) -> list[int]:
    breaks, pending = [], [(0, len(values))]
    while pending:
        start, end = pending.pop()
        if end - start < MIN_ROWS or is_constant(values[start:end]):
            continue
        _, statistic, split = _test(values[start:end])
        if maximum_p_value(statistic) < level:
            breaks.append(start + split)
            pending += [(start, start + split), (start + split, end)]
    return sorted(breaks)
