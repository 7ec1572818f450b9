"""The check that an offline method makes of its input."""

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats


def sample(values: ArrayLike, least: int, method: str) -> Floats:
    """`values` as one series of at least `least` finite numbers, or a `ValueError` that names `method`."""
    values = np.ascontiguousarray(values, dtype=np.float64)
    if values.ndim != 1:
        raise ValueError(f"{method} takes one series, not an array of shape {values.shape}")
    if len(values) < least:
        raise ValueError(f"the series is too short: {method} needs {least} values and has {len(values)}")
    if not np.isfinite(values).all():
        raise ValueError(f"{method} was given a value that is NaN or infinite")
    return values


def standardised(values: ArrayLike, least: int, method: str) -> Floats:
    """Like `sample`, with the mean taken out and a variance of 1. Refuses a constant series."""
    values = sample(values, least, method)
    if not np.ptp(values):
        raise ValueError(f"{method} needs a series that is not constant")
    scores: Floats = (values - values.mean()) / values.std()
    return scores
