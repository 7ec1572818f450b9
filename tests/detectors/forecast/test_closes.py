import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from detectors.forecast.closes import running_average


@given(st.lists(st.floats(0, 1), min_size=1, max_size=200), st.floats(0.01, 0.999))
def test_the_running_average_equals_that_of_pandas_a_day_late(values, decay):
    expected = pd.Series(values).ewm(alpha=1 - decay).mean()
    np.testing.assert_allclose(running_average(np.array(values), decay), [values[0], *expected], atol=1e-12)
