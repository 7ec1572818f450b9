"""Watching the book as a whole: its stress, and the alarms of `turbulence`."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from detectors.arrays import Floats, Ints, record
from detectors.book import Stress
from detectors.state import Stateful
from detectors.volatility import Profile
from monitor.core.times import DAY, MINUTE, NEVER
from monitor.engine.bars.detector_factory import DetectorFactory
from monitor.engine.book import events
from monitor.engine.book.figures import Contributor, contributors
from storage import Event, Horizon

_TRAIL = 32  # bars. An event looks back no further.
_FIRST_BARS_PER_DAY = 100  # until `keep_budget` gives the true number
_ORDINARY_RANK = 0.5  # stands in for that of a bar which has too few like it
_GAUGE_BARS = 3  # The markets that add most to the gauge are ranked over this many bars.


class Trail(Stateful):
    """The last few values of some columns."""

    def __init__(self, columns: int) -> None:
        self._values = np.zeros((columns, _TRAIL))

    def last(self, bars: int) -> Floats:
        return self._values.T[-bars:]

    def extend(self, values: Floats) -> Floats:
        """Append these rows. Gives the trail as it was, followed by all of them."""
        joined = np.concatenate([self._values.T, values])
        self._values[...] = joined[-_TRAIL:].T
        return joined


class StressWatch(Stateful):
    def __init__(
        self, horizon: Horizon, symbols: Sequence[str], interval: int, factory: DetectorFactory
    ) -> None:
        self.horizon = horizon
        self.symbols = symbols
        self.factory = factory
        self.strains = Trail(len(symbols))
        """How far each market's last returns were from the usual. It is saved on its own, by symbol."""
        self.slot_length = max(interval, MINUTE)
        self._profile = Profile(math.ceil(DAY / self.slot_length))
        self._stress = Stress()
        bars_per_day = 1 if horizon == "daily" else _FIRST_BARS_PER_DAY
        self._detectors = factory.systemic_detectors(horizon, bars_per_day)
        self._starts = Trail(1)
        self._sizes = Trail(1)
        self._latest = record(gauge="f8", end="i8", markets="i8", bars="i8")
        self._latest["gauge"], self._latest["end"] = math.nan, NEVER

    @property
    def latest(self) -> tuple[float, int, int]:
        """The gauge, the end of its bar, and how many markets had a return in that bar."""
        return self._latest["gauge"].item(), self._latest["end"].item(), self._latest["markets"].item()

    def contributors(self) -> list[Contributor]:
        return contributors(self.symbols, self.strains.last(_GAUGE_BARS))

    def keep_budget(self, bars_per_day: int) -> None:
        """Reset the thresholds for this many bars a day.

        The book's day grows as markets with other hours join.
        """
        for name, fresh in self.factory.systemic_detectors(self.horizon, bars_per_day).items():
            self._detectors[name].threshold = fresh.threshold

    def update(self, whitened: Floats, strains: Floats, starts: Ints, ends: Ints) -> Iterator[Event]:
        """Rank these bars, and give their turbulence events. Each array has a row for each bar."""
        if self.horizon == "intraday":
            whitened = whitened / self._time_of_day_factors(whitened, starts)[:, None]
        stress = self._stress.update(whitened)
        is_gauged = np.isfinite(stress["gauge"])
        if not is_gauged.any():
            return
        stress, ends = stress[is_gauged], ends[is_gauged]
        all_strains = self.strains.extend(strains[is_gauged])
        all_starts = self._starts.extend(starts[is_gauged, None].astype(np.float64))
        all_sizes = self._sizes.extend(stress["mean"][:, None])
        earlier = self._latest["bars"].item()
        self._latest[0] = stress["gauge"][-1], ends[-1], stress["markets"][-1], earlier + len(stress)

        # The detector expects sizes that can grow without limit. A rank stops at 1, so it is given the odds.
        ranks = np.nan_to_num(stress["rank"], nan=_ORDINARY_RANK)
        odds = ranks / (1 - ranks)
        for name, detector in self._detectors.items():
            for change in detector.update(odds):
                bar = change.index - earlier
                age = min(change.index + 1 - change.start, _TRAIL)
                end = _TRAIL + bar + 1  # The joined arrays begin with the trail.
                since = slice(end - age, end)
                period = int(all_starts.item(since.start)), ends.item(bar)
                sizes = stress["usual"].item(bar), math.fsum(all_sizes[since, 0]) / age
                adding = contributors(self.symbols, all_strains[since])
                yield events.turbulence(self.horizon, name, change, period, sizes, adding)

    def _time_of_day_factors(self, whitened: Floats, starts: Ints) -> Floats:
        """For each bar, the usual size of whitened returns at its time of the UTC day.

        The markets' own profiles leave a pattern, since they follow each other less closely at some hours.
        """
        counts = np.isfinite(whitened).sum(axis=1)
        # An exact sum does not depend on the empty columns of markets that join later.
        totals = np.array([math.fsum(row) for row in np.nan_to_num(np.abs(whitened)).tolist()])
        has_size = totals > 0
        sizes = totals[has_size] / counts[has_size]
        days, times_of_day = np.divmod(starts[has_size], DAY)
        factors = np.ones(len(whitened))
        factors[has_size] = sizes / self._profile.update(sizes, days, times_of_day // self.slot_length)
        return factors
