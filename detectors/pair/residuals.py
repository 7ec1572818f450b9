"""GARCH residuals, and checks of how close normalised returns come to independent normal draws."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import special

from detectors.arrays import Floats
from detectors.pair.sample import complete_rows, is_constant, spread


@dataclass(frozen=True, slots=True)
class Diagnostics:
    """A small p-value rejects normality or, for `arch`, that the volatility has been filtered out."""

    skewness: float
    kurtosis: float
    """3 for a normal distribution."""
    jarque_bera: float
    jarque_bera_p_value: float
    anderson_darling: float
    anderson_darling_p_value: float
    arch: float
    """Engle's Lagrange multiplier."""
    arch_p_value: float


def garch_residuals(returns: ArrayLike) -> Floats:
    """The standardised residuals of an AR(1)-GARCH(1,1) fit with Student-t errors.

    A NaN is skipped and stays NaN, as does the first return, which has no lag.
    """
    from arch import arch_model  # It takes seconds to import, and the daemon never needs it.

    rows, (values,) = complete_rows(returns, minimum=100)
    # The optimiser's tolerances suit a variance near 1.
    model = arch_model(values / values.std(), mean="ar", lags=1, dist="t", rescale=False)
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(disp="off", show_warning=False)
    if fit.convergence_flag:
        raise ValueError("the GARCH fit did not converge")
    return spread(np.asarray(fit.std_resid), rows, np.size(returns))


def diagnose(normalised: ArrayLike, *, lags: int = 5) -> Diagnostics:
    """Test normalised returns for normality, and for ARCH effects at up to `lags` rows. NaN is skipped.

    >>> checks = diagnose(np.random.default_rng(0).standard_t(4, 1000))
    >>> checks.jarque_bera_p_value < 0.01, checks.arch_p_value < 0.01
    (True, False)
    """
    _, (values,) = complete_rows(normalised)
    n = len(values)
    if not 0 < lags < n // 2:
        raise ValueError(f"lags must lie between 1 and {n // 2 - 1}, not {lags}")
    scores = (values - values.mean()) / values.std()
    skewness, kurtosis = float(np.mean(scores**3)), float(np.mean(scores**4))
    jarque_bera = n / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)
    anderson_darling = _anderson_darling(values)
    arch = _lagrange_multiplier(values**2, lags)
    return Diagnostics(
        skewness=skewness,
        kurtosis=kurtosis,
        jarque_bera=jarque_bera,
        jarque_bera_p_value=float(special.chdtrc(2, jarque_bera)),
        anderson_darling=anderson_darling,
        anderson_darling_p_value=_anderson_darling_p_value(anderson_darling, n),
        arch=arch,
        arch_p_value=float(special.chdtrc(lags, arch)),
    )


def _anderson_darling(values: Floats) -> float:
    # Log tails keep this finite after a crash, where the normal distribution function rounds to 0 or 1.
    scores, n = np.sort(values - values.mean()) / values.std(ddof=1), len(values)
    tails = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    return float(-n - np.arange(1, 2 * n, 2) @ tails / n)


def _anderson_darling_p_value(statistic: float, n: int) -> float:
    """D'Agostino and Stephens's approximation, for a mean and a variance that were estimated."""
    a = statistic * (1 + 0.75 / n + 2.25 / n**2)
    if a < 0.2:
        return float(1 - np.exp(-13.436 + 101.14 * a - 223.73 * a**2))
    if a < 0.34:
        return float(1 - np.exp(-8.318 + 42.796 * a - 59.938 * a**2))
    if a < 0.6:
        return float(np.exp(0.9177 - 4.279 * a - 1.38 * a**2))
    return float(np.exp(1.2937 - 5.709 * a + 0.0186 * a**2)) if a < 13 else 0.0


def _lagrange_multiplier(squares: Floats, lags: int) -> float:
    windows = sliding_window_view(squares, lags + 1)
    if is_constant(windows[:, -1]):
        return 0.0
    centred = windows - windows.mean(axis=0)
    past, present = centred[:, :-1], centred[:, -1]
    fitted = past @ np.linalg.lstsq(past, present)[0]
    return float(len(present) * (fitted @ fitted) / (present @ present))
