"""The cost of a value, scores included, beside the peers': `python -m benchmarks.speed.detectors`."""

import math
import time
from collections.abc import Callable
from functools import partial

import changepoint_online
import focus_cpt
import gridcp.scores
import numpy as np

from detectors import Detector
from detectors.arrays import Floats
from detectors.single import Cusum, Expanding, Jump, Sliding

BUDGET = 1560  # 20 days of 5-minute bars
SIZES = (100_000, 10_000_000)


def microseconds(run: Callable[[Floats], object], size: int) -> float:
    """CPU time for each value: the best of a few runs, after one that compiles."""
    returns = np.random.default_rng(0).normal(0, 1e-3, size)
    run(returns[:1000])
    times = []
    for _ in range(3 if size < 1_000_000 else 1):
        started = time.process_time()
        run(returns)
        times.append(time.process_time() - started)
    return min(times) / size * 1e6


def in_one_call(kind: type[Detector], returns: Floats) -> None:
    kind(BUDGET).update(returns)


def one_by_one(kind: type[Detector], returns: Floats) -> None:
    detector = kind(BUDGET)
    for value in returns[:, None]:
        detector.update(value)


def focus_batch(returns: Floats) -> None:
    focus_cpt.focus_offline((returns * 1e3) ** 2, math.inf, "univariate", "gamma", shape=0.5)


def focus_online(returns: Floats) -> None:
    detector = changepoint_online.Focus(changepoint_online.Gamma(shape=0.5))
    for square in ((returns * 1e3) ** 2).tolist():
        detector.update(square)
        detector.statistic()


def grid(returns: Floats) -> None:
    detector = gridcp.GridDetector(score=gridcp.scores.GaussianVariance(), threshold=1e9)
    state = detector.init_state()
    for value in returns[:, None] * 1e3:
        state, _ = detector.update(state, value)


def main() -> None:
    peers = {
        "focus-cpt": microseconds(focus_batch, SIZES[0]),
        "changepoint-online": microseconds(focus_online, 20_000),
        "gridcp": microseconds(grid, 20_000),
    }
    print("CPU µs a value        1e5 values  1e7 values  one a call   fastest peer / ours")
    for kind in (Cusum, Expanding, Sliding, Jump):
        short, long = (microseconds(partial(in_one_call, kind), size) for size in SIZES)
        single = microseconds(partial(one_by_one, kind), 20_000)
        print(f"{kind.name:20}{short:12.2f}{long:12.2f}{single:12.1f}{min(peers.values()) / short:22.1f}")
    for name, cost in peers.items():
        print(f"{name:20}{cost:12.2f}")


if __name__ == "__main__":
    main()
