import numpy as np
import pytest

from detectors.single.spectral import spectral_statistic


def smoothed_periodogram(values, lags=4):
    """The raw periodogram, convolved with Fejer's kernel."""
    grid = np.arange(1024) * 2 * np.pi / 1024
    raw = np.abs(np.fft.fft(values, 1024)) ** 2 / len(values)
    offsets = (np.arange(4 * lags)[:, None] + 0.5) * np.pi / (4 * lags) - grid
    fejer = np.abs(np.exp(1j * offsets[..., None] * np.arange(lags + 1)).sum(axis=-1)) ** 2 / (lags + 1)
    return (fejer * raw).mean(axis=1)


def test_both_metrics_match_smoothed_periodograms():
    returns = np.random.default_rng(0).standard_t(4, 200)
    returns -= returns.mean()
    before, after = smoothed_periodogram(returns[70:120]), smoothed_periodogram(returns[120:170])
    kl = (before / after + after / before - 2).mean()
    ks = np.abs((before - after).cumsum()).max() / ((before + after).sum() / 2)
    assert spectral_statistic(returns, 50, "kl")[120] == pytest.approx(kl, rel=1e-4)
    assert spectral_statistic(returns, 50, "ks")[120] == pytest.approx(ks, rel=1e-4)


@pytest.mark.parametrize("metric", ["ks", "kl"])
def test_the_peak_is_at_a_change_of_spectrum_at_constant_variance(metric):
    noise = np.random.default_rng(1).normal(size=6001)
    returns = np.r_[noise[:3000], (noise[3001:] + noise[3000:-1]) / 2**0.5]
    assert np.nanargmax(spectral_statistic(returns, 1500, metric)) == pytest.approx(3000, abs=300)


def test_a_frozen_price_stays_finite():
    returns = np.random.default_rng(0).normal(size=600) * np.repeat([1, 0, 1], 200)
    assert np.isfinite(spectral_statistic(returns)[50:-50]).all()


@pytest.mark.parametrize(("count", "metric", "cause"), [(99, "kl", "too short"), (500, "euclid", "ks or kl")])
def test_bad_input_is_named(count, metric, cause):
    with pytest.raises(ValueError, match=cause):
        spectral_statistic(np.arange(count), metric=metric)
