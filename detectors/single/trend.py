"""What the Hodrick-Prescott and l1 filters share: their input, their result, and their live form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints, kernel, subkernel
from detectors.samples import sample

_SPACING = 4


@dataclass(frozen=True, slots=True, eq=False)
class TrendChanges:
    """A trend through a random walk, and the points where its drift seems to change."""

    trend: Floats
    smoothing: float
    """The lambda of the filter."""
    strength: Floats
    """For each point, what the method ranks it by."""
    flagged: Ints

    @property
    def intervals(self) -> list[range]:
        """The flagged points, with neighbours merged."""
        runs = np.split(self.flagged, np.flatnonzero(np.diff(self.flagged) > 1) + 1)
        return [range(run[0], run[-1] + 1) for run in runs if len(run)]

    @property
    def kinks(self) -> Ints:
        """The strongest point of each interval: the last one that the old drift leads to."""
        return np.array([max(run, key=self.strength.__getitem__) for run in self.intervals], dtype=np.int64)


def walk(levels: ArrayLike, method: str) -> Floats:
    """`levels` as a series in which a trend filter has something to find."""
    path = sample(levels, 5, method)
    if np.abs(np.diff(path, 2)).max() <= 8 * np.spacing(np.abs(path).max()):
        raise ValueError(f"{method} needs a series that is not constant or a straight line")
    return path


def step_deviation(path: Floats) -> float:
    """The standard deviation of the noise in each step. Second differences take out the drift."""
    return float(np.sqrt(np.mean(np.diff(path, 2) ** 2) / 2))


def contrasts(respond: Callable[[Floats], Floats], steps: int) -> Floats:
    """A linear filter as weights on the steps of a walk: a column for each point that a live detector tries.

    `respond` gives the filter's response at each point, for each column of paths. The weights are scaled so
    that the response to a walk with unit steps and no change has a variance of 1.
    """
    weights = respond(np.tri(steps + 1, steps, -1))[_SPACING:-_SPACING:_SPACING]
    return np.ascontiguousarray(weights.T / np.linalg.norm(weights, axis=1))


@kernel
def strongest(weights: Floats, steps: Floats) -> tuple[float, int]:
    """The largest response of any of the `contrasts`, and the number of steps since the change."""
    responses = np.zeros(weights.shape[1])
    for step in range(len(steps)):
        for point in range(len(responses)):
            responses[point] += weights[step, point] * steps[step]
    largest = 0.0
    for response in responses:
        largest = max(largest, abs(response))
    return largest, _steps_since_change(steps)


@subkernel
def _steps_since_change(steps: Floats) -> int:
    """By the least-squares split of the steps. A smooth filter's own peak dates a recent change too early."""
    count, mean = len(steps), steps.mean()
    best, best_gain, excess = 1, 0.0, 0.0
    for age in range(1, count):
        excess += steps[-age] - mean
        gain = excess**2 / (age * (count - age))
        if gain > best_gain:
            best, best_gain = age, gain
    return best
