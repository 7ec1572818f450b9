"""Dating a change again, with hindsight."""

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints

_REACH = 35
_SHORTEST = 4
_SHARPNESS = 1.3  # of the likelihood: 1 for Laplace returns, about 1.75 for Gaussian ones


def redate(returns: Floats, positions: Ints, rising: NDArray[np.bool_]) -> Ints:
    """Move each change to where, within 35 bars, the size of returns steps in its direction.

    A live detector dates a change from the few bars that it took to notice, and one that needs longer can
    be weeks out. The new date is the median of the step's posterior, under Laplace returns so that one
    outlier cannot decide it. A change with no such step near it stays where it is.

    >>> returns = np.tile([0.01, -0.01], 100) * np.repeat([1, 5], 100)
    >>> redate(returns, np.array([85, 120]), np.array([True, True]))
    array([100, 100])
    """
    sums = np.append(0.0, np.cumsum(abs(returns)))
    # A frozen price would otherwise have an infinite likelihood.
    floor = max(1e-3 * sums[-1] / max(len(returns), 1), 1e-300)
    first, last = (np.clip(positions + reach, 0, len(returns))[:, None] for reach in (-_REACH, _REACH))
    splits = np.clip(positions[:, None] + np.arange(-_REACH, _REACH), first, last)
    early, late = splits - first, last - splits
    before = (sums[splits] - sums[first]) / np.maximum(early, 1) + floor
    after = (sums[last] - sums[splits]) / np.maximum(late, 1) + floor
    possible = (np.minimum(early, late) >= _SHORTEST) & ((after > before) == rising[:, None])
    likelihood = np.where(possible, -early * np.log(before) - late * np.log(after), -1e300)
    posterior = np.exp(_SHARPNESS * (likelihood - likelihood.max(axis=1, keepdims=True))).cumsum(axis=1)
    median = np.argmax(posterior >= posterior[:, -1:] / 2, axis=1)
    return np.where(possible.any(axis=1), positions - _REACH + median, positions)
