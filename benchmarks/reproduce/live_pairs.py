"""The live pair detectors: false alarms against the budget, and delays after a planted change."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.pairs import DAILY, clayton, daily_returns, garch, gaussian, student
from detectors import Detector
from detectors.arrays import Floats
from detectors.pair import Beta, Correlation, Tail

DETECTORS = (Correlation, Beta, Tail)
BUDGETS = (50, 500, 1540)
OTHER_BUDGETS = (58, 59, 72, 85, 98, 150, 250, 10_000)
CHUNK = 100_000
BEFORE, AFTER = 1000, 500

Source = Callable[[np.random.Generator, int], Floats]


def constant(copula: Callable[[np.random.Generator, Floats], Floats], parameter: float) -> Source:
    return lambda rng, n: copula(rng, np.full(n, parameter))


def mirrored(source: Source) -> Source:
    return lambda rng, n: -source(rng, n)


def skewed(rng: np.random.Generator, n: int) -> Floats:
    x, y = constant(gaussian, 0.7)(rng, n).T
    return np.column_stack([np.exp(x) - np.exp(0.5), np.tan(np.pi * (special.ndtr(y) - 0.5))])


def coarse(rng: np.random.Generator, n: int) -> Floats:
    return constant(gaussian, 0.7)(rng, n).round()


def stepped(correlation: float, legs: list[int], factor: float, every: int) -> Source:
    def source(rng: np.random.Generator, n: int) -> Floats:
        returns = constant(gaussian, correlation)(rng, n)
        returns[:, legs] *= np.where((rng.random((n, 1)) < 1 / every).cumsum(axis=0) % 2, factor, 1)
        return returns

    return source


def clustered(source: Source) -> Source:
    def with_garch(rng: np.random.Generator, n: int) -> Floats:
        shocks = source(rng, n)
        return shocks * garch(shocks / shocks.std(), 0.01, 0.1, 0.89)

    return with_garch


def shuffled(first: str, second: str) -> Source:
    @cache
    def days() -> Floats:
        return pd.concat([daily_returns(first), daily_returns(second)], axis=1, join="inner").to_numpy()

    return lambda rng, n: rng.choice(days(), n)


QUIET = {
    **{f"Gaussian {rho}": constant(gaussian, rho) for rho in (0, 0.5, 0.95, -0.7)},
    "Student-t(3) 0.5": constant(student, 0.5),
    "Clayton 5": constant(clayton, 5),
    "lognormal and Cauchy margins": skewed,
    "38% zero returns": coarse,
    "0.95, one leg x5 every 100": stepped(0.95, [0], 5, 100),
    "0.5, one leg x2 every 250": stepped(0.5, [1], 2, 250),
    "0.5, both legs x3 every 100": stepped(0.5, [0, 1], 3, 100),
    "GARCH, Gaussian 0.95": clustered(constant(gaussian, 0.95)),
    "GARCH, Student-t(3) 0.5": clustered(constant(student, 0.5)),
}
REAL = {f"{a} and {b}, shuffled": shuffled(a, b) for a, b in (("GSPC", "DJI"), ("FTSE", "N225"))}
PLANTED = {
    **{
        f"correlation {a} to {b}": (constant(gaussian, a), constant(gaussian, b))
        for a, b in ((0, 0.8), (0.8, 0.2), (0.5, 0.8), (0.3, 0.6))
    },
    "Clayton 1 to 7.5": (constant(clayton, 1), constant(clayton, 7.5)),
    "Clayton 2, upper tail to lower": (mirrored(constant(clayton, 2)), constant(clayton, 2)),
    "Gaussian 0.7 to Clayton 2": (constant(gaussian, 0.7), constant(clayton, 2)),
    "no change": (constant(gaussian, 0.5), constant(gaussian, 0.5)),
}


def alarms_per_budget(source: Source, budget: int, expected: int) -> list[float]:
    rng = np.random.default_rng(budget)
    detectors, alarms = [detector(budget) for detector in DETECTORS], np.zeros(len(DETECTORS))
    for done in range(0, budget * expected, CHUNK):
        returns = source(rng, min(CHUNK, budget * expected - done))
        alarms += [len(detector.update(returns)) for detector in detectors]
    return list(alarms / expected)


def detection(detector: type[Detector], before: Source, after: Source, runs: int) -> str:
    """The share found within 250 returns, the median delay, and the alarms in the 250 after the first."""
    rng = np.random.default_rng(1)
    delays, repeats = [], []
    for _ in range(runs):
        start = BEFORE + rng.integers(8)
        changes = detector(500).update(np.vstack([before(rng, start), after(rng, 2 * AFTER)]))
        lags = [change.index + 1 - start for change in changes if change.index >= start] or [np.inf]
        delays.append(lags[0])
        if lags[0] <= AFTER:
            repeats.append(sum(lag <= lags[0] + 250 for lag in lags[1:]))
    return f"{np.mean(np.less_equal(delays, 250)):8.2f}{np.median(delays):5.0f}{np.mean(repeats):5.2f}"


def main(expected: int = 1000, runs: int = 500) -> None:
    names = "".join(f"{detector.name:>18}" for detector in DETECTORS)
    print(f"Live pairs: alarms / budget with no change, {expected} expected, at budgets of {BUDGETS}")
    print(f"{'':32}{names}")
    for label, source in (QUIET | REAL if DAILY.is_dir() else QUIET).items():
        ratios = np.transpose([alarms_per_budget(source, budget, expected) for budget in BUDGETS])
        print(f"{label:32}" + "".join("   " + "".join(f"{r:5.2f}" for r in row) for row in ratios))
    for budget in OTHER_BUDGETS:
        ratios = alarms_per_budget(constant(student, 0.5), budget, expected)
        print(f"{f'Student-t(3) 0.5, budget {budget}':32}" + "".join(f"{r:18.2f}" for r in ratios))
    print(f"\nLive pairs at a budget of 500, {runs} runs: found in 250, median delay, alarms in the next 250")
    print(f"{'':32}{names}")
    for label, (before, after) in PLANTED.items():
        print(f"{label:32}" + "".join(detection(detector, before, after, runs) for detector in DETECTORS))
    print()


if __name__ == "__main__":
    main()
