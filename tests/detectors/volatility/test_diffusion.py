import numpy as np
import pytest
from scipy import optimize, stats

from detectors.volatility.diffusion import ELASTICITY, box_cox, fit_diffusion, fit_gbm, fit_gbm_segments


def euler_path(gamma, steps, seed=0):
    values = [2.0]
    for step, shock in zip(steps, np.random.default_rng(seed).normal(size=len(steps)), strict=True):
        values.append(
            values[-1] + (1 - 0.5 * values[-1]) * step + 0.1 * values[-1] ** gamma * step**0.5 * shock
        )
    return np.array(values)


def test_gbm_is_the_lognormal_fit_of_price_ratios():
    prices = np.exp(np.random.default_rng(0).normal(0.001, 0.02, 500).cumsum())
    sigma, _, median = stats.lognorm.fit(prices[1:] / prices[:-1], floc=0)
    fit = fit_gbm(prices)
    assert (fit.mu, fit.sigma) == pytest.approx((np.log(median) + sigma**2 / 2, sigma))


def test_each_return_belongs_to_one_segment():
    returns = np.array([0.01, -0.01, 0.01, -0.01, 0.05, -0.05])
    fits = fit_gbm_segments(np.exp(np.r_[0, returns.cumsum()]), [4])
    assert [fit.sigma for fit in fits] == pytest.approx([0.01, 0.05])


@pytest.mark.parametrize("gamma", [0, 0.5, 1, 1.5])
def test_box_cox_levels_the_diffusion_term(gamma):
    x = np.array([0.5, 3.0, 40.0])
    slope = (box_cox(x + 1e-6, gamma) - box_cox(x - 1e-6, gamma)) / 2e-6
    assert slope * x**gamma == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("model", ELASTICITY)
def test_the_euler_fit_is_the_maximum_that_a_search_finds(model):
    gamma = ELASTICITY[model]
    steps = np.random.default_rng(1).uniform(0.05, 0.3, 3000)
    values = euler_path(gamma, steps)

    def loss(theta):
        mean = values[:-1] + (theta[0] + theta[1] * values[:-1]) * steps
        return -stats.norm.logpdf(values[1:], mean, abs(theta[2]) * values[:-1] ** gamma * steps**0.5).sum()

    best = optimize.minimize(loss, [1, -0.5, 0.1], method="Nelder-Mead", options={"xatol": 1e-6})
    fit = fit_diffusion(values, model, steps)
    assert (fit.alpha, fit.beta, fit.sigma) == pytest.approx(best.x, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun)
    assert (fit.alpha, fit.beta, fit.sigma) == pytest.approx((1, -0.5, 0.1), rel=0.2)


def test_vasicek_takes_negative_rates():
    assert fit_diffusion(euler_path(0, np.full(3000, 0.2)) - 2, "vasicek", 0.2).beta == pytest.approx(
        -0.5, rel=0.2
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fit_gbm([1.0]), "too short"),
        (lambda: fit_gbm([1, 0, 2]), "positive"),
        (lambda: fit_gbm([1, np.nan, 2]), "NaN"),
        (lambda: fit_gbm_segments([1, 2, 3], [2]), "between 1 and 1"),
        (lambda: fit_diffusion([1, 1, 1, 1], "cir"), "constant"),
        (lambda: fit_diffusion([1, 2, 1, 3], "heston"), "one of"),
        (lambda: fit_diffusion([1, 2, 1, 3], "cir", 0), "positive"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
