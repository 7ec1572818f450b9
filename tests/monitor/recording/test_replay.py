import itertools
import sqlite3
from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pytest

from monitor.core.times import DAY, MINUTE
from monitor.engine.result import BatchResult
from monitor.files import read_prices
from monitor.recording import backfill, client
from monitor.recording.commands import AddEvents, Rebuild
from monitor.recording.recorder import Recorder
from monitor.recording.replay import replay_files
from monitor.settings import Settings
from storage import Database, InUseError
from testkit.markets import (
    MARKETS,
    PER_DAY,
    at,
    closes,
    daily,
    merged,
    record,
    stored,
    through,
    two_markets,
    walk,
    write_csv,
)
from testkit.servers import ROOT

TICKS = two_markets(days=40)
CLOSES = merged(
    *(
        closes(symbol, 1500, seed, steps=[(400, 3), (1000, 0.3), (1400, 4)])
        for seed, symbol in enumerate("AB")
    )
)


def replay(folder, ticks, url=None):
    settings = Settings(**MARKETS, database={"url": url or "unused"})
    files = [read_prices(write_csv(folder / "prices.csv", ticks))]
    with replay_files(files, settings, keep=bool(url)) as replayed:
        return replayed.events


def test_the_end_of_a_file_closes_nothing(tmp_path, database_url):
    parts = replay(tmp_path, TICKS[:20_003], database_url) + replay(tmp_path, TICKS[20_003:], database_url)
    assert sorted(parts, key=str) == sorted(replay(tmp_path, TICKS), key=str)


def test_a_file_replayed_twice_changes_nothing(tmp_path, database_url):
    assert replay(tmp_path, TICKS, database_url)
    before = stored(database_url)
    assert replay(tmp_path, TICKS, database_url) == []
    assert stored(database_url) == before


def test_older_closes_are_imported_and_warm_up_what_follows(tmp_path, database_url):
    whole = replay(tmp_path, CLOSES)
    watched = replay(tmp_path, CLOSES[1600:2400], database_url)
    older = replay(tmp_path, CLOSES[:1600], database_url)
    later = replay(tmp_path, CLOSES[2400:], database_url)
    assert [e.id for e in older] == [e.id for e in whole if e.detected_at < CLOSES.times[1600]] != []
    assert [e.id for e in later] == [e.id for e in whole if e.detected_at > CLOSES.times[2400]] != []
    assert stored(database_url)["events"] == older + watched + later


def test_older_ticks_complete_the_bars(tmp_path):
    url, whole = (f"sqlite:///{tmp_path}/{name}" for name in ("parts", "whole"))
    replay(tmp_path, TICKS, whole)
    replay(tmp_path, TICKS[40 * PER_DAY :], url)
    replay(tmp_path, TICKS[: 40 * PER_DAY], url)
    assert stored(url)["bars"] == stored(whole)["bars"]


def test_daily_history_can_follow_the_ticks_that_it_precedes(tmp_path, database_url):
    replay(tmp_path, TICKS, database_url)
    assert [e.id for e in replay(tmp_path, CLOSES, database_url)] == [e.id for e in replay(tmp_path, CLOSES)]


@pytest.mark.parametrize("order", [1, -1])
def test_closes_and_ticks_in_one_import_both_fill_the_past_of_a_market_in_its_first_day(tmp_path, order):
    url = f"sqlite:///{tmp_path}/db"
    replay(tmp_path, walk("A", 1, start="2024-03-04")[:50], url)
    older = closes("A", 300, start="2022-01-03"), walk("A", 3, start="2024-02-01")
    files = [read_prices(write_csv(tmp_path / f"{n}.csv", ticks)) for n, ticks in enumerate(older[::order])]
    settings = Settings(**MARKETS, database={"url": url})
    with replay_files(files, settings, keep=True) as replayed, replayed.database.reading() as store:
        assert len(store.bars("A", "daily")) == 300 + 3


def test_a_stray_stamp_at_the_end_of_one_file_does_not_hide_the_next(tmp_path, database_url):
    first = TICKS[np.append(np.arange(20_000), 19_999)]
    first.times[-1] += 100 * DAY
    parts = replay(tmp_path, first, database_url) + replay(tmp_path, TICKS[20_000:], database_url)
    assert sorted(parts, key=str) == sorted(replay(tmp_path, TICKS), key=str)


