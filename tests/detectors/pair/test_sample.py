import numpy as np
import pytest

from benchmarks.pairs import gaussian
from detectors.pair import diagnose, garch_residuals, kokoszka_leipus, lavielle_moulines, tail_test

X, Y = gaussian(np.random.default_rng(0), np.repeat([0.0, 0.9], 300)).T
PAIR_METHODS = [kokoszka_leipus, lavielle_moulines, tail_test]


@pytest.mark.parametrize(
    ("series", "complaint"),
    [
        ([], "too short"),
        (X[:20], "too short"),
        (np.full(200, np.nan), "too short"),
        (np.zeros(200), "constant"),
        (np.diff(np.log(1.01 ** np.arange(200))), "constant"),
        (np.append(X, np.inf), "infinite"),
        (X.reshape(-1, 2), "one-dimensional"),
    ],
)
def test_every_method_says_what_is_wrong_with_a_series(series, complaint):
    for method in PAIR_METHODS:
        with pytest.raises(ValueError, match=complaint):
            method(np.resize(Y, len(series)), series)
    for method in (diagnose, garch_residuals):
        with pytest.raises(ValueError, match=complaint):
            method(series)


@pytest.mark.parametrize(
    ("method", "parameter", "value"),
    [
        (kokoszka_leipus, "transform", "cube"),
        (kokoszka_leipus, "level", 5),
        (lavielle_moulines, "model", "arma"),
        (lavielle_moulines, "trim", 0.9),
        (lavielle_moulines, "max_breaks", -1),
        (tail_test, "tau", 5),
        (tail_test, "tail", "left"),
        (tail_test, "variance", "hac"),
        (tail_test, "lags", 600),
    ],
)
def test_a_bad_parameter_is_named(method, parameter, value):
    with pytest.raises(ValueError, match=parameter):
        method(X, Y, **{parameter: value})


def test_positions_count_the_rows_that_were_skipped():
    x, y = np.insert(X, [0] * 25, np.nan), np.insert(Y, [0] * 25, 1.0)
    for method in (kokoszka_leipus, tail_test):
        assert method(x, y).position == method(X, Y).position + 25
        np.testing.assert_array_equal(method(x, y).path, np.insert(method(X, Y).path, [0] * 25, np.nan))
    assert lavielle_moulines(x, y).bic.breaks == (lavielle_moulines(X, Y).bic.breaks[0] + 25,)
