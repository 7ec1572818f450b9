"""What schema 0007 stored, opened by the release that brought the alert policy."""

import sqlite3
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path

import msgspec
import numpy as np
import pytest
import sqlalchemy as sa
from alembic import command, config

from monitor.notifications.messages import latest_states
from monitor.notifications.queueing import NotificationQueue
from monitor.recording.packed_ticks import PackedTicks
from monitor.recording.recorder import Recorder
from monitor.settings import Settings
from storage import BAR, Database
from storage.outbox import Outbox
from testkit.markets import MARKETS, merged, record, stored, two_markets, walk
from testkit.outbox import waiting_in
from testkit.servers import ROOT

RELEASED = Path(__file__).with_name("released")

# `in_a_crash/0007.sql` holds `CRASH[:STOPPED]`. It has sent a floor for A and C, and a limit for B.
FALLS = {"A": -0.1, "B": -0.03, "C": -0.1}
CRASH = merged(*(walk(s, 2, seed, crashes=[(1.5, fall)]) for seed, (s, fall) in enumerate(FALLS.items())))
STOPPED = 3 * 550
SETTINGS = Settings(
    **MARKETS,
    pairs=[],
    alerts={"max_age": None, "limits": [{"symbols": "B", "fall": "2%", "since": "close"}]},
    notifications={"desk": {"apprise": "json://127.0.0.1"}},
)


def restored(folder, dump):
    with closing(sqlite3.connect(folder / "old")) as old:
        old.executescript((RELEASED / dump).read_text())
    return str(folder / "old")


def rows(path, query):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchall()


def assert_same_bars(old, new):
    """The last digit of a made-up price depends on the machine."""
    migrated, fresh = stored(old)["bars"], stored(new)["bars"]
    assert migrated.keys() == fresh.keys()
    for stream in fresh:
        found, expected = np.frombuffer(migrated[stream], BAR), np.frombuffer(fresh[stream], BAR)
        for field in BAR.names:
            exact = BAR[field].kind == "i"
            np.testing.assert_allclose(found[field], expected[field], rtol=0 if exact else 1e-9)


def test_the_ticks_in_the_journal_and_the_recent_bars_are_kept(tmp_path):
    old, new = restored(tmp_path, "0007.sql"), f"{tmp_path}/new"
    assert rows(old, "SELECT * FROM journal")
    assert rows(old, "SELECT * FROM recent_bars")
    markets = "SELECT symbol, last_tick, round(price, 9) FROM markets ORDER BY symbol"
    ticks = two_markets(days=6)

    record(old)
    record(new, ticks[:3603])
    assert rows(old, markets) == rows(new, markets)
    assert_same_bars(old, new)
    for url in (old, new):
        record(url, ticks[3603:])
    assert_same_bars(old, new)


def test_old_incidents_were_paged_if_they_were_warnings_or_worse(tmp_path):
    incidents = stored(restored(tmp_path, "0007.sql"))["incidents"]
    assert {(i.severity, i.paged, bool(i.alert)) for i in incidents} == {
        ("info", False, False),
        ("warning", True, True),
    }


@pytest.mark.parametrize(("further", "sent"), [(1, []), (0.85, ["A"])])
def test_an_open_incident_is_sent_again_only_if_it_gets_worse(tmp_path, further, sent):
    old = restored(tmp_path, "in_a_crash/0007.sql")
    told = rows(old, "SELECT id FROM announced")
    assert len(told) == len(FALLS)
    rest = CRASH[STOPPED:]
    is_later_a = (rest.codes == 0) & (rest.times > rest.times[200])
    rest = replace(rest, prices=np.where(is_later_a, further * rest.prices, rest.prices))

    with Database(old, durable=False) as database:
        recorder = Recorder(SETTINGS, database, [NotificationQueue(SETTINGS)])
        recorder.resume()
        events = recorder.record([rest]).events
        with database.reading() as store:
            queued = waiting_in(Outbox(store), "desk")
    assert {event.symbol for event in events if event.is_floor} == {"A", "C"}
    assert [state.symbol for state in latest_states(queued)] == sent
    assert {(state.id,) for state in queued} <= set(told)


def test_people_hear_the_end_of_what_the_last_release_told_them(tmp_path):
    old = restored(tmp_path, "in_a_crash/0007.sql")
    next_day = merged(*(walk(symbol, 1, start="2024-01-03") for symbol in FALLS))
    record(old, next_day[: 3 * 300], pairs=[])
    with Database(old) as database, database.reading() as store:
        over = Outbox(store).resolved("desk", whole_shocks=True)
    assert sorted(incident.symbol for incident in over) == list(FALLS)


def test_ticks_that_schema_0017_held_are_taken_once_the_clock_has_reached_them(tmp_path):
    url, held = f"sqlite:///{tmp_path}/db", walk("A", days=1)[100:103]
    heard, start, end = (int(held.times[place]) for place in (0, 1, 2))
    value = msgspec.msgpack.encode({"A": [heard, start, end, len(held), [PackedTicks.of(held)]]})
    engine = sa.create_engine(url)
    with engine.begin() as connection:
        alembic = config.Config(attributes={"connection": connection})
        alembic.set_main_option("script_location", str(ROOT / "storage/migrations"))
        command.upgrade(alembic, "0017")
        connection.execute(sa.text("INSERT INTO positions VALUES ('held:', :value)"), {"value": value})
    engine.dispose()

    with Database(url) as database:
        recorder = Recorder(SETTINGS, database)
        recorder.resume()
        recorder.engine.open("A")
        assert recorder.record([], is_live=True).ticks == {"A": len(held)}
        assert recorder.engine.markets["A"].last_tick == end


def test_postgresql_is_upgraded_as_sqlite_is(tmp_path, postgres):
    old, url = restored(tmp_path, "in_a_crash/0007.sql"), postgres.create()
    source = sa.create_engine(f"sqlite:///{old}")
    target = sa.create_engine(url.replace("postgresql", "postgresql+psycopg", 1))
    with source.connect() as reading, target.begin() as writing:
        alembic = config.Config(attributes={"connection": writing})
        alembic.set_main_option("script_location", str(ROOT / "storage/migrations"))
        command.upgrade(alembic, "0007")
        for name in ("markets", "bars", "events", "incidents"):
            table = sa.Table(name, sa.MetaData(), autoload_with=reading)
            writing.execute(table.insert(), [row._asdict() for row in reading.execute(table.select())])
    source.dispose()
    target.dispose()

    def upgraded(url):
        with Database(url) as database, database.reading() as store:
            records = [*store.events(), *store.incidents()]
            return store.markets(), [asdict(record) for record in records]

    assert upgraded(url) == upgraded(old)
