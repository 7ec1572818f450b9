"""The Kokoszka-Leipus test, live."""

from typing import get_args

import numpy as np

from detectors.arrays import Floats
from detectors.pair.blocks import BlockDetector
from detectors.pair.cusum import Transform
from detectors.pair.sample import check_choice


class Correlation(BlockDetector):
    """Watches the mean product of two legs' normalised returns, which is their correlation.

    With `transform` it watches the product's `absolute` value or its `square` instead: whether the legs'
    large moves coincide, in whichever direction.

    >>> x, noise = np.random.default_rng(0).normal(size=(2, 900))
    >>> y = np.where(np.arange(900) < 500, noise, 0.8 * x + 0.6 * noise)
    >>> [round(change.start, -2) for change in Correlation(budget=10_000).update(np.column_stack([x, y]))]
    [500]

    Andreou and Ghysels, "Tests for breaks in the conditional co-movements of asset returns", section 3.1.
    """

    name = "correlation"
    subject = "correlation"
    usual_block = 4

    def __init__(
        self, budget: float = 500, *, threshold: float | None = None, transform: Transform = "product"
    ) -> None:
        check_choice("transform", transform, get_args(Transform))
        super().__init__(budget, threshold=threshold)
        self.transform = transform

    def _features(self, blocks: Floats) -> Floats:
        if self.transform == "product":
            return blocks
        return np.abs(blocks) if self.transform == "absolute" else np.square(blocks)
