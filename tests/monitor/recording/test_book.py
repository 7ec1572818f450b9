"""The markets together: what the book finds, and that every way of running it finds the same."""

import asyncio
import threading
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from monitor.core.times import MINUTE, now
from monitor.engine.book import pair_choice
from monitor.engine.result import BatchResult
from monitor.files import ReadOptions, read_prices
from monitor.ingest.source import Batch
from monitor.recording import book, book_steps, checkpoints, commands
from monitor.recording.assignment import EVERYTHING, Assignment
from monitor.recording.book_horizon import HorizonRunner
from monitor.recording.client import Client
from monitor.recording.editing import rename_market
from monitor.recording.packed_ticks import PackedTicks
from monitor.recording.recorder import Recorder
from monitor.recording.replay import replay_files
from monitor.runtime.batch_reader import BatchReader
from monitor.runtime.writer import Writer
from monitor.settings import Settings
from monitor.state import LiveState
from storage import BOOK, Database
from storage.book import BookRecord
from testkit.api import recorded, served
from testkit.delivery import until
from testkit.markets import record, stored, walk, write_csv
from testkit.related import BARS_A_DAY, RELATED_SETTINGS, USUAL, as_ticks, bar_end, related_returns

DISLOCATED, STORM, SHARED_FALL, OWN_FALL = 500, 600, 700, 930
SETTINGS = RELATED_SETTINGS | {"pairs": []}


def eventful():
    returns = related_returns(days=14)
    returns[DISLOCATED] = [0, -4 * USUAL, 0, 0, 0, 0]
    returns[STORM : STORM + 30] *= 2
    returns[SHARED_FALL, :4] = [-0.045, -0.04, -0.04, -0.04]  # M00 leads by five usual moves.
    returns[OWN_FALL, 4] = -0.05
    returns[:200, 5] = np.nan  # It joins late.
    return returns


TICKS = as_ticks(eventful())
WHOLE_PERIOD = book.ImportedBars(0, frozenset(["intraday"]), int(TICKS.times[0]), int(TICKS.times[-1]))


def of_book(url):
    return [event for event in stored(url)["events"] if event.detector in ("turbulence", "residual")]


def imported(url, path, ticks, **settings):
    settings = Settings(**SETTINGS | settings, database={"url": url})
    with replay_files([read_prices(write_csv(path, ticks), ReadOptions())], settings, keep=True):
        pass


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/db"


@pytest.fixture(scope="module")
def expected_url(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('expected')}/db"
    record(url, TICKS, **SETTINGS)
    return url


@pytest.fixture(scope="module")
def expected(expected_url):
    return of_book(expected_url)


def test_a_dislocation_names_the_markets_that_did_not_move(expected):
    (event,) = [event for event in expected if event.detected_at == bar_end(DISLOCATED)]
    assert (event.kind, event.symbol, event.severity) == ("dislocation", "M01", "info")
    assert event.message.startswith("M01 fell 0.4% in 5 min, while M0")
    assert " imply 0.0%." in event.message
    assert all(symbol in event.message for symbol in ("M00", "M02", "M03"))


def test_a_storm_is_one_event_within_a_few_bars(expected):
    during = [e for e in expected if e.kind == "systemic" and 0 <= e.detected_at - bar_end(STORM) < 9e9]
    (event,) = during
    assert (event.symbol, event.detector) == ("*", "turbulence")
    assert event.detected_at <= bar_end(STORM + 6)


def test_an_hour_in_which_markets_always_go_their_own_ways_is_no_storm(url):
    returns = related_returns(days=60, groups=[8], correlation=0.9)
    is_that_hour = np.arange(len(returns)) % BARS_A_DAY < 12
    returns[is_that_hour] = related_returns(days=60, groups=[8], correlation=0.75, seed=1)[is_that_hour]
    record(url, as_ticks(returns), **SETTINGS)
    storms = [e for e in of_book(url) if e.kind == "systemic" and e.detected_at > bar_end(20 * BARS_A_DAY)]
    assert len(storms) <= 5  # Its budget is 2.


def test_a_fall_that_is_shared_is_no_dislocation(expected):
    assert not [e for e in expected if e.kind == "dislocation" and e.detected_at == bar_end(SHARED_FALL)]


