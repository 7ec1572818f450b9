import numpy as np
import pytest

from detectors.volatility import Ewma, Rolling


def test_a_snapshot_is_a_copy():
    rolling = Rolling(2)
    rolling.update([1.0, 2.0])
    snapshot = rolling.snapshot()
    rolling.update([5.0, 7.0])
    rolling.restore(snapshot)
    assert rolling.mean == 1.5


@pytest.mark.parametrize("other", [Rolling(3), Ewma()])
def test_a_snapshot_that_does_not_fit_is_refused_and_changes_nothing(other):
    rolling = Rolling(2)
    rolling.update(np.array([1.0, 2.0]))
    with pytest.raises(ValueError, match="does not fit this Rolling"):
        rolling.restore(other.snapshot())
    assert rolling.mean == 1.5
