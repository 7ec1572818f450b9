import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.contagion import Hawkes, Timeline, cross_intensity, find_links

RISING = np.arange(50) % 2 == 0


def detected(steps, rng, days):
    """The steps as three imperfect detectors report them, among false alarms."""
    seen = rng.random((3, len(steps))) < 0.5
    dated = (steps + rng.laplace(0, 2.5, seen.shape).round())[seen]
    rising = np.append(np.broadcast_to(RISING, seen.shape)[seen], rng.random(20) < 0.5)
    return Timeline.of(range(days), np.append(dated, rng.integers(days, size=20)), rising)


def two_markets(gaps, lag, seed):
    rng = np.random.default_rng(seed)
    steps = np.cumsum(rng.integers(*gaps, size=50, endpoint=True))
    days = steps[-1] + 50
    return find_links({"A": detected(steps, rng, days), "B": detected(steps + lag, rng, days)}, shifts=199)


def session(opens, changes, days=300, length=60):
    """A market of `length` bars from `opens` in each day of 288, with changes at (day, bar of the day)."""
    bars = (288 * np.arange(days)[:, None] + opens + np.arange(length)).ravel()
    return Timeline.of(bars, 288 * changes[0] + opens + changes[1], days=bars // 288)


def linked(links):
    return any(link.significant or link.together for link in links)


spacings = pytest.mark.parametrize("gaps", [(20, 20), (40, 40), (100, 100), (30, 90)])


@spacings
def test_a_lead_is_found_one_way_only(gaps):
    forward, backward = two_markets(gaps, lag=10, seed=1)
    assert forward.significant
    assert 8 <= forward.lag <= 12
    assert forward.p_value <= 0.05 < 2 < forward.ratio
    assert not linked([backward])


@spacings
@pytest.mark.parametrize("lag", [0, 1])
def test_a_common_shock_is_together_and_no_lead(gaps, lag):
    links = two_markets(gaps, lag, seed=1)
    assert [(link.together, link.significant) for link in links] == [(True, False)] * 2


def test_markets_can_change_together_and_one_still_lead():
    common, own = np.random.default_rng(0).integers(8000, size=(2, 60))
    times = {"A": [*common, *own], "B": [*common, *own + 20]}
    forward, backward = find_links({name: Timeline.of(range(8000), times[name]) for name in times})
    assert (forward.together, forward.significant, forward.lag) == (True, True, 20)
    assert (backward.together, backward.significant) == (True, False)


def test_opening_hours_make_no_link():
    """Most changes come just after the open, so by the clock the early market would always lead."""

    def run(rng):
        changes = [(rng.integers(300, size=80), rng.geometric(0.3, 80)) for _ in range(3)]
        markets = {str(opens): session(opens, own) for opens, own in zip((0, 30, 96), changes, strict=True)}
        return linked(find_links(markets, max_lag=72, shifts=99))

    assert np.mean([run(np.random.default_rng(seed)) for seed in range(100)]) <= 0.07


def test_an_answer_at_the_first_chance_is_together_not_a_lead():
    changes = (np.random.default_rng(0).integers(300, size=40), 0)
    links = find_links({"Tokyo": session(0, changes), "London": session(96, changes)}, max_lag=72)
    assert [(link.together, link.significant) for link in links] == [(True, False)] * 2


@pytest.mark.parametrize("opens", [12, 96])
def test_changes_at_each_open_that_are_dated_early_make_no_lead(opens):
    rng = np.random.default_rng(0)
    days = rng.choice(np.arange(1, 300), 60, replace=False)

    def misdated(opens):
        return session(opens, np.divmod(60 * days + rng.integers(-6, 4, 60), 60))

    links = find_links({"early": misdated(0), "late": misdated(opens)}, max_lag=72)
    assert [(link.together, link.significant) for link in links] == [(True, False)] * 2
    assert all(link.p_value <= 0.05 for link in links)


@pytest.mark.parametrize("days", [500, 3000])
def test_clusters_make_no_link(days):
    model = Hawkes(np.full(3, 0.008), 0.75 * np.eye(3)[None], np.array([25.0]))

    def run(rng):
        history = model.simulate(days, rng)
        return linked(find_links({str(i): Timeline.of(range(days), history[i]) for i in range(3)}, shifts=99))

    assert np.mean([run(np.random.default_rng(seed)) for seed in range(100)]) <= 0.07


def test_the_curve_is_the_papers_cross_intensity():
    rng = np.random.default_rng(0)
    source, target = (Timeline.of(range(5000), rng.integers(5000, size=200)) for _ in range(2))
    curve = find_links({"A": source, "B": target})[0].intensity
    plain = cross_intensity(source.changes, target.changes, 5000, range(31), width=7)
    np.testing.assert_allclose(curve.rate, plain.rate)
    np.testing.assert_allclose(curve.expected, plain.expected, rtol=0.03)


def test_a_young_market_is_compared_over_the_days_that_both_have():
    times = np.random.default_rng(0).integers(9000, size=200)
    old, young = Timeline.of(range(9000), times), Timeline.of(range(7000, 9000), times + 10)
    forward, _ = find_links({"A": old, "B": young})
    assert (forward.significant, forward.lag) == (True, 10)
    assert forward.intensity.expected.mean() == pytest.approx(len(young.changes) / 2000, rel=0.1)


markets = st.builds(
    lambda bars, times, length: Timeline.of(sorted(bars), times, days=np.array(sorted(bars)) // length),
    st.sets(st.integers(0, 80)),
    st.lists(st.integers(0, 80)),
    st.integers(1, 30),
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(markets, markets, st.integers(1, 40))
def test_any_two_markets_give_finite_rows(source, target, max_lag):
    for link in find_links({"A": source, "B": target}, max_lag, shifts=19):
        assert 0 < link.p_value <= 1
        assert 0 <= link.lag <= max_lag
        assert np.isfinite([link.ratio, *link.intensity.rate, *link.intensity.upper]).all()
        assert link.p_value <= 0.05 or not link.significant


def test_too_few_shifts_are_refused():
    with pytest.raises(ValueError, match="too few"):
        find_links({}, shifts=19, families=2)
