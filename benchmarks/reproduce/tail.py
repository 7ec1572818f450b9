"""The tail-dependence test beside its paper's Tables 1 to 3."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.pairs import DAILY, clayton, daily_returns, gaussian
from detectors.arrays import Floats
from detectors.pair import garch_residuals, tail_test

STATISTICS = ("squares", "maximum", "range")
CRITICAL = (0.461, 1.358, 1.747)
TAUS = (0.05, 0.1, 0.25, 0.5)
BREAKS = (1, 2, 3)
ROWS = 3000

# Published rejections in percent. A line for each number of breaks and statistic; in it a group for each
# tau; in that a value for each second parameter.
_GAUSSIAN = """
     68  35   5  46  93    90  53   5  65  99    98  71   5  80 100    95  63   5  76 100
     65  31   4  44  93    90  51   4  64  99    98  71   5  80 100    96  63   5  76 100
     48  20   3  31  84    80  37   4  50  97    95  57   4  68 100    91  49   4  63 100
     14   9   5   7  32    23  11   5  13  57    44  15   5  20  79    37  13   5  18  74
     19  11   4  11  39    34  16   5  19  64    56  23   5  28  84    49  20   5  26  81
     31  14   4  27  78    64  27   4  42  93    89  45   4  59  99    82  40   4  53  98
     19  10   5  13  36    33  15   5  19  55    52  22   5  26  75    43  19   5  24  72
     16   9   4  12  38    35  15   5  19  61    58  22   5  28  81    49  20   5  26  78
     12   6   3   9  29    26  10   4  14  53    50  17   4  22  78    41  15   4  20  75
"""
_CLAYTON = """
      5  41  76  83     5  65  96  98     5  89 100 100     5  87 100 100
      4  39  75  83     4  64  96  99     5  89 100 100     5  87 100 100
      4  27  62  71     4  50  91  96     5  80 100 100     5  78 100 100
      5   7  17  20     5  13  42  53     5  27  89  96     5  25  97 100
      4  11  24  28     4  19  51  61     5  37  92  97     5  35  98 100
      4  22  54  62     4  42  86  92     4  71 100 100     5  68 100 100
      5  12  24  27     5  19  45  53     5  34  84  92     5  32  94  99
      4  11  24  29     4  19  49  59     5  37  89  95     5  35  96 100
      4   8  18  22     4  15  41  51     4  30  87  95     5  28  97 100
"""
# For each tau, the three statistics with the plain variance, then with 36 lags.
_KLSE_HSI = {
    0.05: (0.3360, 1.1810, 1.8438, 0.2884, 1.0943, 1.7084),
    0.10: (0.3672, 1.1270, 1.9766, 0.3197, 1.0516, 1.8443),
    0.25: (0.2545, 1.3861, 1.8244, 0.2047, 1.2431, 1.6361),
    0.50: (0.5670, 1.5278, 2.0420, 0.4906, 1.4212, 1.8995),
    0.75: (0.7588, 2.0686, 2.4876, 0.4546, 1.6011, 1.9254),
    0.90: (0.1564, 1.1789, 1.7389, 0.1158, 1.0143, 1.4962),
    0.95: (0.1925, 0.9007, 1.5315, 0.1440, 0.7788, 1.3243),
}

Copula = Callable[[np.random.Generator, Floats], Floats]


def rejections(copula: Copula, first: float, second: float, breaks: int, runs: int) -> Floats:
    """How often each statistic (rows) rejects at each tau, when the parameter alternates at even spacing."""
    rng = np.random.default_rng([breaks, round(100 * first), round(100 * second)])
    parameter = np.where(np.arange(ROWS) * (breaks + 1) // ROWS % 2, second, first)
    rejected = np.zeros((len(STATISTICS), len(TAUS)))
    for _ in range(runs):
        x, y = copula(rng, parameter).T
        for column, tau in enumerate(TAUS):
            test = tail_test(x, y, tau)
            rejected[:, column] += np.greater((test.squares, test.maximum, test.range), CRITICAL)
    return rejected / runs


def simulated_table(copula: Copula, first: float, seconds: Sequence[float], paper: str, runs: int) -> None:
    published = (
        np.array(paper.split(), dtype=float).reshape(len(BREAKS), len(STATISTICS), len(TAUS), -1) / 100
    )
    ours = np.array([np.dstack([rejections(copula, first, s, m, runs) for s in seconds]) for m in BREAKS])
    print(f"breaks statistic  tau{''.join(f'{second:14g}' for second in seconds)}")
    labels = product(BREAKS, STATISTICS, TAUS)
    for (breaks, statistic, tau), row in zip(labels, np.ndindex(ours.shape[:3]), strict=True):
        cells = "".join(f"{a:7.3f} ({b:.2f})" for a, b in zip(ours[row], published[row], strict=True))
        print(f"{breaks:6} {statistic:9} {tau:.2f}{cells}")
    gaps = np.abs(ours - published)
    within = f"{(gaps <= 0.04).sum()} of {gaps.size} cells within 0.04"
    print(f"{within}; largest difference {gaps.max():.3f}, mean {gaps.mean():.3f}\n")


def klse_and_hsi() -> None:
    if not DAILY.is_dir():
        print("skipped: ../shared is missing\n")
        return
    legs = [daily_returns(symbol, "1993-12-07", "2009-05-18") for symbol in ("KLSE", "HSI")]
    x, y = map(garch_residuals, pd.concat(legs, axis=1, join="inner").to_numpy().T)
    print(f"{'':4}{'plain variance':>39}{'36 lags':>39}\n tau{''.join(f'{s:>13}' for s in STATISTICS * 2)}")
    for tau, published in _KLSE_HSI.items():
        tests = tail_test(x, y, tau), tail_test(x, y, tau, variance="long_run", lags=36)
        ours = [getattr(test, statistic) for test in tests for statistic in STATISTICS]
        print(f"{tau:.2f}" + "".join(f"{a:6.2f} ({b:.2f})" for a, b in zip(ours, published, strict=True)))
    print()


def main(runs: int = 2000) -> None:
    print("Tail test, Table 1: KLSE and HSI, ours (published)")
    klse_and_hsi()
    print(f"Tail test, Table 2: Gaussian copula from 0.5, rejections in {runs} runs, ours (published)")
    simulated_table(gaussian, 0.5, (0.1, 0.25, 0.5, 0.75, 0.9), _GAUSSIAN, runs)
    print(f"Tail test, Table 3: Clayton copula from 1, rejections in {runs} runs, ours (published)")
    simulated_table(clayton, 1, (1, 2.5, 7.5, 15), _CLAYTON, runs)


if __name__ == "__main__":
    main()