def test_a_replay_keeps_the_interval_of_the_database(tmp_path, database_url):
    record(database_url, walk("C", days=10), bars={"interval": "1m"})
    replay(tmp_path, CLOSES, database_url)
    assert record(database_url, bars={"interval": "1m"}).engine.markets["C"].horizons["intraday"].ready


def outage(first, last):
    """`TICKS` without these days, and with them alone."""
    missed = np.isin(np.arange(len(TICKS)) // (2 * PER_DAY), range(first, last))
    return TICKS[~missed], TICKS[missed]


@pytest.mark.parametrize("whole_file", [False, True])
def test_an_outage_gets_its_bars_and_its_crash_and_the_rest_keeps_its_events(tmp_path, whole_file):
    url, whole = (f"sqlite:///{tmp_path}/{name}" for name in ("parts", "whole"))
    seen, missed = outage(27, 33)
    expected, watched = replay(tmp_path, TICKS, whole), replay(tmp_path, seen, url)
    added = replay(tmp_path, TICKS if whole_file else missed, url)
    assert stored(url)["bars"] == stored(whole)["bars"]
    assert sorted(stored(url)["events"], key=str) == sorted(watched + added, key=str)
    inside = [e for e in expected if missed.times[0] < e.detected_at < missed.times[-1] + MINUTE]
    assert {(e.kind, e.severity) for e in inside} >= {("jump", "critical"), ("comovement", "info")}
    # A file of the outage alone is too short for `flash` to learn the market from.
    assert {e.id for e in added if e.detector != "flash"} == {e.id for e in inside if e.detector != "flash"}


def test_an_import_that_was_cut_short_can_be_run_again(tmp_path, monkeypatch):
    cut, whole = (f"sqlite:///{tmp_path}/{name}" for name in ("cut", "whole"))
    monkeypatch.setattr(backfill, "_CHUNK", 500)
    for url in (cut, whole):
        replay(tmp_path, CLOSES[2400:2700], url)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(client, "_AT_ONCE", 1)
        patch.setattr(Rebuild, "apply", Mock(side_effect=KeyboardInterrupt))
        replay(tmp_path, CLOSES[:2400], cut)
    for url in (cut, whole):
        replay(tmp_path, CLOSES, url)
    assert stored(cut) == stored(whole)


def test_an_import_leaves_the_database_of_an_older_daemon_alone(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "old.db")) as connection:
        connection.executescript((ROOT / "tests/storage/released/0002.sql").read_text())
    with Database(str(path), migrate=False) as database, database.locked():
        with pytest.raises(InUseError):
            replay(tmp_path, CLOSES, str(path))
        assert not database.is_current()


def test_an_import_that_was_cut_short_among_its_events_loses_none(tmp_path, monkeypatch):
    cut, whole = (f"sqlite:///{tmp_path}/{name}" for name in ("cut", "whole"))
    add_events, calls = AddEvents.apply, itertools.count()

    def add_one_part(*arguments):
        if next(calls):
            raise KeyboardInterrupt
        return add_events(*arguments)

    for url in (cut, whole):
        replay(tmp_path, CLOSES[2400:], url)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(client, "_AT_ONCE", 1)
        patch.setattr(backfill, "_EVENTS_AT_ONCE", 2)
        patch.setattr(AddEvents, "apply", add_one_part)
        replay(tmp_path, CLOSES[:2400], cut)
    for url in (cut, whole):
        replay(tmp_path, CLOSES[:2400], url)
    assert stored(cut) == stored(whole)


