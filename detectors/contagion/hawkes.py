"""A multivariate Hawkes process: each shock raises every market's rate of shocks for a while.

Hawkes, "Spectra of some self-exciting and mutually exciting point processes" (1971). Excitation fades as a
mix of exponentials with fixed time scales, and the fit weighs them for each pair. The likelihood is then
concave: it has one maximum, wherever the search starts.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats

SCALES = (1.0, 15.0)
"""Trading days: the next session's answer to a shock, and the unrest that lasts for weeks."""

# The prior, as if this had been seen already: one shock in 100 days, and ten shocks of each market which
# each brought 0.2 more at home and 0.1 more in all other markets together.
PRIOR_DAYS, PRIOR_SHOCKS, PRIOR_OWN, PRIOR_OTHERS = 100.0, 10.0, 0.2, 0.1

_STEPS = 40
_TOLERANCE = 1e-5
_MAX_ITERATIONS = 2000


@dataclass(frozen=True, slots=True, eq=False)
class Outlook:
    """Each market's chance of at least one shock within a horizon."""

    chance: Floats
    usual: Floats
    """The chance when excitation stands at its average."""
    contributions: Floats
    """`[source, target]`: what the source's past shocks add to the target's hazard, `-log(1 - chance)`."""


@dataclass(frozen=True, slots=True, eq=False)
class Hawkes:
    """Markets are numbered, and a history is one array of shock times for each."""

    baseline: Floats
    """Each market's rate of shocks that no earlier shock brought on."""
    excitation: Floats
    """`[scale, source, target]`: the shocks that one shock of the source brings on directly in the target."""
    scales: Floats
    """The mean delay of each layer of `excitation`."""

    def outlook(self, history: Sequence[ArrayLike], now: float, horizon: float) -> Outlook:
        """The chances for `(now, now + horizon]`, from the shocks up to and including `now`.

        They are exact up to the integration, and take in shocks that pass through third markets.
        """
        past = [times[times <= now] for times in _sorted(history)]
        pending = np.array([np.exp((times - now) / self.scales[:, None]).sum(axis=1) for times in past]).T
        seen = [len(times) / (now - times.min(initial=now) + PRIOR_DAYS) for times in past]
        rates = np.maximum(seen, self.baseline)
        spontaneous, passed_on = _hazards(self, horizon)
        contributions = np.einsum("ks,kst->st", pending, passed_on)
        average = np.einsum("k,s,kst->t", self.scales, rates, passed_on)
        chance, usual = (-np.expm1(-spontaneous - added) for added in (contributions.sum(axis=0), average))
        return Outlook(chance, usual, contributions)

    def simulate(self, span: float, rng: np.random.Generator) -> list[Floats]:
        """A history on `[0, span)`, drawn one generation of shocks at a time."""
        if abs(np.linalg.eigvals(self.excitation.sum(axis=0))).max() >= 1:
            raise ValueError("the process explodes: each shock brings on one or more others, on average")
        markets = np.repeat(np.arange(len(self.baseline)), rng.poisson(self.baseline * span))
        times = rng.uniform(0, span, len(markets))
        generations = [(markets, times)]
        while len(times):
            children = rng.poisson(self.excitation[:, markets])
            scale, parent, markets = np.repeat(np.argwhere(children), children[children > 0], axis=0).T
            times = times[parent] + rng.exponential(self.scales[scale])
            markets, times = markets[times < span], times[times < span]
            generations.append((markets, times))
        markets, times = map(np.concatenate, zip(*generations, strict=True))
        return [np.sort(times[markets == market]) for market in range(len(self.baseline))]


