"""The Lavielle-Moulines regression, live."""

from detectors.arrays import Floats
from detectors.pair.blocks import BlockDetector


class Beta(BlockDetector):
    """Watches the slope of one leg's normalised returns on the other's, fitted with an intercept.

    Every block has the same variance, so the split with the least squared error is the peak of the weighted
    CUSUM of the blocks' slopes. The intercept takes out the legs' drifts. A beta of raw returns that moves
    only because a leg's volatility did is no change here.

    >>> import numpy as np
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 900))
    >>> y = np.where(np.arange(900) < 500, 0.3, 1.5) * x + noise
    >>> [round(change.start, -2) for change in Beta(budget=10_000).update(np.column_stack([x, y]))]
    [500]

    Andreou and Ghysels, "Tests for breaks in the conditional co-movements of asset returns", equation 3.10.
    """

    name = "beta"
    subject = "beta"
    usual_block = 8

    def _features(self, blocks: Floats) -> Floats:
        centred: Floats = blocks - blocks.sum(axis=2, keepdims=True) / self.block
        return centred
