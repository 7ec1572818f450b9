import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.diagnostic import het_arch, normal_ad

from benchmarks.pairs import garch
from detectors.pair import diagnose, garch_residuals


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_garch_residuals_recover_the_shocks(unit):
    shocks = np.random.default_rng(0).standard_t(6, (2000, 2)) / np.sqrt(1.5)
    returns = signal.lfilter([unit], [1, -0.3], (shocks * garch(shocks, 0.02, 0.12, 0.86))[:, 0])
    residuals = garch_residuals(returns)
    assert np.isnan(residuals[0])
    assert np.std(residuals[1:] - shocks[1:, 0]) < 0.1
    assert diagnose(returns).arch_p_value < 0.001 < diagnose(residuals).arch_p_value


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("seed", range(20))
def test_diagnostics_match_scipy_and_statsmodels(seed):
    values = np.random.default_rng(seed).standard_t(4 + 10 * seed, 300)
    ours = diagnose(values)
    assert (ours.skewness, ours.kurtosis) == pytest.approx((stats.skew(values), stats.kurtosis(values) + 3))
    assert (ours.jarque_bera, ours.jarque_bera_p_value) == pytest.approx(tuple(stats.jarque_bera(values)))
    assert (ours.anderson_darling, ours.anderson_darling_p_value) == pytest.approx(normal_ad(values))
    assert (ours.arch, ours.arch_p_value) == pytest.approx(het_arch(values, nlags=5)[:2])


def test_a_huge_outlier_leaves_the_diagnostics_finite():
    checks = diagnose(np.append(np.random.default_rng(0).normal(size=5000), 1e4))
    assert np.isfinite(checks.anderson_darling)
    assert checks.anderson_darling_p_value == 0
