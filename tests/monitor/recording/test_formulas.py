import itertools
import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR, MINUTE, SECOND
from monitor.files import read_prices
from monitor.recording import formulas
from monitor.recording.recorder import Recorder
from monitor.recording.replay import replay_files
from monitor.settings import Settings
from storage import BAR, Database, leg_prices
from testkit.cluster import Node, Worker
from testkit.formulas import LONG_DIP, SETTINGS, START, legs, of_formulas
from testkit.markets import HOURS, closes, daily, merged, messages, record, stored, walk, write_csv
from testkit.servers import Daemon, publish, wait_for
from testkit.webhooks import Webhook

FUT, CASH = legs()
BOTH = merged(FUT, CASH)


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/db"


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('formulas')}/db"
    record(url, BOTH, **SETTINGS)
    return of_formulas(url)


def imported(folder, url, *parts):
    """One command for each."""
    for ticks in parts:
        file = read_prices(write_csv(folder / "prices.csv", ticks))
        with replay_files([file], Settings(**SETTINGS, database={"url": url}), keep=True):
            pass


def bars_of(record, symbol, horizon="intraday"):
    return np.frombuffer(record[0][symbol, horizon], BAR)


def test_the_bars_are_those_of_an_as_of_join(expected):
    prices = pd.DataFrame(
        {each.symbols[0]: pd.Series(each.prices, each.times) for each in (FUT, CASH)}
    ).ffill()
    is_dark = (prices.index > START + 2699.5 * SECOND) & (prices.index < START + 2901.5 * SECOND)
    ratio = (prices.FUT / prices.CASH)[~is_dark].dropna()
    by_bar = ratio.groupby(ratio.index // (5 * MINUTE))
    bars = bars_of(expected, "RATIO")
    assert len(bars) == 11
    for column, found in {"close": by_bar.last(), "low": by_bar.min(), "high": by_bar.max()}.items():
        assert bars[column].tolist() == found.tolist()[:11]


def test_only_the_dip_that_lasts_passes_the_limit(expected):
    (passed,) = [event for event in expected[1] if event.detector == "limit"]
    assert passed.symbol == "BASIS"
    assert passed.paged
    assert 30 * SECOND <= passed.detected_at - LONG_DIP <= 35 * SECOND


def test_batches_restarts_and_the_order_of_the_legs_change_nothing(database_url, expected, monkeypatch):
    monkeypatch.setattr(formulas, "_CHUNK", 70)
    random, waiting = np.random.default_rng(0), [FUT, CASH]
    with Database(database_url, durable=False) as database:
        for turn in itertools.takewhile(lambda _: any(map(len, waiting)), itertools.count()):
            if turn % 15 == 0:
                recorder = Recorder(Settings(**SETTINGS), database, saves=0)
                recorder.resume(0)
            leg, size = random.integers(2), random.integers(1, 200)
            recorder.record([waiting[leg][:size]], is_live=True)
            waiting[leg] = waiting[leg][size:]
        recorder.catch_up()
    assert of_formulas(database_url) == expected


@pytest.mark.parametrize("parts", [(FUT, CASH), (CASH, FUT), (FUT[:1500], CASH, FUT[1500:])])
def test_files_may_come_in_any_order(tmp_path, url, expected, parts):
    imported(tmp_path, url, *parts)
    assert of_formulas(url) == expected


def test_older_history_of_one_leg_completes_the_formula(tmp_path, url, expected):
    imported(tmp_path, url, FUT[3000:], CASH, FUT[:3000])
    found = of_formulas(url)
    for symbol in "BASIS", "RATIO":
        assert bars_of(found, symbol)["close"].tolist() == bars_of(expected, symbol)["close"].tolist()
    assert [e.id for e in found[1] if e.detector == "limit"] == [
        e.id for e in expected[1] if e.detector == "limit"
    ]


def test_daily_closes_are_joined_by_date_in_any_order(tmp_path, url):
    future, cash = closes("FUT", 400, 1, steps=[(300, 4)]), closes("CASH", 400, 2)
    is_shared = np.arange(400) % 50 != 7
    imported(tmp_path, url, future[200:], cash[is_shared], future[:200])
    found = of_formulas(url)
    assert (
        bars_of(found, "RATIO", "daily")["close"].tolist()
        == (future.prices / cash.prices)[is_shared].tolist()
    )
    assert any(event.symbol == "RATIO" and event.kind == "change" for event in found[1])


@pytest.mark.parametrize("batches", [1, 30])
def test_legs_that_never_trade_at_the_same_time_give_daily_closes(url, batches):
    early, late = walk("EARLY", 6, 1), walk("LATE", 6, 2, crashes=[(4.5, -0.2)])
    ticks = merged(early, replace(late, times=late.times + 7 * HOUR))
    markets = {"EARLY": HOURS, "LATE": HOURS | {"hours": "15:00-21:00"}, "RATIO": {"formula": "LATE / EARLY"}}
    parts = np.array_split(np.arange(len(ticks)), batches)
    record(url, *(ticks[part] for part in parts), markets=markets, pairs=[])

    found = of_formulas(url)
    ratios = (late.prices / early.prices).reshape(6, -1)
    assert bars_of(found, "RATIO", "daily")["close"].tolist() == ratios[:5, -1].tolist()
    assert any(event.is_floor for event in found[1])


def test_an_import_without_the_settings_counts_no_stored_formula_for_breadth(tmp_path, url):
    def import_closes(*markets, **settings):
        file = read_prices(write_csv(tmp_path / "closes.csv", merged(*markets)))
        with replay_files([file], Settings(**settings, database={"url": url}), keep=True):
            return {event.symbol for event in stored(url)["events"]}

    crash, calm = [100, 101, 100, 70, 70], [100, 101, 100, 101, 100]
    legs = daily(crash, "A"), daily(crash, "B")
    assert import_closes(*legs, markets={"SUM": {"formula": "A + B"}}) == {"A", "B", "SUM"}
    assert import_closes(daily(calm, "C")) == {"A", "B", "SUM"}
    assert import_closes(daily(crash, "D")) == {"A", "B", "D", "SUM", "*"}


def test_a_close_that_its_type_does_not_allow_is_refused_once(url):
    markets = {"GAP": {"formula": "A - B", "type": "index"}}
    recorder = record(url, daily([10, 10, 10]), daily([5, 6, 11], "B"), markets=markets, pairs=[])
    assert not recorder.is_behind
    assert recorder.engine.markets["GAP"].price == 4


def test_a_bad_print_and_a_tick_of_its_own_reach_no_formula(url, expected):
    spiked = Ticks.of(
        "FUT", np.insert(FUT.times, 500, FUT.times[500] - SECOND // 4), np.insert(FUT.prices, 500, 1.0)
    )
    record(url, replace(FUT, symbols=["BASIS"]), spiked, CASH, **SETTINGS)
    assert of_formulas(url) == expected


def test_a_new_contract_or_a_new_formula_is_no_move(url):
    contracts = np.where(np.arange(len(FUT)) < 300, "H4", "M4").astype(object)
    rolled = replace(FUT, prices=FUT.prices * np.where(contracts == "H4", 1, 1.2), contracts=contracts)
    record(url, rolled[:900], CASH[:300], **SETTINGS)
    doubled = SETTINGS["markets"] | {"RATIO": {"formula": "2 * FUT / CASH"}}
    recorder = record(url, rolled[900:1800], CASH[300:600], **SETTINGS | {"markets": doubled})
    assert recorder.engine.markets["RATIO"].price == pytest.approx(2.4, rel=0.01)
    assert not [event for event in stored(url)["events"] if event.symbol == "RATIO" and event.is_floor]


def test_live_prices_are_dropped_after_a_week_unless_a_formula_waits_for_them(url):
    later = [replace(each, times=each.times + 2 * DAY) for each in (FUT, CASH)]
    markets = {
        "FUT": HOURS,
        "CASH": HOURS,
        "USED": {"formula": "FUT - CASH"},
        "WAITING": {"formula": "CASH - X"},
    }
    recorder = record(url, FUT, CASH, *later, markets=markets, pairs=[])
    with Database(url) as database, database.writing() as store:
        recorder.formulas.tidy(store, START + 8 * DAY)
        first = [leg_prices.first_after(store, leg, 0)["time"][0] for leg in ("FUT", "CASH")]
    assert first == [later[0].times[0], CASH.times[0]]


@pytest.mark.parametrize("kind", ["daemon", "cluster"])
def test_live_and_through_a_kill_it_is_the_same_and_is_sent_and_shown(tmp_path, expected, kind, request):
    with Webhook() as hook, Node(tmp_path, "lone") as node:
        settings = SETTINGS | {"notifications": {"desk": {"webhook": hook.url}}}
        if kind == "cluster":
            source = {"kind": "jetstream", "url": f"nats://127.0.0.1:{node.port}", "partitions": 4}
            database = {"url": request.getfixturevalue("postgres").create()}
            daemon, port = (
                Worker(tmp_path / "worker", source=source, database=database, **settings),
                node.mqtt_port,
            )
        else:
            daemon = Daemon(tmp_path / "daemon", **settings)
            port = daemon.mqtt_port
        with daemon:
            publish(port, messages(BOTH[BOTH.times < LONG_DIP + 15 * SECOND], 50))
            daemon.wait_until_committed("BASIS", LONG_DIP)
            daemon.stop(signal.SIGKILL)
            daemon.start()
            publish(port, messages(BOTH[BOTH.times >= LONG_DIP + 15 * SECOND], 50))
            for symbol in "BASIS", "RATIO":
                daemon.wait_until_committed(symbol, CASH.times[-1])
            wait_for(lambda: "BASIS" in hook.values("symbol"))
            assert daemon.metric("price", symbol="BASIS") == pytest.approx(5, abs=0.5)
            assert daemon.get("/api/bars?symbol=BASIS&horizon=intraday")[0] == 200
    assert of_formulas(daemon.settings["database"]["url"]) == expected