def test_a_dislocation_adds_no_alert_to_its_markets_own(expected):
    (event,) = [e for e in expected if e.kind == "dislocation" and e.detected_at == bar_end(OWN_FALL)]
    assert (event.severity, event.paged) == ("warning", False)
    assert event.reason.startswith("told")


def test_a_large_dislocation_wakes_people_by_itself(url):
    returns = related_returns(correlation=0.99)
    returns[800] = [0, -0.012, 0, 0, 0, 0]
    record(url, as_ticks(returns), **SETTINGS, detection={"detectors": {"intraday": ["residual"]}})
    assert [(event.kind, event.symbol) for event in stored(url)["events"] if event.paged] == [
        ("dislocation", "M01")
    ]


def test_a_market_with_wrong_dates_does_not_silence_the_book(url, expected, monkeypatch):
    monkeypatch.setattr(book, "_PATIENCE", 0)
    early = TICKS.times < bar_end(300)
    record(url, TICKS[early], walk("WRONG", days=1, start="2098-01-01"), **SETTINGS)
    record(url, TICKS[~early], **SETTINGS)
    assert [event.id for event in of_book(url)] == [event.id for event in expected]


def test_restarts_and_a_market_that_joins_change_nothing(database_url, expected, monkeypatch):
    monkeypatch.setattr(checkpoints, "_EVERY", 100)
    times = [TICKS.times[0], *bar_end(np.array([150, 190, 333, 502, 603, 777])), TICKS.times[-1] + 1]
    for start, end in pairwise(np.searchsorted(TICKS.times, times)):
        record(database_url, TICKS[start : start + 100], TICKS[start + 100 : end], **SETTINGS)
    assert of_book(database_url) == expected


@pytest.mark.parametrize("change", [{"holidays": ["2024-12-25"]}, {"type": "share"}, {"type": "spread"}])
def test_new_settings_for_a_market_neither_blind_the_book_nor_alarm_it(url, expected, change):
    is_early = TICKS.times < bar_end(DISLOCATED - 10)
    markets = SETTINGS["markets"] | {"M01": SETTINGS["markets"]["*"] | change}
    with Database(url, durable=False) as database:
        recorder = Recorder(Settings(**SETTINGS), database)
        recorder.resume()
        recorder.record([TICKS[is_early]])
        recorder.reload(Settings(**SETTINGS | {"markets": markets}))
        recorder.record([TICKS[~is_early]])
    assert [event.id for event in of_book(url)] == [event.id for event in expected]


def test_a_renamed_market_keeps_its_place_in_the_book_and_repeats_no_event(url, monkeypatch):
    monkeypatch.setattr(checkpoints, "_EVERY", 100)
    returns = related_returns(days=18)
    returns[900:, 3] = np.random.default_rng(1).normal(0, USUAL, len(returns) - 900)
    returns[1210] = [0, -5 * USUAL, 0, 0, 0, 0]
    ticks = as_ticks(returns)
    is_early = ticks.times < bar_end(1200)
    renamed = replace(ticks, symbols=[symbol.replace("M01", "NEW") for symbol in ticks.symbols])

    record(url, ticks[is_early], **RELATED_SETTINGS)
    rename_market(Settings(database={"url": url}), "M01", "NEW")
    record(url, renamed[~is_early], **RELATED_SETTINGS)

    assert ("NEW", bar_end(1210)) in [(event.symbol, event.detected_at) for event in of_book(url)]
    breaks = [event for event in stored(url)["events"] if {event.symbol, event.other} == {"NEW", "M03"}]
    assert len(breaks) == 1


