import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from monitor.contagion import ContagionModels, history, survey
from monitor.contagion.links import LinkedMarket
from monitor.report.notes import Notes
from monitor.report.sources import from_database
from monitor.settings import Settings
from storage import Database, Stream
from testkit.markets import PER_DAY, closes, record, stored, walk

DETECTORS = {"pairs": [], "detection": {"detectors": {"daily": ["cusum", "expanding", "jump"]}}}


def surveyed(url, previous=None, **settings):
    with Database(url) as database, database.reading() as store:
        return survey(store, Settings(**settings), previous)


def plain(found):
    """As strict JSON."""
    values = [list(map(asdict, part)) for part in (found.links, found.auto_intensities.values())]
    return json.dumps(values, default=np.ndarray.tolist, allow_nan=False)


def by_turns(days, factor=3):
    return [(day, factor ** (-1) ** i) for i, day in enumerate(days)]


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/record.db"


def test_an_empty_database_has_an_empty_survey(database_url):
    assert surveyed(database_url) == ContagionModels()


def test_short_history_gives_no_links_and_no_risks(url):
    record(url, walk("A", 2), walk("B", 2, seed=1), closes("C", 30), closes("D", 30, seed=1), **DETECTORS)
    found = surveyed(url)
    assert (found.links, found.risks) == ((), ())


def test_markets_without_events_get_neutral_rows_at_the_horizons_that_they_have(database_url, monkeypatch):
    monkeypatch.setattr(history, "FEWEST_DAYS", {"daily": 1, "intraday": 1})
    record(database_url, walk("A", 2), walk("B", 2, seed=1), closes("C", 3), **DETECTORS)
    found = surveyed(database_url)
    pairs = [link.source + link.target + link.horizon[0] for link in found.links]
    assert pairs == ["ABi", "BAi", "ABd", "ACd", "BAd", "BCd", "CAd", "CBd"]
    assert {(k.lag, k.ratio, k.p_value, k.significant, k.together) for k in found.links} == {(0, 1, 1, 0, 0)}
    assert [(risk.symbol, risk.raised, risk.contributor) for risk in found.risks] == [
        (symbol, False, None) for symbol in "ABC"
    ]
    assert len(json.loads(plain(found))[1]) == 5


def test_a_daily_lead_shows_in_the_verdict_the_curve_and_the_ccf(url):
    days = np.arange(300, 3300, 60)
    markets = closes("A", 3400, 1, by_turns(days)), closes("B", 3400, 2, by_turns(days + 10))
    record(url, *markets, **DETECTORS)
    forward, backward = surveyed(url).links
    assert (forward.significant, forward.together, backward.significant) == (True, False, False)
    assert forward.lag == pytest.approx(10, abs=2)
    assert forward.intensity.rate[10] > forward.intensity.upper[10]
    assert forward.ccf.lags[forward.ccf.correlation.argmax()] == pytest.approx(10, abs=4)
    assert surveyed(url, contagion={"max_lag": 12}).links[0].intensity.lags[-1] == 12


def test_an_intraday_lead_is_in_minutes(url):
    days = 10 + np.random.default_rng(0).uniform(3, 6, 40).cumsum()
    record(
        url, walk("A", 220, 1, by_turns(days)), walk("B", 220, 2, by_turns(days + 90 / PER_DAY)), **DETECTORS
    )
    found = surveyed(url)
    (lead,) = (link for link in found.links if link.significant)
    assert (lead.source, lead.horizon, lead.lag) == ("A", "intraday", pytest.approx(90, abs=15))
    timeline = LinkedMarket.of(found.histories["B"], "intraday").timeline
    assert lead.intensity.expected.mean() == pytest.approx(len(timeline.changes) / 220 / 2, rel=0.25)


def test_the_previous_survey_changes_no_result(url):
    markets = [walk(name, 40, seed, by_turns([12, 18, 25, 33])) for seed, name in enumerate("AB")]
    record(url, *(ticks[: 20 * PER_DAY] for ticks in markets), **DETECTORS)
    previous = surveyed(url)
    record(url, *(ticks[20 * PER_DAY :] for ticks in markets), **DETECTORS)
    with Database(url) as database, database.writing() as store:
        store.drop_bars(Stream("A", "intraday"), through=markets[0].times.item(5 * PER_DAY))
    assert plain(surveyed(url, previous)) == plain(surveyed(url)) != plain(previous)


def test_bars_of_an_earlier_interval_are_left_out(url):
    ticks = walk("A", 6)
    record(url, ticks[: 3 * PER_DAY], **DETECTORS)
    previous = surveyed(url)
    record(url, ticks[3 * PER_DAY :], bars={"interval": "10m"}, **DETECTORS)
    bars = surveyed(url, previous).histories["A"].bars["intraday"]
    assert set(bars["end"] - bars["start"]) == {600_000_000}


def test_a_close_dated_2098_and_symbols_without_a_price_change_nothing(url):
    record(url, *(closes(name, 400, seed, [(390, 8)]) for seed, name in enumerate("AB")), **DETECTORS)
    before = surveyed(url)
    refused = replace(closes(days=2), prices=np.zeros(2))
    junk = [replace(refused, symbols=[f"S{i}"]) for i in range(70)]
    record(url, closes("TYPO", 1, start="2098-01-06"), *junk, **DETECTORS)
    after = surveyed(url)
    assert (plain(after), after.risks) == (plain(before), before.risks)
    assert after.forecaster.forecasts() == before.forecaster.forecasts() != []


def test_a_simulation_in_the_future_is_surveyed(url):
    record(url, closes("A", 200, start="2098-01-06"), closes("OLD", 2), **DETECTORS)
    assert [forecast.symbol for forecast in surveyed(url).forecaster.forecasts()] == ["A"]


def test_a_formula_has_no_links_no_risk_and_no_forecast(url):
    markets = {"SUM": {"formula": "A + B"}}
    record(url, closes("A", 300), closes("B", 300, seed=1), markets=markets, **DETECTORS)
    assert stored(url)["bars"]["SUM", "daily"]
    found = surveyed(url)
    assert {link.source for link in found.links} == {"A", "B"}
    assert {risk.symbol for risk in found.risks} == {"A", "B"}
    assert {forecast.symbol for forecast in found.forecaster.forecasts()} == {"A", "B"}

    settings = Settings(database={"url": url})
    assert [each.symbol for each in from_database(settings, (), Notes())] == ["A", "B"]
    assert [each.symbol for each in from_database(settings, ["SUM"], Notes())] == ["SUM"]


def test_beyond_64_markets_only_the_chosen_are_covered(url, monkeypatch):
    monkeypatch.setattr(history, "FEWEST_DAYS", {"daily": 1, "intraday": 1})
    ticks = closes(days=2)
    record(url, *(replace(ticks, symbols=[f"S{i}"]) for i in range(65)), **DETECTORS)
    assert surveyed(url) == ContagionModels()
    found = surveyed(url, contagion={"markets": ["S1", "S7", "absent"]})
    assert [(link.source, link.target) for link in found.links] == [("S1", "S7"), ("S7", "S1")]