def test_an_outage_is_filled_though_the_wall_clock_has_closed_its_day(tmp_path):
    url, ticks = f"sqlite:///{tmp_path}/db", walk("A", days=3)
    with Database(url, durable=False) as database:
        recorder = Recorder(Settings(**MARKETS), database)
        recorder.record([ticks[: 2 * PER_DAY + 100]])
        recorder.engine.wait_until({"A": ticks.times[-1] + DAY // 4}, result := BatchResult())
        recorder.record([], result)
    replay(tmp_path, ticks, url)
    with Database(url) as database, database.reading() as store:
        assert len(store.bars("A", "intraday")) == 3 * PER_DAY // 5


def test_a_crash_that_only_an_import_has_seen_is_sent_when_it_goes_on_live(tmp_path):
    url = f"sqlite:///{tmp_path}/db"
    ticks = walk("A", days=2, crashes=[(1.5, -0.07), (1.55, -0.04)])
    split = round(1.52 * PER_DAY)
    assert any(event.paged for event in replay(tmp_path, ticks[:split], url))
    record(url, ticks[split:])
    assert any(event.paged and event.detected_at > ticks.times[split] for event in stored(url)["events"])


def last_closes(url):
    with Database(url) as database, database.reading() as store:
        return store.bars("A", "daily")["close"].tolist()


def falls(url):
    return [round(event.move, 3) for event in stored(url)["events"] if event.is_floor]


@pytest.mark.parametrize(
    "file", [through({"10:00": 100, "11:00": 100, "13:59": 92}), daily([100, 92])], ids=["ticks", "closes"]
)
def test_an_import_replaces_a_close_that_the_wall_clock_fixed_in_an_outage(tmp_path, file):
    url, morning = f"sqlite:///{tmp_path}/db", through({"10:00": 100, "11:00": 100})
    with Database(url, durable=False) as database:
        recorder = Recorder(Settings(**MARKETS), database)
        recorder.record([daily([100]), morning])
        recorder.engine.wait_until({"A": morning.times[-1] + DAY // 2}, result := BatchResult())
        recorder.record([], result)
    assert last_closes(url) == [100, 100]
    replay(tmp_path, merged(file, daily([1, 1], "B")) if file.daily else file, url)
    assert last_closes(url) == [100, 92]
    missed = falls(url)
    assert missed
    record(url, through({"08:00": 92, "09:00": 92}, day="2024-03-06"))
    assert falls(url) == missed, "the next day is flat"


def test_a_later_file_replaces_the_row_of_one_that_was_saved_during_the_day(tmp_path):
    url = f"sqlite:///{tmp_path}/db"
    replay(tmp_path, daily([100, 100, 100, 99]), url)
    replay(tmp_path, daily([100, 100, 100, 92, 92]), url)
    assert last_closes(url) == [100, 100, 100, 92, 92]
    assert falls(url) == [-0.08]


def test_a_close_that_was_watched_is_kept(tmp_path):
    url = f"sqlite:///{tmp_path}/db"
    record(
        url, through({"13:00": 100, "13:59": 100}), through({"08:00": 100, "08:10": 100}, day="2024-03-06")
    )
    replay(tmp_path, daily([50, 50]), url)
    assert last_closes(url) == [50, 100]


def import_gap(folder, ticks, first, last):
    """Watch all but the ticks between these times, and then import those. Gives the floors that it adds."""
    url = f"sqlite:///{folder}/db"
    is_missed = (ticks.times >= at(f"2024-03-05T{first}")) & (ticks.times < at(f"2024-03-05T{last}"))
    record(url, daily([100]), ticks[~is_missed])
    added = replay(folder, ticks[is_missed], url)
    assert replay(folder, ticks, url) == [], "the whole day adds nothing more"
    return [event for event in added if event.is_floor]


@pytest.mark.parametrize(
    ("last", "ends"),
    [("10:04", "10:04:30"), ("10:04", "11:00"), ("10:06", "11:00"), ("10:30", "11:00")],
    ids=["in the open bar", "within a bar", "across a bar's end", "at the edge of a long gap"],
)
def test_a_crash_in_a_gap_is_found_although_its_bar_was_partly_watched(tmp_path, last, ends):
    turns = {"09:00": 100, "10:02": 100, "10:02:10": 92, "10:03": 92, "10:03:10": 100, ends: 100}
    first = import_gap(tmp_path, through(turns), "10:01", last)[0]
    assert (first.severity, first.paged, first.price) == ("critical", True, 92)


@pytest.mark.parametrize(("low", "is_news"), [(92, False), (85, True)])
def test_a_gap_long_after_a_crash_does_not_repeat_it(tmp_path, low, is_news):
    turns = {"08:00": 92, "13:00": 92, "13:20": low, "13:30": 92, "13:50": 92}
    assert bool(import_gap(tmp_path, through(turns), "12:50", "13:40")) == is_news
