import numpy as np
import pytest
from scipy import signal

from benchmarks.pairs import gaussian
from detectors.pair import kokoszka_leipus
from detectors.pair.bridge import varhac_variance


@pytest.mark.parametrize(
    ("transform", "apply"), [("product", np.positive), ("absolute", np.abs), ("square", np.square)]
)
def test_the_path_is_equation_3_1(transform, apply):
    x, y = gaussian(np.random.default_rng(0), np.full(200, 0.5)).T
    z = apply(x * y)
    expected = [(z[:k].sum() - k / 200 * z.sum()) / np.sqrt(200 * varhac_variance(z)) for k in range(1, 201)]
    test = kokoszka_leipus(x, y, transform)
    np.testing.assert_allclose(test.path, expected, atol=1e-12)
    assert test.statistic == pytest.approx(np.abs(expected).max())
    assert test.position == np.abs(expected).argmax() + 1


def test_the_size_holds_when_the_product_is_autocorrelated():
    rng = np.random.default_rng(0)
    pairs = (signal.lfilter([1], [1, -0.7], rng.normal(size=(2, 1000))) for _ in range(400))
    assert 0.015 < np.mean([kokoszka_leipus(x, y).p_value < 0.05 for x, y in pairs]) < 0.075


def test_several_breaks_are_dated():
    x, y = gaussian(np.random.default_rng(0), np.repeat([-0.4, 0.8, 0.2], 800)).T
    assert kokoszka_leipus(x, y, level=0.01).breaks == pytest.approx((800, 1600), abs=30)


def test_a_leg_that_freezes_is_one_break():
    x, y = gaussian(np.random.default_rng(0), np.full(1000, 0.9)).T
    y[500:] = 0
    assert kokoszka_leipus(x, y, level=0.01).breaks == pytest.approx((500,), abs=10)
