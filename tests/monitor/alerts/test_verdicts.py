"""Why each event wakes people or not. A reason begins with a keyword."""

import pytest

from monitor.core.times import DAY, HOUR, MINUTE, SECOND
from testkit.markets import at, decided, floor, jump

NOON = 12 * HOUR
SOON, LATER = NOON + 10 * MINUTE, NOON + HOUR
TOMORROW = NOON + DAY
SENT = ("floor", "limit", "pair", "fault", "critical", "doubled", "budget")


def change(symbol, time, **fields):
    return jump(symbol, time, 0, kind="change", detector="cusum", **fields)


def fault(time, detector="frozen"):
    return jump("A", time, 0, score=None, kind="data_quality", detector=detector)


def pair_break(time):
    return jump("A", time, 0, score=None, kind="comovement", detector="correlation", other="B")


def limit(time):
    return jump("A", time, score=None, detector="limit")


def verdicts(*events, **settings):
    found = decided(events, **settings).events
    keywords = [event.reason.partition(":")[0] for event in found]
    assert [event.paged for event in found] == [keyword in SENT for keyword in keywords]
    return keywords


STORIES = {
    "info is never sent": ([jump("A", NOON, severity="info", score=99)], ["minor"]),
    "a common score": ([jump("A", NOON, score=2)], ["common"]),
    "a rare score": ([jump("A", NOON)], ["budget"]),
    "a fault is told once": ([fault(NOON), fault(SOON, "no_price")], ["fault", "told"]),
    "a fault that is over": ([fault(NOON, "missed_session")], ["over"]),
    "a live fault after one that is over": ([fault(NOON, "missed_session"), fault(SOON)], ["over", "fault"]),
    "a pair is told once": ([pair_break(NOON), pair_break(SOON)], ["pair", "told"]),
    "limits are always sent": ([floor("A", NOON), limit(SOON), limit(LATER)], ["floor", "limit", "limit"]),
    "volatility after another market's limit": ([limit(NOON), change("B", SOON)], ["limit", "budget"]),
    "a floor after a smaller move": ([jump("A", NOON), floor("A", SOON, changed_at=0)], ["budget", "floor"]),
    "a floor of a move that was told": (
        [jump("A", NOON, -0.05), floor("A", SOON, changed_at=0)],
        ["budget", "told"],
    ),
    "the same move after its all-clear": (
        [
            floor("A", NOON + hours * HOUR, -move, threshold=0.04, changed_at=0)
            for move, hours in ((0.04, 0), (0.057, 5), (0.08, 6))
        ],
        ["floor", "told", "floor"],
    ),
    "a floor of a new move": ([floor("A", NOON), floor("A", LATER)], ["floor", "floor"]),
    "a floor the other way": ([floor("A", NOON), floor("A", SOON, 0.04, changed_at=0)], ["floor", "floor"]),
    "the critical floor after the warning": (
        [floor("A", NOON), floor("A", SOON, -0.06, "critical", changed_at=0)],
        ["floor", "floor"],
    ),
    "a floor's move doubles": (
        [floor("A", NOON), floor("A", SOON, -0.08, threshold=0.04, changed_at=0)],
        ["floor", "doubled"],
    ),
    "a further market's floor": ([floor("A", NOON), floor("B", SOON)], ["floor", "floor"]),
    "turning critical needs no budget": (
        [jump("A", NOON), jump("A", SOON, severity="critical", score=1)],
        ["budget", "critical"],
    ),
    "a move grows, and then doubles": (
        [jump("A", NOON), jump("A", SOON, -0.039), jump("A", LATER, -0.04, score=1)],
        ["budget", "told", "doubled"],
    ),
    "two falls add up": ([jump("A", NOON), jump("A", SOON, -0.025, price=95.5)], ["budget", "doubled"]),
    "volatility after another market's shock": (
        [jump("A", NOON), change("B", SOON)],
        ["budget", "aftermath"],
    ),
    "volatility that is detected days after": (
        [jump("A", NOON), change("A", NOON + 3 * DAY, changed_at=NOON)],
        ["budget", "aftermath"],
    ),
    "volatility that changes days after": (
        [jump("A", NOON), change("A", NOON + 3 * DAY, score=30)],
        ["budget"] * 2,
    ),
    "volatility that is itself the story": (
        [change("A", NOON), change("A", SOON), change("A", LATER, severity="critical")],
        ["budget", "told", "critical"],
    ),
    "a crash after a change in volatility": ([change("A", NOON), jump("A", SOON)], ["budget", "budget"]),
    "a rise after a fall": (
        [jump("A", NOON), jump("A", TOMORROW, 0.03, "critical", price=100.9)],
        ["budget", "rebound"],
    ),
    "a rise long after a fall": (
        [jump("A", NOON), jump("A", NOON + 6 * DAY, 0.05, score=30)],
        ["budget", "budget"],
    ),
    "a fall that takes back a rise": (
        [jump("A", NOON, 0.05), jump("A", SOON, -0.03, price=102)],
        ["budget", "rebound"],
    ),
    "a fall below where the rise began": ([jump("A", NOON, 0.05), jump("A", SOON)], ["budget", "budget"]),
    "a crash after a rise": (
        [jump("A", NOON, 0.05), jump("A", TOMORROW, -0.03, "critical", 30, price=102)],
        ["budget", "budget"],
    ),
    "another market in the shock": ([jump("A", NOON), jump("B", SOON, score=39)], ["budget", "told"]),
    "one with twice the score": ([jump("A", NOON), jump("B", SOON, score=40)], ["budget", "budget"]),
    "one at the same moment": ([jump("A", NOON), jump("B", NOON)], ["budget", "budget"]),
    "one that makes the shock critical": (
        [jump("A", NOON), jump("B", SOON, severity="critical")],
        ["budget", "budget"],
    ),
    "a critical one, before and after a lull": (
        [
            jump(symbol, time, severity="critical")
            for symbol, time in (("A", NOON), ("B", SOON), ("C", LATER))
        ],
        ["budget", "told", "budget"],
    ),
    "another market once the shock is over": (
        [jump("A", NOON), jump("B", TOMORROW, score=30)],
        ["budget", "budget"],
    ),
    "what was not sent hides nothing": (
        [jump("A", NOON, score=2), jump("A", SOON, 0.02), jump("B", LATER, score=2)],
        ["common", "budget", "common"],
    ),
}