def fit_hawkes(
    history: Sequence[ArrayLike],
    spans: ArrayLike,
    scales: Sequence[float] = SCALES,
    mutual: bool = True,
    start: Hawkes | None = None,
) -> Hawkes:
    """The most probable model under a weak gamma prior, which keeps it sober while shocks are few.

    `spans` is the first and last time at which the markets were watched: one pair, or one for each. Shocks
    at the same instant do not excite each other. Without `mutual`, a market excites only itself. An earlier
    fit of the same markets, as `start`, shortens the search.

    >>> truth = Hawkes(np.array([0.05, 0.02]), np.array([[[0.0, 0.5], [0.0, 0.0]]]), np.array([2.0]))
    >>> history = truth.simulate(100_000, np.random.default_rng(0))
    >>> fit_hawkes(history, (0, 100_000), scales=[2.0]).excitation.round(1)
    array([[[0. , 0.5],
            [0. , 0. ]]])
    """
    shocks, delays = _sorted(history), np.array(scales, np.float64)
    markets, layers = len(shocks), len(delays)
    spans = np.broadcast_to(np.asarray(spans, np.float64), (markets, 2))
    if (delays <= 0).any() or (spans[:, 1] < spans[:, 0]).any():
        raise ValueError("the scales must be positive, and a span cannot end before it starts")
    if start is not None and start.excitation.shape != (layers, markets, markets):
        raise ValueError("the starting model has other markets or scales")
    own = np.eye(markets, dtype=np.bool_)
    prior = np.where(own, PRIOR_OWN, PRIOR_OTHERS / max(markets - 1, 1)) * PRIOR_SHOCKS / layers
    # The log of each running sum of exp(time / scale), which no length of history can overflow.
    sums = [np.logaddexp.accumulate(np.append(-np.inf, times) / delays[:, None], axis=1) for times in shocks]

    baseline, excitation = np.zeros(markets), np.zeros((layers, markets, markets))
    for target, (first, last) in enumerate(spans):
        sources = np.flatnonzero(own[target] | mutual)
        at = np.append(shocks[target][(shocks[target] >= first) & (shocks[target] <= last)], [first, last])
        earlier = [np.searchsorted(shocks[source], at) for source in sources]
        logs = np.stack([sums[source][:, count] for source, count in zip(sources, earlier, strict=True)], 1)
        pending = np.exp(logs - at / delays[:, None, None])
        spent = np.array([count[-1] - count[-2] for count in earlier]) + pending[..., -2] - pending[..., -1]
        rates = (pending[..., :-2] / delays[:, None, None]).reshape(spent.size, len(at) - 2)
        guess = (
            None if start is None else np.append(start.baseline[target], start.excitation[:, sources, target])
        )
        weights = _maximise(
            np.vstack([np.ones(len(at) - 2), rates]),
            np.append(last - first + PRIOR_DAYS, spent + PRIOR_SHOCKS),
            np.append(1.0, np.tile(prior[sources, target], layers)),
            guess,
        )
        baseline[target], excitation[:, sources, target] = weights[0], weights[1:].reshape(layers, -1)
    return Hawkes(baseline, excitation, delays)


@functools.lru_cache(maxsize=4)
def _hazards(model: Hawkes, horizon: float) -> tuple[Floats, Floats]:
    """Each target's hazard over `horizon` with no past, and `[scale, source, target]` for a shock now.

    A shock reaches the target if it is the target's own, or if one that it brings on in the time left
    does. This integrates that recursion over the time left, by the midpoint rule.
    """
    markets, step = len(model.baseline), horizon / _STEPS
    fade = np.exp(-step / 2 / model.scales)[:, None, None]

    def reaches(delayed: Floats) -> Floats:
        brought_on: Floats = -np.expm1(-(model.excitation @ delayed).sum(axis=0))
        np.fill_diagonal(brought_on, 1.0)
        return brought_on

    spontaneous, delayed = np.zeros(markets), np.zeros_like(model.excitation)
    for _ in range(_STEPS):
        midway = reaches(fade * delayed + (1 - fade) * reaches(delayed))
        delayed = fade**2 * delayed + (1 - fade**2) * midway
        spontaneous += step * model.baseline @ midway
    return spontaneous, model.excitation @ delayed


def _maximise(rates: Floats, exposure: Floats, prior: Floats, guess: Floats | None) -> Floats:
    """The weight of each cause, by EM: share each shock among its causes, then divide by their exposure."""
    least = prior / exposure
    weights = least if guess is None else np.maximum(guess, least)
    for _ in range(_MAX_ITERATIONS):
        previous, weights = weights, least + weights * (rates @ (1 / (weights @ rates))) / exposure
        if abs(weights / previous - 1).max() < _TOLERANCE:
            break
    return weights


def _sorted(history: Sequence[ArrayLike]) -> list[Floats]:
    shocks = [np.sort(np.asarray(times, np.float64)) for times in history]
    if not shocks or not all(np.isfinite(times).all() for times in shocks):
        raise ValueError("a history needs at least one market, and times that are finite")
    return shocks