@pytest.mark.parametrize("size", [2, 4])
def test_a_market_that_is_removed_and_imported_again_has_its_relatives_and_pairs(url, size):
    ticks = as_ticks(related_returns(days=6, groups=[size]))

    def apply(command):
        with recorder.transaction() as (store, result):
            return command.apply(recorder, store, result)

    def known():
        with database.reading() as store:
            book = BookRecord(store)
            return [len(book.relatives(symbol, "intraday")) for symbol in ticks.symbols], book.chosen_pairs()

    with Database(url, durable=False) as database:
        recorder = Recorder(Settings(**RELATED_SETTINGS), database)
        recorder.resume()
        recorder.record([ticks])
        before = known()
        apply(commands.Remove("M01", "Ann"))
        apply(commands.Refresh(BOOK))
        recorder.catch_up()
        apply(commands.ImportTicks(BOOK, PackedTicks.of(ticks.only({"M01"}))))
        while apply(commands.AdvanceBook(BOOK, WHOLE_PERIOD)).is_unfinished:
            pass
        assert known() == before


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_market_that_leaves_its_identical_twin_is_dislocated(url, noise):
    returns = related_returns(groups=[2])
    returns[:, 1] = returns[:, 0] + np.random.default_rng(1).normal(0, noise * USUAL, len(returns))
    returns[[600, 700]] = [0, -4 * USUAL]
    record(url, as_ticks(returns), **SETTINGS)
    found = [(event.symbol, event.detected_at) for event in of_book(url) if event.kind == "dislocation"]
    assert found[:2] == [("M01", bar_end(600)), ("M01", bar_end(700))]


def test_the_order_of_imports_does_not_matter(url, expected, tmp_path):
    imported(url, tmp_path / "some.csv", TICKS[TICKS.codes % 2 == 0])
    imported(url, tmp_path / "others.csv", TICKS[TICKS.codes % 2 == 1])
    assert of_book(url) == expected


def test_an_import_loses_no_event_of_the_book_if_its_writer_dies_halfway(
    url, expected, tmp_path, monkeypatch
):
    def finish_with_a_new_writer(client, command):
        if isinstance(command, commands.AdvanceBook):
            assert client.apply([command]).is_unfinished
            client._resume()
        finish(client, command)

    imported(url, tmp_path / "some.csv", TICKS[TICKS.codes % 2 == 0])
    finish = Client.finish
    monkeypatch.setattr(Client, "finish", finish_with_a_new_writer)
    monkeypatch.setattr(commands, "_SLICE", 0)
    monkeypatch.setattr(book_steps, "_MOST_BARS", 600)
    imported(url, tmp_path / "others.csv", TICKS[TICKS.codes % 2 == 1])
    assert of_book(url) == expected


def test_a_feed_does_not_make_the_book_leave_out_the_markets_of_a_broker_that_is_away(url):
    with Database(url, durable=False) as database:
        recorder = Recorder(Settings(**SETTINGS), database)
        recorder.resume()
        state = LiveState(recorder.settings)
        BatchReader(state, recorder, is_of_feeds=True).record(Batch([], {}, backlog=0), now())
        assert recorder.book.listening.seconds == 0
        BatchReader(state, recorder).record(Batch([], {}, backlog=0), now())
        assert recorder.book.listening.seconds > 0


def test_the_book_waits_for_an_import_that_pauses_and_then_goes_on_live(url, expected):
    is_imported = TICKS.times < bar_end(STORM - 10)

    def apply(command):
        with recorder.transaction() as (store, result):
            return command.apply(recorder, store, result)

    with Database(url, durable=False) as database:
        recorder = Recorder(Settings(**SETTINGS), database)
        recorder.resume()
        apply(commands.HoldForImport(BOOK))
        apply(commands.ImportTicks(BOOK, PackedTicks.of(TICKS[is_imported])))
        recorder.book.listening.seconds += 30
        assert recorder.catch_up().events == []
        while apply(commands.AdvanceBook(BOOK, WHOLE_PERIOD)).is_unfinished:
            pass
        recorder.record([TICKS[~is_imported]])
    assert [event.id for event in of_book(url)] == [event.id for event in expected]


