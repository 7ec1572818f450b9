"""The Gaussian likelihood ratio for a change in mean and variance, which two detectors share."""

import math

from detectors.arrays import Floats, subkernel

_LEAST_VARIANCE = 1e-12  # of the mean square, below which a variance is only rounding


@subkernel
def cost(count: float, total: float, squares: float) -> float:
    """Minus the maximised log likelihood of a segment, from its sums, less terms that every ratio cancels."""
    variance = max(squares - total * total / count, _LEAST_VARIANCE * squares, 1e-300) / count
    return count / 2 * math.log(variance)


@subkernel
def best_age(values: Floats, shortest: int, count: float, total: float, squares: float) -> int:
    """How many of `values`, from the end, most likely come after a change: the exact search.

    `count`, `total` and `squares` are the sums of the whole segment, of which `values` may be only the end.
    Each side has at least `shortest` values.
    """
    best, least = shortest, math.inf
    after_total = after_squares = 0.0
    for age in range(1, min(len(values), int(count) - shortest) + 1):
        after_total += values[-age]
        after_squares += values[-age] ** 2
        if age >= shortest:
            before = cost(count - age, total - after_total, squares - after_squares)
            split = before + cost(age, after_total, after_squares)
            if split < least:
                best, least = age, split
    return best
