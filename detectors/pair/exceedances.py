"""Tests for a change in how often two markets are in their tails together.

The sum of squares is Busetti and Harvey's statistic. The maximum and the range, which do better when the
dependence changes and changes back, follow Ploberger and Kramer (1992) and Kramer and Schotman (1992).
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats
from detectors.pair.bridge import bartlett_variance, bridge, maximum_p_value, range_p_value, squares_p_value
from detectors.pair.sample import check_choice, complete_rows, spread

Side = Literal["lower", "upper"]
Variance = Literal["plain", "long_run"]


@dataclass(frozen=True, slots=True, eq=False)
class TailTest:
    """The 5% critical values are 0.461 for `squares`, 1.358 for `maximum` and 1.747 for `range`."""

    squares: float
    maximum: float
    range: float
    squares_p_value: float
    maximum_p_value: float
    range_p_value: float
    position: int
    """The first row of the input after the likeliest break, significant or not."""
    rate_before: float
    """The share of rows before `position` with both series in their tail."""
    rate_after: float
    path: Floats
    """The scaled CUSUM at each row, which climbs while joint tails are rare; NaN at a skipped row."""


def tail_test(
    x: ArrayLike,
    y: ArrayLike,
    tau: float = 0.1,
    tail: Side = "lower",
    variance: Variance = "plain",
    *,
    lags: int | None = None,
) -> TailTest:
    """Test whether the chance of a joint tail event is constant. Rows with a NaN are skipped.

    Args:
        tau: The share of each series that makes its tail: 0.05 is the lowest, or the highest, 5%.
        variance: `plain` suits independent rows, such as GARCH residuals; `long_run` allows for clusters.
        lags: The bandwidth of the long-run variance. The default is 4 (n / 100) ** 0.25, rounded up.

    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> y = np.where(np.arange(1000) < 600, noise, 0.8 * x + 0.6 * noise)
    >>> test = tail_test(x, y, tau=0.25)
    >>> test.range_p_value < 0.01, test.rate_before < test.rate_after
    (True, True)
    """
    check_choice("tail", tail, get_args(Side))
    check_choice("variance", variance, get_args(Variance))
    if not 0 < tau < 1:
        raise ValueError(f"tau must lie between 0 and 1, not {tau}")
    rows, legs = complete_rows(x, y)
    if lags is None:
        lags = int(np.ceil(4 * (len(rows) / 100) ** 0.25))
    if not 0 <= lags < len(rows):
        raise ValueError(f"lags must lie between 0 and {len(rows) - 1}, not {lags}")
    if tail == "upper":
        legs = -legs
    quantiles = np.quantile(legs, tau, axis=1, keepdims=True)
    joint: Floats = np.where(legs <= quantiles, 1.0, 0.0).prod(axis=0)
    if not 0 < joint.mean() < 1:
        often = "always" if joint.any() else "never"
        raise ValueError(f"the joint tail is constant: the two are {often} in their {tail} {tau:g} together")

    path = -bridge(joint, bartlett_variance(joint, lags if variance == "long_run" else 0))
    squares, maximum, extent = float(np.mean(path**2)), float(np.abs(path).max()), float(np.ptp(path))
    split = int(np.abs(path[:-1]).argmax()) + 1
    return TailTest(
        squares=squares,
        maximum=maximum,
        range=extent,
        squares_p_value=squares_p_value(squares),
        maximum_p_value=maximum_p_value(maximum),
        range_p_value=range_p_value(extent),
        position=int(rows[split]),
        rate_before=float(joint[:split].mean()),
        rate_after=float(joint[split:].mean()),
        path=spread(path, rows, np.size(x)),
    )
