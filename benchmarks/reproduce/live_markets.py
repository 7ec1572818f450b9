"""Live `spectral`, `hp` and `l1`: false alarms against the budget, and delays after a planted change."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.pairs import DAILY, daily_returns
from detectors import Detector
from detectors.arrays import Floats
from detectors.single import L1, Hp, Spectral

DETECTORS = (Spectral, Hp, L1)
BUDGETS = (50, 500, 1540)
CHUNK = 100_000
BEFORE, AFTER = 1000, 250

Source = Callable[[np.random.Generator, int], Floats]


def heavy(rng: np.random.Generator, n: int) -> Floats:
    """Student-t(4), with a variance of 1."""
    return rng.standard_t(4, n) / np.sqrt(2)


def drifting(drift: float) -> Source:
    return lambda rng, n: heavy(rng, n) + drift


def autoregressive(correlation: float) -> Source:
    return lambda rng, n: lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], heavy(rng, n))


def shuffled(symbol: str) -> Source:
    returns = cache(lambda: daily_returns(symbol).to_numpy())
    return lambda rng, n: rng.choice(returns(), n)


def shuffled_bars(rng: np.random.Generator, n: int) -> Floats:
    closes = pd.read_csv(DAILY.parent / "intraday" / "SPY_5m.csv.gz", index_col="time", parse_dates=True)[
        "close"
    ]
    return rng.choice(np.log(closes).groupby(closes.index.normalize()).diff().dropna(), n)


QUIET = {
    "Gaussian": lambda rng, n: rng.standard_normal(n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "38% zero returns": lambda rng, n: rng.standard_normal(n).round(),
    "volatility x3 every 250": lambda rng, n: heavy(rng, n) * np.where(np.arange(n) // 250 % 2, 3, 1),
    "steady autocorrelation 0.2": autoregressive(0.2),
}
REAL = {f"{s} closes, shuffled": shuffled(s) for s in ("GSPC", "HSI", "KLSE")} | {
    "SPY bars, shuffled": shuffled_bars
}
PLANTED = {
    **{f"drift 0 to {drift} sigma": drifting(drift) for drift in (0.25, 0.5, -1)},
    **{f"autocorrelation 0 to {rho}": autoregressive(rho) for rho in (0.3, 0.6, -0.6)},
    "no change": heavy,
}


def alarms_per_budget(source: Source, budget: int, expected: int) -> Floats:
    rng = np.random.default_rng(budget)
    detectors, alarms = [detector(budget) for detector in DETECTORS], np.zeros(len(DETECTORS))
    for done in range(0, budget * expected, CHUNK):
        returns = source(rng, min(CHUNK, budget * expected - done))
        alarms += [len(detector.update(returns)) for detector in detectors]
    return alarms / expected


def detection(detector: type[Detector], after: Source, runs: int) -> str:
    """The share found within 250 returns, the median delay, and the alarms in the 250 after the first."""
    rng = np.random.default_rng(1)
    delays, repeats = [], []
    for _ in range(runs):
        start = BEFORE + rng.integers(8)
        changes = detector(500).update(np.append(heavy(rng, start), after(rng, 4 * AFTER)))
        lags = [change.index + 1 - start for change in changes if change.index >= start] or [np.inf]
        delays.append(lags[0])
        if lags[0] <= 3 * AFTER:
            repeats.append(sum(lag <= lags[0] + AFTER for lag in lags[1:]))
    return f"{np.mean(np.less_equal(delays, AFTER)):8.2f}{np.median(delays):5.0f}{np.mean(repeats):5.2f}"


def main(expected: int = 400, runs: int = 300) -> None:
    names = "".join(f"{detector.name:>18}" for detector in DETECTORS)
    print(f"Live markets: alarms / budget with no change, {expected} expected, at budgets of {BUDGETS}")
    print(f"{'':32}{names}")
    for label, source in (QUIET | REAL if DAILY.is_dir() else QUIET).items():
        ratios = np.transpose([alarms_per_budget(source, budget, expected) for budget in BUDGETS])
        print(f"{label:32}" + "".join("   " + "".join(f"{r:5.2f}" for r in row) for row in ratios))
    print(
        f"\nLive markets at a budget of 500, {runs} runs: found in 250, median delay, alarms in the next 250"
    )
    print(f"{'':32}{names}")
    for label, after in PLANTED.items():
        print(f"{label:32}" + "".join(detection(detector, after, runs) for detector in DETECTORS))
    print()


if __name__ == "__main__":
    main()
