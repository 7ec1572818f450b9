"""The book's covariance, kept for each market and the few others that it follows most closely."""

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints, Records, record
from detectors.book.family import FEWEST_BARS, MOST_RELATIVES, NOBODY, explain, fit
from detectors.state import Stateful

WINDOW = 2048
"""The bars of the book that a fit reads."""
REFIT_BARS = 32
"""The bars between two rounds of fits."""

_FITS_A_ROUND = 256  # Each looks at all other markets, so this is what keeps the cost linear.
_NEW_SHARE = 1 / 8  # of a market's returns in the window, which must be new before it is fitted again
_CLOSES_APART = 180  # minutes. A close that is older than that is no fresh price.
_CANDIDATES = 2 * MOST_RELATIVES
_RECENT_BARS, _FEWEST_RECENT = 60, 20
_FAMILY = MOST_RELATIVES + 1


class Relatives(Stateful):
    """Says what each market's return should have been, given those of its relatives in the same bar.

    A market's family is itself and its relatives. The families' small covariances stand in for that of the
    whole book, so a bar costs the same for each market however many there are. Unlike a few common factors,
    they also see that two markets are twins. A relative that has no return in a bar is left out of that bar.

    Returns are standardised, with a row for each bar, a column for each market, and NaN for none.

    >>> rng = np.random.default_rng(0)
    >>> returns = rng.normal(size=(320, 1)) * [1, 0, 1] + rng.normal(size=(320, 3)) * [0.1, 1, 0.1]
    >>> relatives = Relatives(3)
    >>> for some in np.split(returns, 10):
    ...     _ = relatives.update(some)
    >>> relatives.members[0, :2].tolist()
    [2, 1]
    >>> round(relatives.update(np.array([[0.0, 0.0, 2.0]]))["implied"].item(0))
    2

    Vecchia, "Estimation and Model Identification for Continuous Spatial Processes".
    """

    def __init__(self, markets: int, closes: Ints | None = None) -> None:
        """For daily returns, `closes` gives the minute at which each market's day ends, on one clock."""
        self.closes = closes
        self._bars = 0
        self._window = np.full((markets, WINDOW), np.nan, np.float16)
        self._families = record(
            markets,
            members=("i8", MOST_RELATIVES),
            covariance=("f8", (_FAMILY, _FAMILY)),  # of the market itself, and then its relatives
            last_residual="f8",
        )
        self._families["members"] = NOBODY
        self._returns = np.zeros(markets, np.int64)
        self._unfitted = np.zeros(markets, np.int64)
        """The returns that each market has had in all, and since its last turn."""

    @property
    def members(self) -> Ints:
        """A row for each market: its relatives, the closest first, and then `NOBODY`."""
        return self._families["members"]

    @property
    def bars_until_fit(self) -> int:
        """The most that the next `update` can take."""
        return REFIT_BARS - self._bars % REFIT_BARS

    def update(self, returns: Floats) -> Records:
        """Gives a record of `family.EXPLAINED` for each return. The last bar of a round renews the fits."""
        if len(returns) > self.bars_until_fit or returns.shape[1:] != self._families.shape:
            raise ValueError(f"cannot take an array of shape {returns.shape} now")
        explained = explain(self._families, returns)
        first = self._bars % WINDOW
        self._window[:, first : first + len(returns)] = returns.T
        counts = np.isfinite(returns).sum(axis=0)
        self._returns += counts
        self._unfitted += counts
        self._bars += len(returns)
        if self.bars_until_fit == REFIT_BARS:
            self._fit_next()
        return explained

    def correlations(self) -> Floats:
        """Of each market with each of its `members`, as fitted. NaN for `NOBODY`."""
        covariance = self._families["covariance"]
        variances = np.diagonal(covariance, axis1=1, axis2=2)
        products = np.where(self.members == NOBODY, np.nan, variances[:, :1] * variances[:, 1:])
        return np.asarray(covariance[:, 0, 1:] / np.sqrt(products))

    def trading(self) -> NDArray[np.bool_]:
        """Whether each market has a return among the bars that a fit reads."""
        return np.asarray(np.isfinite(self._window).any(axis=1))

    def recent_correlations(self) -> Floats:
        """The same, over the book's last 60 bars. NaN where the two shared under 20 of them."""
        recent = self._window[:, np.arange(self._bars - _RECENT_BARS, self._bars) % WINDOW].astype(np.float32)
        own, theirs = recent[:, None], recent[self.members]
        products = own * theirs
        is_shared = np.isfinite(products)
        cross, own_squares, their_squares = (
            np.where(is_shared, each, 0).sum(axis=2) for each in (products, own**2, theirs**2)
        )
        squares = own_squares * their_squares
        is_known = (self.members != NOBODY) & (is_shared.sum(axis=2) >= _FEWEST_RECENT) & (squares > 0)
        return np.asarray(cross / np.sqrt(np.where(is_known, squares, np.nan)), np.float64)

    def renumber(self, places: Ints) -> None:
        """After a restore among other markets. The old market `i` is now `places[i]`, or `NOBODY`."""
        self.members[...] = np.where(self.members == NOBODY, NOBODY, places[self.members])

    def _fit_next(self) -> None:
        """Fit the markets whose fits are most out of date."""
        new_shares = self._unfitted / self._returns.clip(1, WINDOW) * (self._returns >= FEWEST_BARS)
        due = np.argsort(-new_shares, kind="stable")[:_FITS_A_ROUND]
        due = due[new_shares[due] >= _NEW_SHARE]
        if len(due):
            self._unfitted[due] = 0
            window = self._window[:, : self._bars].astype(np.float32)
            fit(self._families, window, due, self._candidates(window, due))

    def _candidates(self, window: NDArray[np.float32], due: Ints) -> Ints:
        """For each of those markets, the others that explain most of it. Hours in common count too."""
        tamed = np.clip(window, -4, 4)
        tamed[np.isnan(tamed)] = 0
        lengths = np.sqrt(np.einsum("ij,ij->i", tamed, tamed))
        closeness = np.abs(tamed[due] @ tamed.T) / np.maximum(lengths, 1)
        if self.closes is not None:
            closeness *= np.abs(self.closes[due, None] - self.closes) <= _CLOSES_APART
        closeness[np.arange(len(due)), due] = 0

        rows = np.arange(len(due))
        candidates = np.empty((len(due), _CANDIDATES), np.int64)
        for place in range(_CANDIDATES):
            closest = closeness.argmax(axis=1)
            candidates[:, place] = np.where(closeness[rows, closest] > 0, closest, NOBODY)
            closeness[rows, closest] = 0
        return candidates
