import numpy as np
import pytest
from scipy.optimize import minimize

from detectors.contagion import Hawkes, fit_hawkes, hawkes

TRUTH = Hawkes(
    baseline=np.array([0.03, 0.01, 0.02]),
    excitation=np.array([[[0, 0.4, 0], [0, 0.1, 0.3], [0, 0, 0]], [[0.3, 0, 0], [0, 0, 0.2], [0.1, 0, 0.2]]]),
    scales=np.array([1.0, 15.0]),
)


def simulate(span, seed=0):
    return TRUTH.simulate(span, np.random.default_rng(seed))


def test_simulation_has_the_stationary_rates():
    rates = np.linalg.solve(np.eye(3) - TRUTH.excitation.sum(axis=0).T, TRUTH.baseline)
    np.testing.assert_allclose([len(times) / 1e6 for times in simulate(1e6)], rates, rtol=0.03)


def test_the_fit_recovers_simulated_parameters():
    model = fit_hawkes(simulate(200_000), (0, 200_000))
    np.testing.assert_allclose(model.baseline, TRUTH.baseline, rtol=0.1)
    np.testing.assert_allclose(model.excitation, TRUTH.excitation, atol=0.04)


def test_the_fit_is_the_maximum_of_the_posterior_written_out():
    history = [np.unique(times.round()) for times in simulate(1500)[:2]]  # rounded, for ties between markets
    first, last, target = 200, 1400, 1
    prior = np.array([1, hawkes.PRIOR_OTHERS * hawkes.PRIOR_SHOCKS, hawkes.PRIOR_OWN * hawkes.PRIOR_SHOCKS])

    def loss(logs):
        baseline, *weights = np.exp(logs)
        total = prior @ logs - baseline * (last - first + hawkes.PRIOR_DAYS)
        for weight, times in zip(weights, history, strict=True):
            spent = np.exp(-np.maximum(first - times, 0) / 4) - np.exp(-np.maximum(last - times, 0) / 4)
            total -= weight * (spent.sum() + hawkes.PRIOR_SHOCKS)
        for now in history[target][(history[target] >= first) & (history[target] <= last)]:
            rates = [np.exp((times[times < now] - now) / 4).sum() / 4 for times in history]
            total += np.log(baseline + np.dot(weights, rates))
        return -total

    model = fit_hawkes(history, (first, last), scales=[4])
    found = [model.baseline[target], *model.excitation[0, :, target]]
    np.testing.assert_allclose(found, np.exp(minimize(loss, [-3, -3, -3]).x), rtol=1e-3)


def test_a_warm_start_ends_at_the_same_model():
    history = simulate(3000)
    warm = fit_hawkes(history, (0, 3000), start=fit_hawkes(simulate(500, seed=1), (0, 500)))
    np.testing.assert_allclose(warm.excitation, fit_hawkes(history, (0, 3000)).excitation, rtol=1e-3)


def test_without_mutual_excitation_a_market_excites_only_itself():
    excitation = fit_hawkes(simulate(3000), (0, 3000), mutual=False).excitation.sum(axis=0)
    np.testing.assert_array_equal(excitation > 0, np.eye(3))


def test_chances_match_how_often_shocks_follow():
    history, days = simulate(40_000), np.arange(100, 39_900, 50)
    chances = np.array([TRUTH.outlook(history, day, 5).chance for day in days]).ravel()
    came = np.array([np.searchsorted(t, days + 5) > np.searchsorted(t, days) for t in history]).T.ravel()
    for third in np.array_split(np.argsort(chances), 3):
        assert came[third].mean() == pytest.approx(chances[third].mean(), abs=0.04)


def test_the_chance_takes_in_shocks_that_pass_through_a_third_market():
    chain = Hawkes(np.zeros(3), np.array([[[0, 0.8, 0], [0, 0, 0.5], [0, 0, 0]]]), np.array([0.5]))
    outlook = chain.outlook([[0.0], [], [7.0]], now=0, horizon=10)
    assert outlook.chance == pytest.approx([0, 1 - np.exp(-0.8), 1 - np.exp(-0.8 * (1 - np.exp(-0.5)))], 0.01)
    assert outlook.contributions[:, 2].argmax() == 0


@pytest.mark.parametrize("history", [[[], []], [[3.0], [3.5]]])
def test_few_shocks_leave_the_model_sober(history):
    outlook = fit_hawkes(history, (0, 4)).outlook(history, 4, 5)
    assert ((outlook.chance > 0) & (outlook.chance < 0.3)).all()


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="finite"):
        fit_hawkes([[np.nan]], (0, 1))
    with pytest.raises(ValueError, match="other markets"):
        fit_hawkes([[0.5]], (0, 1), start=TRUTH)
    with pytest.raises(ValueError, match="explodes"):
        Hawkes(np.ones(1), np.ones((1, 1, 1)), np.ones(1)).simulate(10, np.random.default_rng(0))
