"""Three ways to minimise |y - x|^2 + smoothing |D x|_1, where D takes second differences.

The penalty has no gradient at 0, so each works on the dual problem: minimise |y - D'u|^2 over
|u| <= smoothing / 2. Each expects a series whose steps are of the order of 1, and gives u; then x = y - D'u.
"""

import numpy as np
from scipy.linalg import solveh_banded

from detectors.arrays import Floats, kernel, subkernel

MOST_STEPS = 20_000


def interior_point(levels: Floats, smoothing: float) -> Floats:
    """Exact to rounding, in a few dozen banded solves.

    The primal-dual method of Kim, Koh, Boyd and Gorinevsky, "l1 trend filtering" (2009).
    """
    size = len(levels) - 2
    dual, sides = np.zeros(size), np.array([[1.0], [-1.0]])
    # The dual's distance from its upper and lower bound, and their multipliers, which differ by D x.
    slack, force = np.full((2, size), smoothing / 2), np.ones((2, size))
    bands = np.repeat([[6.0], [-4.0], [1.0]], size, axis=1)
    for _ in range(200):
        aim = (force * slack).mean() / 10
        if aim < 1e-12 * min(smoothing, 1):
            break
        bands[0] = 6 + (force / slack).sum(axis=0)
        right = bends(levels - spread(dual)) - aim / slack[0] + aim / slack[1]
        move = solveh_banded(bands, right, lower=True, check_finite=False)
        closer = sides * move
        push = (aim + force * closer) / slack - force
        length = 0.99 / max((closer / slack).max(), (-push / force).max(), 0.99)
        dual += length * move
        slack -= length * closer
        force += length * push
    return dual


@subkernel
def proximal_gradient(levels: Floats, smoothing: float) -> Floats:
    """Accelerated proximal gradient steps. In the dual, soft-thresholding D x becomes clipping u."""
    dual = np.zeros(len(levels) - 2)
    ahead = dual
    momentum = 0
    for _ in range(MOST_STEPS):
        # 16 bounds the eigenvalues of D D', so this step cannot overshoot.
        stepped = np.clip(ahead + bends(levels - spread(ahead)) / 16, -smoothing / 2, smoothing / 2)
        if np.abs(stepped - ahead).max() < 1e-10:
            break
        momentum = 0 if ((ahead - stepped) * (stepped - dual)).sum() > 0 else momentum + 1
        ahead = stepped + momentum / (momentum + 3) * (stepped - dual)
        dual = stepped
    return dual


@subkernel
def rprop(levels: Floats, smoothing: float) -> Floats:
    """Resilient backpropagation: each coordinate's step grows while its gradient keeps one sign."""
    dual = np.zeros(len(levels) - 2)
    steps, before = np.full(len(dual), 0.1), np.zeros(len(dual))
    for _ in range(MOST_STEPS):
        for i, downhill in enumerate(np.sign(bends(levels - spread(dual)))):
            if downhill * before[i] < 0:
                steps[i], before[i] = max(steps[i] / 2, 1e-10), 0.0
                continue
            if downhill * before[i] > 0:
                steps[i] = min(1.2 * steps[i], smoothing / 10)
            dual[i] = min(max(dual[i] + downhill * steps[i], -smoothing / 2), smoothing / 2)
            before[i] = downhill
    return dual


@kernel
def bends(trend: Floats) -> Floats:
    """D times `trend`."""
    return trend[2:] - 2 * trend[1:-1] + trend[:-2]


@kernel
def spread(dual: Floats) -> Floats:
    """D' times `dual`."""
    padded = np.zeros(len(dual) + 4)
    padded[2:-2] = dual
    return bends(padded)
