import numpy as np
import pytest
from scipy.signal import lfilter

from detectors.single.hp import Hp, hp_changes
from detectors.single.l1 import L1, l1_changes
from detectors.single.spectral import Spectral
from detectors.single.trend import step_deviation

ALL = [Spectral, Hp, L1]


def autoregression(noise, correlation):
    """With the variance of `noise`."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)


@pytest.mark.parametrize(
    ("detector", "change"),
    [
        (Spectral, lambda noise: autoregression(noise, 0.7)),
        (Spectral, lambda noise: autoregression(noise, -0.7)),
        (Hp, lambda noise: noise + 1.5),
        (Hp, lambda noise: noise - 5),
        (L1, lambda noise: noise - 1.5),
        (L1, lambda noise: noise + 5),
    ],
)
def test_a_change_of_its_own_kind_is_found_dated_and_reported_once(detector, change):
    runs = []
    for before, after in np.random.default_rng(0).standard_t(4, (40, 2, 500)):
        changes = detector(20_000).update(np.r_[before, change(after)])
        runs.append([found for found in changes if found.index >= 500])
    once = [run[0] for run in runs if len(run) == 1]
    assert len(once) >= 34
    assert np.median([found.index for found in once]) < 600
    assert np.median([abs(found.start - 500) for found in once]) < 20


@pytest.mark.parametrize("detector", ALL)
@pytest.mark.parametrize(
    "shape",
    [
        lambda noise: noise**3,
        lambda noise: noise.round(),
        lambda noise: np.exp(noise / 2) - 1.1,
        lambda noise: noise * np.where(np.arange(len(noise)) // 700 % 2, 2.5, 1),
    ],
    ids=["heavy tails", "coarse prices", "skewed", "volatility steps"],
)
def test_the_budget_holds_where_drift_and_spectrum_stay_as_they_are(detector, shape):
    returns = shape(np.random.default_rng(0).normal(size=150_000))
    assert 0.6 < len(detector(500).update(returns)) / 300 < 1.4


@pytest.mark.parametrize("detector", ALL)
def test_steady_autocorrelation_raises_no_storm(detector):
    returns = autoregression(np.random.default_rng(0).normal(size=100_000), 0.5)
    assert len(detector(500).update(returns)) / 200 < 1.6


def test_raw_hp_is_the_offline_statistic_at_every_fourth_point():
    returns = np.random.default_rng(0).normal(size=96)
    offline = hp_changes(np.r_[0, returns.cumsum()], 1600).strength[4:-4:4].max()
    assert Hp(threshold=99, smoothing=1600, scores="raw").trace(returns)[1][-1] == pytest.approx(offline)


def test_live_l1_measures_the_lambda_at_which_the_solver_first_bends():
    rise = np.random.default_rng(0).normal(2, 1, 48)
    returns = np.r_[rise, -rise[::-1]]
    path = np.r_[0, returns.cumsum()]
    hinge = np.maximum(np.arange(97) - 48, 0)
    hinge = hinge - np.polyval(np.polyfit(np.arange(97), hinge, 1), np.arange(97))
    by_noise = np.linalg.norm(hinge[::-1].cumsum()) * step_deviation(path)
    first_bend = 2 * L1(threshold=99, scores="raw").trace(returns)[1][-1] * by_noise
    assert l1_changes(path, 0.99 * first_bend).flagged.tolist() == [48]
    assert l1_changes(path, 1.01 * first_bend).flagged.tolist() == []
