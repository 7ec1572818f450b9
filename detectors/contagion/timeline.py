"""A market's changes, on the clock of its own bars."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from detectors.arrays import Floats, Ints
from detectors.contagion.dating import redate

_DATING_ERROR = 15  # bars
_NEVER = 2**62


@dataclass(frozen=True, slots=True, eq=False)
class Timeline:
    """When a market traded and when it changed, at one horizon. Build it with `Timeline.of`."""

    bars: Ints
    """The time of each bar, ascending, in any unit that all markets share."""
    opens: Ints
    """The position of each trading day's first bar."""
    changes: Ints
    """The position of the bar at which each incident began, ascending."""
    rising: NDArray[np.bool_]
    """For each incident, whether the market grew wilder rather than calmer."""

    @classmethod
    def of(
        cls,
        bars: ArrayLike,
        times: ArrayLike,
        rising: ArrayLike = True,
        days: ArrayLike | None = None,
        merge: int = 7,
        returns: Floats | None = None,
    ) -> Self:
        """From the whole-number times of the bars and of the changes that any detectors dated.

        `days` labels each bar with its trading day; without it, each bar is a day. One step raises several
        detectors, which date it differently. So changes in one direction within `merge` bars of the first
        of them are one incident, at their median. Give each bar's return as `returns`, and the changes are
        first dated again with hindsight, which finds links between much smaller steps.

        >>> Timeline.of(bars=range(100), times=[20, 21, 25, 60]).changes
        array([21, 60])
        """
        bars, times = np.asarray(bars, np.int64), np.asarray(times, np.int64)
        days = bars if days is None else np.asarray(days)
        if (np.diff(bars) <= 0).any():
            raise ValueError("the bars' times must be ascending, with no time twice")
        if days.shape != bars.shape:
            raise ValueError(f"there are {len(bars)} bars but {len(days)} labels of days")
        if returns is not None and (returns.shape != bars.shape or not np.isfinite(returns).all()):
            raise ValueError(f"there must be one finite return for each of the {len(bars)} bars")
        positions = np.searchsorted(bars, times)
        watched = (positions < len(bars)) & (np.searchsorted(bars, times, side="right") > 0)
        positions, ways = (
            positions[watched],
            np.broadcast_to(np.asarray(rising, np.bool_), times.shape)[watched],
        )
        if returns is not None:
            # The second pass looks about the better date, so reports of one step come to agree.
            positions = redate(returns, redate(returns, positions, ways), ways)
        falls, rises = (_incidents(positions[ways == way], merge) for way in (False, True))
        changes = np.concatenate([falls, rises])
        order = np.argsort(changes, kind="stable")
        opens = np.sort(np.unique(days, return_index=True)[1])
        return cls(bars, opens, changes[order], order >= len(falls))

    def seen_from(self, clock: "Timeline") -> tuple[Ints, NDArray[np.bool_]]:
        """For each change, the first bar of `clock` that could answer it, and the change's direction.

        Changes from before or after the other market's bars are left out. Those that wait for the same bar,
        as over a holiday, count once. One in a day's last few bars is taken to be at the next open: it may
        well be, for all that the dating can tell, and hours of the other market's trading can lie between.
        """
        reopens = np.append(self.opens, _NEVER)[self.day_of(self.changes) + 1]
        doubt = min(_DATING_ERROR, len(self.bars) // max(4 * len(self.opens), 1))
        times = self.bars[np.where(reopens - self.changes <= doubt, reopens, self.changes)]
        positions = np.searchsorted(clock.bars, times)
        watched = (positions < len(clock.bars)) & (np.searchsorted(clock.bars, times, side="right") > 0)
        distinct = np.unique(2 * positions[watched] + self.rising[watched])
        return distinct // 2, distinct % 2 == 1

    def day_of(self, positions: Ints) -> Ints:
        """The trading day of each bar, counted from 0."""
        return np.searchsorted(self.opens, positions, side="right") - 1


def _incidents(positions: Ints, merge: int) -> Ints:
    positions = np.sort(positions)
    ends = np.searchsorted(positions, positions + merge, side="right").tolist()
    medians, first = [], 0
    while first < len(positions):
        medians.append((first + ends[first] - 1) // 2)
        first = ends[first]
    return positions[np.array(medians, np.int64)]