@pytest.mark.parametrize(("events", "expected"), STORIES.values(), ids=STORIES)
def test_each_verdict(events, expected):
    assert verdicts(*events) == expected


@pytest.mark.parametrize(
    ("kind", "price", "expected"),
    [
        ("index", 103, "rebound"),
        ("fx", 100.5, "rebound"),
        ("fx", 103, "budget"),
        ("volatility", 103, "budget"),
    ],
)
def test_a_rise_after_a_fall_is_news_only_past_its_origin_and_where_rises_are_feared(kind, price, expected):
    events = jump("A", NOON), jump("A", TOMORROW, price / 98 - 1, score=30, price=price)
    assert verdicts(*events, markets={"A": {"type": kind}}) == ["budget", expected]


@pytest.mark.parametrize(("days", "expected"), [(1, "told"), (3, "told"), (4, "budget")])
def test_a_close_does_not_repeat_a_fall_that_was_sent_since_the_close_before(days, expected):
    friday_close = at("2024-03-01T16:00")
    end = friday_close + days * DAY
    close = jump("A", end, -0.04, horizon="daily", detector="jump", changed_at=end - 8 * HOUR, score=50)
    assert verdicts(floor("A", friday_close + HOUR), close) == ["floor", expected]


def test_breadth_is_news_once_in_a_shock():
    waves = [jump(symbol, start + n * SECOND) for start in (NOON, LATER) for n, symbol in enumerate("ABC")]
    assert verdicts(*waves) == ["budget", "told", "told", "budget", "told", "told", "told", "told"]


@pytest.mark.parametrize(("symbols", "expected"), [("B", "budget"), (["A", "B"], "told")])
def test_a_channel_that_has_heard_nothing_of_a_shock_is_told_of_its_own_market(symbols, expected):
    channels = {"desk": {"apprise": "unused", "symbols": symbols}}
    assert verdicts(jump("A", NOON), jump("B", SOON), notifications=channels) == ["budget", expected]


def test_a_shocks_beginning_and_its_turning_critical_are_urgent_and_further_floors_may_wait():
    events = [floor("A", NOON), floor("B", SOON), floor("C", LATER, -0.06, "critical")]
    raised = decided(events).raised
    assert [incident.alert.is_urgent for incident in raised] == [True, False, True]
    assert len({incident.shock for incident in raised}) == 1
    assert raised[-1].text.endswith("Part of a shock with A and B.")


def test_a_formula_is_not_named_as_another_market_of_its_legs_shock():
    events = [floor("DOUBLE", NOON), floor("A", SOON), floor("B", LATER)]
    raised = decided(events, markets={"DOUBLE": {"formula": "2 * A"}}).raised
    assert [each.alert.context for each in raised] == ["", "", "Part of a shock with A."]


def test_the_reason_gives_the_budgets_figures():
    (event,) = decided([jump("A", NOON, score=4)], alerts={"shocks_per_year": 6}).events
    assert event.reason == (
        "common: a score as high as 4.0 comes on about 12.8 days a year, and the budget allows 6.0"
    )
