"""Maximum-likelihood fits of diffusions that are observed at discrete times.

Section 2 of Lenardon and Amirdjanova, "Interaction between stock indices via changepoint analysis" (2006).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats
from detectors.samples import sample

Model = Literal["vasicek", "cir", "brennan_schwartz"]
ELASTICITY: dict[Model, float] = {"vasicek": 0.0, "cir": 0.5, "brennan_schwartz": 1.0}


@dataclass(frozen=True, slots=True)
class Gbm:
    """dX = mu X dt + sigma X dB, where one unit of time passes between two prices."""

    mu: float
    sigma: float


@dataclass(frozen=True, slots=True)
class Diffusion:
    """dX = (alpha + beta X) dt + sigma X^gamma dB. If beta is negative, X reverts to -alpha / beta."""

    alpha: float
    beta: float
    sigma: float
    gamma: float
    log_likelihood: float


def fit_gbm(prices: ArrayLike) -> Gbm:
    """The exact estimates (11) for geometric Brownian motion.

    >>> fit = fit_gbm(np.exp([0.0, 0.03, 0.02, 0.05, 0.04]))
    >>> round(fit.mu, 6), round(fit.sigma, 6)
    (0.0102, 0.02)
    """
    returns = np.diff(box_cox(sample(prices, 2, "a GBM fit"), 1))
    variance = float(returns.var())
    return Gbm(float(returns.mean()) + variance / 2, variance**0.5)


def fit_gbm_segments(prices: ArrayLike, changes: Iterable[int]) -> list[Gbm]:
    """One fit for each stretch between changes. A change at k means that return k is the first of a stretch.

    Return k leads from price k to price k + 1, so neighbouring stretches share one price and no return.
    """
    prices = sample(prices, 2, "a GBM fit")
    edges = [0, *changes, len(prices) - 1]
    if any(start >= end for start, end in pairwise(edges)):
        raise ValueError(f"changes must rise strictly, and lie between 1 and {len(prices) - 2}")
    return [fit_gbm(prices[start : end + 1]) for start, end in pairwise(edges)]


def box_cox(values: ArrayLike, gamma: float) -> Floats:
    """The transform that turns a diffusion term of sigma X^gamma into the constant sigma."""
    values = _in_domain(np.asarray(values, dtype=np.float64), gamma)
    return np.log(values) if gamma == 1 else values ** (1 - gamma) / (1 - gamma)


def fit_diffusion(values: ArrayLike, model: Model, step: ArrayLike = 1.0) -> Diffusion:
    """Maximise the Euler likelihood (7). `step` is the time between values: one number, or one for each gap.

    The drift is linear in its parameters, so the maximum is a weighted least-squares fit and needs no search.
    """
    if model not in ELASTICITY:
        raise ValueError(f"model must be one of {', '.join(ELASTICITY)}, not {model!r}")
    gamma = ELASTICITY[model]
    values = _in_domain(sample(values, 4, "an Euler fit"), gamma)
    levels, moves = values[:-1], np.diff(values)
    steps = np.broadcast_to(np.asarray(step, dtype=np.float64), moves.shape)
    if not (steps > 0).all():
        raise ValueError("the time between values must be positive")
    if not np.ptp(levels):
        raise ValueError("an Euler fit needs a series that is not constant")

    # Centred and scaled, the two regressors stay apart at any level of prices.
    centre, width = levels.mean(), levels.std()
    noise = levels**gamma * np.sqrt(steps)
    design = np.column_stack([steps, steps * (levels - centre) / width]) / noise[:, None]
    drift = np.linalg.lstsq(design, moves / noise)[0]
    variance = np.mean((moves / noise - design @ drift) ** 2)
    with np.errstate(divide="ignore"):
        log_likelihood = -len(moves) / 2 * (np.log(2 * np.pi * variance) + 1) - np.log(noise).sum()
    beta = float(drift[1] / width)
    return Diffusion(
        float(drift[0] - beta * centre), beta, float(variance**0.5), gamma, float(log_likelihood)
    )


def _in_domain(values: Floats, gamma: float) -> Floats:
    if gamma and not (values > 0).all():
        raise ValueError(f"a diffusion term of X^{gamma:g} needs positive values")
    return values