async def test_a_large_book_works_beside_the_writer_and_finds_the_same(url, expected, tmp_path, monkeypatch):
    def step_outside_a_turn(runner, store, *arguments):
        took_the_turn.append(threading.current_thread() is committing.get("thread"))
        return step(runner, store, *arguments)

    @contextmanager
    def noted_transaction(*arguments):
        with transaction(*arguments) as opened:
            committing["thread"] = threading.current_thread()
            yield opened
            del committing["thread"]

    step, transaction, took_the_turn, committing = HorizonRunner._step, Recorder.transaction, [], {}
    monkeypatch.setattr(HorizonRunner, "_step", step_outside_a_turn)
    monkeypatch.setattr(Recorder, "transaction", noted_transaction)
    monkeypatch.setattr(book, "_MOST_INSIDE", 2)
    is_old = TICKS.times < bar_end(STORM - 10)
    with Database(url, durable=False) as database, database.locked():
        writer = await Writer.resume(LiveState(Settings(**SETTINGS)), database, [], EVERYTHING)
        serving = asyncio.create_task(writer.serve())
        await asyncio.to_thread(imported, url, tmp_path / "old.csv", TICKS[is_old])
        assert [event.id for event in of_book(url)] == [
            e.id for e in expected if e.detected_at < bar_end(STORM - 10)
        ]
        for part in np.array_split(np.flatnonzero(~is_old), 5):
            await writer.commit(partial(writer.recorder.record, [TICKS[part]], is_live=True))
        await until(lambda: len(of_book(url)) >= len(expected) or serving.done())
        serving.cancel()
        await asyncio.gather(serving, return_exceptions=True)
    assert [event.id for event in of_book(url)] == [event.id for event in expected]
    assert set(took_the_turn) == {False}


def test_a_coordinator_waits_for_a_partition_that_is_behind(url, expected):
    settings = Settings(**SETTINGS)
    with Database(url, durable=False) as database:
        coordinator = Recorder(settings, database, assignment=Assignment("all", None, lambda _: False))
        for code, parts in ((0, 1), (1, 5)):
            own = TICKS[TICKS.codes % 2 == code]
            share = Assignment(str(code), None, lambda s, code=code: int(s[1:]) % 2 == code, has_book=False)
            partition = Recorder(settings, database, assignment=share)
            partition.resume()
            for part in np.array_split(np.arange(len(own)), parts):
                partition.record([own[part]])
                if code:
                    coordinator.book.note_change()
                    coordinator.catch_up()
    assert [event.id for event in of_book(url)] == [event.id for event in expected]


def test_the_book_goes_on_without_a_market_that_has_gone_stale(url):
    returns = eventful()
    returns[400:, 0] = np.nan
    with Database(url, durable=False) as database:
        recorder = Recorder(Settings(**SETTINGS), database)
        recorder.resume()
        recorder.record([as_ticks(returns)])
        recorder.catch_up()
        assert not [event for event in of_book(url) if event.detected_at > bar_end(400)]
        recorder.book.listening.seconds += 3
        recorder.catch_up()
    (event,) = [event for event in of_book(url) if event.detected_at == bar_end(DISLOCATED)]
    assert "M00" not in event.message


@pytest.mark.parametrize("in_cluster", [False, True])
def test_the_book_waits_for_the_open_bar_of_a_thin_live_market(url, expected, monkeypatch, in_cluster):
    """M01 has its dislocation in a bar that only the wall clock closes, long after the others' bars."""
    end = int(bar_end(DISLOCATED))
    monkeypatch.setattr(book, "wall_clock", lambda: end + 3 * MINUTE)
    next_ticks = (end < TICKS.times) & (TICKS.times < bar_end(DISLOCATED + 1))
    settings = Settings(**SETTINGS)
    with Database(url, durable=False) as database:
        of_markets = of_the_book = Recorder(settings, database)
        if in_cluster:
            of_markets = Recorder(settings, database, assignment=Assignment("0", has_book=False))
            of_the_book = Recorder(settings, database, assignment=Assignment("all", None, lambda _: False))
        of_markets.resume()
        of_markets.record([TICKS[(TICKS.times < end) | (next_ticks & (TICKS.codes != 1))]])
        for _ in range(2):
            of_the_book.book.note_change()
            of_the_book.catch_up()
            of_the_book.book.listening.seconds += 60

        result = BatchResult()
        of_markets.engine.wait_until({"M01": end + MINUTE}, result)
        of_markets.record([], result)
        of_the_book.book.note_change()
        of_the_book.catch_up()
    assert of_book(url) == [event for event in expected if event.detected_at <= end]
    assert of_book(url)[-1].detected_at == end


