"""The joint-tail test, live."""

from typing import get_args

import numpy as np

from detectors.arrays import Floats
from detectors.pair.blocks import BlockDetector
from detectors.pair.exceedances import Side
from detectors.pair.sample import check_choice

# A fall of one standard deviation more weighs 4.5 times as much, so a block's worst day or two decide.
_STEEPNESS = 1.5


class Tail(BlockDetector):
    """Watches whether two legs have their worst returns together, or with `tail="upper"` their best.

    The offline test counts the rows in which both legs pass a quantile. How often that happens depends on
    the copula, down to never, so no one threshold could keep a budget. Here the count is smooth: each
    return weighs more the deeper it lies in its leg's tail, and a block gives the overlap of the weights.

    Two legs that rose together, and from row 1,000 on fall together, at the same correlation:

    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1800))
    >>> y = np.where((x > 0) == (np.arange(1800) < 1000), x, np.copysign(noise, x))
    >>> [round(change.start, -2) for change in Tail(budget=10_000).update(np.column_stack([x, y]))]
    [1000]
    """

    name = "tail"
    subject = "tail"
    usual_block = 8

    def __init__(self, budget: float = 500, *, threshold: float | None = None, tail: Side = "lower") -> None:
        check_choice("tail", tail, get_args(Side))
        super().__init__(budget, threshold=threshold)
        self.tail = tail

    def _features(self, blocks: Floats) -> Floats:
        return np.exp(blocks * (_STEEPNESS if self.tail == "upper" else -_STEEPNESS))
