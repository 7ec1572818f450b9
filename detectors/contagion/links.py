"""Which markets' changes follow which, by a test that opening hours and clustering cannot fool."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from detectors.arrays import Floats
from detectors.contagion.intensity import Intensity
from detectors.contagion.shifts import MARGIN, REACHES, Excess, excess
from detectors.contagion.timeline import Timeline

LEVEL = 0.05

SAME_TIME = 2
"""Closing times and dating error put one common shock up to this many bars apart."""

ASYMMETRY = 2.0
"""The deviations by which a lead's pairs must outnumber those at the same lag the other way."""

PROMINENCE = 0.75
"""The share of a pair's highest score that a peak needs, not to pass for a stray part of the highest."""

_TRACE = 1e-3


@dataclass(frozen=True, slots=True)
class Link:
    """What follows in `target` when `source` changes. Lags count the target's bars."""

    source: str
    target: str
    lag: int
    """That of the lead, else of the peak that makes the two `together`, else of the greatest excess."""
    ratio: float
    """The pairs of changes about that lag over those expected by chance; 1 where there are none to count."""
    p_value: float
    """The chance that independent markets show such an excess for any pair at any lag."""
    significant: bool
    """Whether the source leads."""
    together: bool
    """Whether the two change at the same time."""
    intensity: Intensity


def find_links(
    timelines: Mapping[str, Timeline], max_lag: int = 30, shifts: int = 999, families: int = 1, seed: int = 0
) -> list[Link]:
    """Test every ordered pair. Independent markets show any lead or `together` at most 5% of the time.

    A rise is paired only with rises and a fall with falls: otherwise the end of a short storm in the leader
    would seem to follow its start in the follower. If several sets of markets are tested, such as two
    horizons, give their number as `families` and the 5% holds for all at once.

    >>> times = np.random.default_rng(0).integers(3000, size=40)
    >>> markets = {"A": Timeline.of(range(3000), times), "B": Timeline.of(range(3000), times + 10)}
    >>> [(link.source, link.target, link.lag) for link in find_links(markets) if link.significant]
    [('A', 'B', 10)]
    """
    if max_lag < 1:
        raise ValueError(f"the largest lag must be at least 1, not {max_lag}")
    if shifts + 1 < families / LEVEL:
        raise ValueError(f"{shifts} shifts are too few ever to find a link")
    rng = np.random.default_rng(seed)
    excesses, maxima = {}, np.zeros(shifts)
    for source, target in itertools.permutations(sorted(timelines), 2):
        excesses[source, target], by_chance = excess(
            timelines[source], timelines[target], max_lag, shifts, rng
        )
        maxima = np.maximum(maxima, by_chance)
    chance = _Chance(np.sort(maxima), families)
    intraday = any(len(timeline.opens) < len(timeline.bars) for timeline in timelines.values())
    return [_link(*pair, found, excesses[pair[::-1]], chance, intraday) for pair, found in excesses.items()]


@dataclass(frozen=True, slots=True)
class _Chance:
    """Each shift's largest score over all pairs and lags, ascending."""

    maxima: Floats
    families: int

    def p_value(self, score: float) -> float:
        matched = len(self.maxima) - int(np.searchsorted(self.maxima, score))
        return min(self.families * (matched + 1) / (len(self.maxima) + 1), 1.0)

    @property
    def critical(self) -> float:
        """Scores above this have a p-value within the level."""
        return float(self.maxima[-int(LEVEL * (len(self.maxima) + 1) / self.families)])


