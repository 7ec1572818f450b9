"""Pairs of returns, simulated and real. A parameter holds one value for each row, so that it can change."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from detectors.arrays import Floats, kernel

DAILY = Path(__file__).resolve().parents[2] / "shared" / "data" / "daily"


def gaussian(rng: np.random.Generator, correlation: Floats) -> Floats:
    """Standard normal pairs."""
    x, noise = rng.standard_normal((2, len(correlation)))
    return np.column_stack([x, correlation * x + np.sqrt(1 - correlation**2) * noise])


def student(rng: np.random.Generator, correlation: Floats, degrees: float = 3) -> Floats:
    """Bivariate Student-t pairs, whose extremes come together."""
    return gaussian(rng, correlation) / np.sqrt(rng.chisquare(degrees, (len(correlation), 1)) / degrees)


def clayton(rng: np.random.Generator, theta: Floats) -> Floats:
    """Standard normal margins under a Clayton copula, which fall together more than they rise together."""
    frailty = rng.gamma(1 / theta)
    return special.ndtri((1 + rng.exponential(size=(2, len(theta))) / frailty) ** (-1 / theta)).T


def garch(shocks: Floats, omega: Floats | float, alpha: float, beta: Floats | float) -> Floats:
    """The GARCH(1,1) volatility of each leg, driven by its column of `shocks`."""
    ones = np.ones(len(shocks))
    return np.sqrt(_variances(shocks, omega * ones, alpha, beta * ones))


@kernel
def _variances(shocks: Floats, omega: Floats, alpha: float, beta: Floats) -> Floats:
    variances = np.full(shocks.shape, omega[0] / (1 - alpha - beta[0]))
    for t in range(1, len(shocks)):
        for leg in range(2):
            variances[t, leg] = omega[t] + (alpha * shocks[t - 1, leg] ** 2 + beta[t]) * variances[t - 1, leg]
    return variances


def daily_returns(symbol: str, start: str | None = None, end: str | None = None) -> pd.Series:
    """An index's log returns on its own trading days."""
    closes = pd.read_csv(DAILY / f"{symbol}.csv.gz", index_col=0, parse_dates=True)["Close"].dropna()
    return np.log(closes[~closes.index.duplicated()][start:end]).diff().dropna()
