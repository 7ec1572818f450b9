"""What every live detector is: values in, changes out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints
from detectors.state import Stateful

Subject = Literal["volatility", "price", "drift", "spectrum", "correlation", "beta", "tail"]


@dataclass(frozen=True, slots=True)
class Change:
    """An alarm. Positions count every value that the detector has been given, from 0."""

    index: int
    """The value that raised the alarm."""
    start: int
    """The first value after the change, as far as the detector can tell."""
    statistic: float
    threshold: float


class Detector(Stateful, ABC):
    """Watches a stream of returns, and raises about one false alarm in `budget` values.

    A subclass is built as `Subclass(budget, **parameters)`, where every parameter has a default, and
    implements `_scan` and `ready`. One call with n values equals n calls with one.
    """

    name: ClassVar[str]
    kind: ClassVar[Literal["change", "jump", "comovement"]] = "change"
    subject: ClassVar[Subject] = "volatility"
    """What has changed when the detector raises an alarm."""

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self._seen = 0
        self._statistic = 0.0

    @property
    @abstractmethod
    def ready(self) -> bool:
        """Whether the detector has seen enough to keep its budget. Until then it raises no alarm."""

    @property
    def level(self) -> float:
        """The latest statistic over the threshold."""
        return self._statistic / self.threshold

    def update(self, values: ArrayLike) -> list[Change]:
        """Take the next returns (two columns of them, for a pair) and give the changes that they reveal."""
        return self.trace(values)[0]

    def trace(self, values: ArrayLike) -> tuple[list[Change], Floats]:
        """Like `update`, but also gives the statistic after each value."""
        values = np.ascontiguousarray(values, dtype=np.float64)
        if not len(values):
            return [], np.empty(0)
        if values.shape[1:] != ((2,) if self.kind == "comovement" else ()):
            raise ValueError(f"{self.name} cannot take an array of shape {values.shape}")
        if not np.isfinite(values).all():
            raise ValueError(f"{self.name} was given a value that is NaN or infinite")
        statistics, ages = self._scan(values)
        changes = [
            Change(self._seen + i, self._seen + i + 1 - int(ages[i]), float(statistics[i]), self.threshold)
            for i in ages.nonzero()[0].tolist()
        ]
        self._seen += len(values)
        self._statistic = float(statistics[-1])
        return changes, statistics

    @abstractmethod
    def _scan(self, values: Floats) -> tuple[Floats, Ints]:
        """For each value, the statistic and an age: 0 for no alarm, else the values since the change.

        The age counts the value that raises the alarm, and is at most 1,024.
        """
