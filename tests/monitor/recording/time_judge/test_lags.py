import pytest

from monitor.core.times import DAY, HOUR, MINUTE, SECOND
from monitor.recording.time_judge import Lags

NOW = 20_000 * DAY


def errors_after(behind, stamp_step, clock_step):
    """All that is ever said of a market whose stamps begin so far behind the clock."""
    lags, seen = Lags(), set()
    for n in range(50):
        lags.note({"A": NOW - behind + n * stamp_step}, NOW + n * clock_step)
        seen.update(lags.clock_errors.values())
    return seen


@pytest.mark.parametrize("step", [SECOND // 10, SECOND, 5 * MINUTE])
@pytest.mark.parametrize("behind", [2 * DAY, -2 * DAY, HOUR])
def test_stamps_at_the_pace_of_the_clock_show_its_error(behind, step):
    assert errors_after(behind, step, step) == {behind}


@pytest.mark.parametrize(
    ("behind", "stamp_step", "clock_step"),
    [(900 * DAY, MINUTE, SECOND), (2 * DAY, 0, SECOND), (20 * MINUTE, SECOND, SECOND), (DAY, DAY, DAY)],
    ids=["history", "a repeated tick", "a delayed feed", "daily closes"],
)
def test_other_old_stamps_show_none(behind, stamp_step, clock_step):
    assert not errors_after(behind, stamp_step, clock_step)


def test_the_error_ends_when_the_clock_is_set():
    lags = Lags()
    lags.note({"A": NOW}, NOW + DAY)
    lags.note({"A": NOW + MINUTE}, NOW + DAY + MINUTE)
    assert lags.clock_errors
    lags.note({"A": NOW + 2 * MINUTE}, NOW + 2 * MINUTE)
    assert not lags.clock_errors


@pytest.mark.parametrize(("lag", "left"), [(0, set()), (DAY, {"A"})])
def test_the_error_of_a_silent_market_ends_once_another_agrees_with_the_clock(lag, left):
    lags = Lags()
    lags.note({"A": NOW - DAY}, NOW)
    lags.note({"A": NOW - DAY + MINUTE, "B": NOW + MINUTE - lag}, NOW + MINUTE)
    lags.note({"B": NOW + MINUTE - lag}, NOW + MINUTE)
    assert set(lags.clock_errors) == {"A"}
    lags.note({"B": NOW + HOUR - lag}, NOW + HOUR)
    assert set(lags.clock_errors) == left
