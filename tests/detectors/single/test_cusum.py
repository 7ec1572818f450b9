import math

import numpy as np
import pytest
from scipy import stats

from detectors.single import Cusum
from detectors.volatility import Scores


def test_the_statistic_sums_the_likelihood_ratio_of_every_start_and_step():
    returns = np.random.default_rng(0).normal(size=300) * np.repeat([1, 1.7], [250, 50])
    sizes = stats.t(7).ppf(stats.norm.cdf(Scores().update(returns)[99:]))
    logs = np.array([stats.t(7, scale=k).logpdf(sizes) - stats.t(7).logpdf(sizes) for k in (0.5, 1.5, 2.25)])
    brute = [math.log1p(np.exp(logs[:, t::-1].cumsum(axis=1)).sum()) for t in range(len(sizes))]
    assert Cusum(threshold=math.inf).trace(returns)[1][99:] == pytest.approx(brute, abs=0.05)


def first_alarm(detector, returns):
    return next((change.index + 1 for change in detector.update(returns)), math.inf)


@pytest.mark.parametrize(("factor", "longest"), [(2, 18), (1.5, 45), (0.5, 26)])
def test_a_step_is_seen_soon(factor, longest):
    delays = []
    for returns in np.random.default_rng(0).standard_t(7, (200, 1800)):
        detector = Cusum(1540)
        detector.update(returns[:1500])
        delays.append(min(first_alarm(detector, factor * returns[1500:]) - 1500, 300))
    assert np.mean(delays) < longest


def test_a_false_alarm_leaves_it_neither_blind_nor_jumpy():
    seen, echoes = [], 0
    for returns in np.random.default_rng(0).standard_t(7, (200, 1900)):
        detector = Cusum(1540)
        detector.update(returns[:1500])
        while not detector.update([4.0 + detector.level]):
            pass
        echoes += len(detector.update(returns[1500:1600]))
        seen.append(len(detector.update(2 * returns[1600:1650])) > 0)
    assert echoes < 40
    assert np.mean(seen) > 0.9


def test_a_long_run_with_many_alarms_does_not_drift():
    detector, rng = Cusum(50), np.random.default_rng(0)
    counts = [len(detector.update(rng.standard_t(3, 500_000))) for _ in range(4)]
    assert counts == pytest.approx([10_000] * 4, rel=0.1)
