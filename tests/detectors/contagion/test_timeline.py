import pytest

from detectors.contagion import Timeline


def test_one_step_seen_by_three_detectors_is_one_incident():
    timeline = Timeline.of(range(100), [24, 18, 20, 22, 60], rising=[True, True, True, False, True])
    assert timeline.changes.tolist() == [20, 22, 60]
    assert timeline.rising.tolist() == [True, False, True]


def test_a_long_crisis_is_not_chained_into_one_incident():
    assert len(Timeline.of(range(100), range(0, 100, 5)).changes) == 10


def test_changes_outside_the_bars_are_left_out():
    assert Timeline.of(range(10, 50), [9, 10, 49, 50]).changes.tolist() == [0, 39]
    assert not len(Timeline.of([], [1]).changes)


def test_changes_while_the_other_market_is_shut_wait_for_its_open_and_count_once():
    source = Timeline.of(range(100), [5, 12, 30, 40, 95], merge=0)
    target = Timeline.of([*range(10, 20), *range(50, 60)], [])
    assert source.seen_from(target)[0].tolist() == [2, 10]


def test_bad_bars_are_refused():
    with pytest.raises(ValueError, match="ascending"):
        Timeline.of([2, 1], [])
    with pytest.raises(ValueError, match="labels"):
        Timeline.of([1, 2], [], days=[1])