@pytest.mark.parametrize("is_live", [True, False])
def test_an_alert_says_whether_its_move_is_shared(url, tmp_path, is_live):
    returns = related_returns(days=14)
    returns[10, 5] = returns[OWN_FALL, 4] = -0.05
    returns[SHARED_FALL, :4] = [-0.045, -0.03, -0.03, -0.03]
    ticks = as_ticks(returns)
    settings = {"detection": {"detectors": {"intraday": []}}}
    if is_live:
        record(url, *(ticks[part] for part in np.split(np.arange(len(ticks)), 28)), **SETTINGS | settings)
    else:
        imported(url, tmp_path / "ticks.csv", ticks, **settings)
    contexts = {each.symbol: each.alert.context for each in stored(url)["incidents"] if each.alert}
    assert contexts["M05"] == ""  # It had no history yet.
    assert contexts["M00"] == "The move is shared with M01, M02 and M03."
    assert contexts["M04"].startswith("The move is its own")


def test_a_pair_among_twenty_chooses_itself_and_its_break_is_found(url):
    returns = related_returns(days=14, groups=[1] * 18 + [2], correlation=0.9)
    returns[10 * BARS_A_DAY :, 19] = np.random.default_rng(1).normal(0, USUAL, 4 * BARS_A_DAY)
    record(url, as_ticks(returns), **RELATED_SETTINGS)
    breaks = [e for e in stored(url)["events"] if e.kind == "comovement" and e.after["correlation"] < 0.6]
    assert [(event.symbol, event.other) for event in breaks] == [("M18", "M19")]
    with Database(url) as database, database.reading() as store:
        assert BookRecord(store).chosen_pairs() == [("M18", "intraday", "M19")]


def test_a_displaced_pair_stops_at_the_same_bar_whatever_the_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(pair_choice, "MOST_PAIRS", 1)
    returns = np.hstack([related_returns(20, [2], 0.6), related_returns(20, [2], 0.99, seed=1)])
    returns[:400, 2:] = np.nan
    ticks, progress = as_ticks(returns), []
    for parts in (1, 9):
        url = f"sqlite:///{tmp_path}/{parts}"
        batches = (ticks[part] for part in np.array_split(np.arange(len(ticks)), parts))
        recorder = record(url, *batches, **RELATED_SETTINGS)
        assert list(recorder.pairs.running) == [("M02", "intraday", "M03")]
        with Database(url) as database, database.reading() as store:
            progress.append(store.pair_progress(recorder.book.displaced_pairs().pop()))
    assert bar_end(500) < progress[0] == progress[1] < bar_end(600)


def test_a_pair_that_has_stopped_trading_gives_up_its_place(url, monkeypatch):
    monkeypatch.setattr(pair_choice, "MOST_PAIRS", 1)
    monkeypatch.setattr(book, "_PATIENCE", 0)
    returns = np.hstack([related_returns(34, [2], 0.99), related_returns(34, [2], 0.9, seed=1)])
    returns[300:, :2] = np.nan
    record(url, as_ticks(returns), **RELATED_SETTINGS)
    with Database(url) as database, database.reading() as store:
        assert BookRecord(store).chosen_pairs() == [("M02", "intraday", "M03")]


async def test_the_api_shows_stress_correlations_and_pairs(url):
    returns = related_returns(days=8)
    returns[-50:, 4] = np.random.default_rng(1).normal(0, 8 * USUAL, 50)
    with recorded(url, as_ticks(returns), **RELATED_SETTINGS) as state:
        async with served(state) as get:
            stress = await get("stress")
            changed = (await get("correlations"))["items"][0]
            pairs = (await get("pairs", symbol="M05"))["items"]
            assert (await get("stress", horizon="daily"))["missing"]
    assert stress["stress"] > 0.9
    assert stress["contributors"][0]["symbol"] == "M04"
    assert stress["correlation"]["now"] < stress["correlation"]["usual"]
    assert {changed["symbol"], changed["other"]} == {"M04", "M05"}
    assert changed["now"] < 0.4 < changed["usual"]
    assert [(pair["symbol"], pair["chosen"]) for pair in pairs] == [("M04", True)]