@dataclass(frozen=True, slots=True)
class _Peak:
    """A window of lags with more pairs than chance would bring."""

    score: float
    lag: int
    reach: int
    ratio: float
    asymmetry: float
    """By how many binomial deviations its pairs outnumber those at the same lags the other way."""

    @classmethod
    def at(cls, forward: Excess, backward: Excess, row: int, column: int) -> Self:
        pairs, expected = forward.pairs[row, column], forward.expected[row, column]
        # The two directions count on different clocks, so near lag 0 a window's own mirror image is fairer.
        other, mirror = (forward, 2 * MARGIN - column) if column <= 2 * MARGIN else (backward, column)
        both = max(pairs + other.pairs[row, mirror], 1)
        share = (expected + _TRACE) / (expected + other.expected[row, mirror] + 2 * _TRACE)
        return cls(
            score=float(forward.score[row, column]),
            lag=forward.median_lag(row, column),
            reach=REACHES[row],
            ratio=float(pairs / expected) if expected else 1.0,
            asymmetry=float((pairs - both * share) / np.sqrt(both * share * (1 - share))),
        )

    @property
    def central(self) -> bool:
        """Whether it is at lag 0, as far as the dating can tell."""
        return abs(self.lag) <= (SAME_TIME if self.asymmetry >= ASYMMETRY else max(self.reach, SAME_TIME))

    def leads(self, burden: float) -> bool:
        return self.lag > SAME_TIME and self.asymmetry >= burden


def _link(
    source: str, target: str, forward: Excess, backward: Excess, chance: _Chance, intraday: bool
) -> Link:
    ahead, behind = _peaks(forward, backward, chance.critical), _peaks(backward, forward, chance.critical)
    # Dating error spreads a lead out as far as lag 0, so a peak there must hold its own beside the highest.
    least = PROMINENCE * max((peak.score for peak in ahead + behind), default=0.0)
    both = ahead + [replace(peak, lag=-peak.lag) for peak in behind]
    together = _highest(peak for peak in both if peak.central and peak.score >= least)
    # Markets that change together have an excess on both sides anyway, so the asymmetry alone must then
    # bear the whole burden of proof.
    burden = max(chance.critical, ASYMMETRY) if together else ASYMMETRY
    # A change at the open that is dated a few bars early falls on the day before, and echoes hours away.
    echo = least if intraday else 0.0
    lead, reverse = (
        _highest(p for p in way if p.leads(burden) and p.score >= echo) for way in (ahead, behind)
    )
    # Changes at regular intervals show each market leading the other. The shorter lag is the plain reading.
    if lead and reverse and reverse.lag <= lead.lag:
        lead = None
    peak = lead or together or _best_guess(forward, backward)
    p_value, intensity = chance.p_value(peak.score), forward.intensity
    lag = int(np.clip(peak.lag, 0, intensity.lags[-1]))
    return Link(source, target, lag, peak.ratio, p_value, bool(lead), bool(together), intensity)


def _peaks(forward: Excess, backward: Excess, critical: float) -> list[_Peak]:
    if forward.score[:, MARGIN:].max() <= critical:
        return []
    windows = np.argwhere(_summits(forward) & (forward.score > critical)).tolist()
    return [_Peak.at(forward, backward, row, column) for row, column in windows]


def _summits(found: Excess) -> NDArray[np.bool_]:
    """Which windows are not on the slope of a higher one of their size."""
    sizes = [2 * max(reach, SAME_TIME + 1) + 1 for reach in REACHES]
    highest = [maximum_filter1d(scores, size) for scores, size in zip(found.score, sizes, strict=True)]
    # Nothing is known below the first lag, so a slope that rises towards it is no summit.
    return np.asarray((found.score == highest) & (np.arange(found.score.shape[1]) > 0))


def _best_guess(forward: Excess, backward: Excess) -> _Peak:
    """The highest summit from lag 0 on. The slope of a peak that lies the other way is no evidence."""
    scores = (forward.score * _summits(forward))[:, MARGIN:]
    row, lag = divmod(int(scores.argmax()), scores.shape[1])
    return _Peak.at(forward, backward, row, lag + MARGIN)


def _highest(peaks: Iterable[_Peak]) -> _Peak | None:
    return max(peaks, key=lambda peak: peak.score, default=None)
