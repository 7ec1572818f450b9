"""The outbox's columns, and the migration that fills them in."""

from dataclasses import asdict, replace

import pytest
import sqlalchemy as sa
from alembic import command, config

from storage import Database, Incident, tables
from storage.outbox import Outbox, Resolution, UnreadableError
from testkit.outbox import waiting_in
from testkit.servers import ROOT

WARNING = Incident("1f", "A", None, "jump", "daily", "warning", "A fell.", 0, 1, 2)
CRITICAL = replace(WARNING, severity="critical")
GROWN = replace(CRITICAL, repeats=11)
STALE = replace(WARNING, id="stale.17", kind="data_quality")
OVER = Resolution.of(replace(GROWN, id="2e"), "Over.")


def queue_in_schema_0009(url, states):
    """`states` are by the ids of their notifications."""
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:", 1))
    with engine.begin() as connection:
        alembic = config.Config(attributes={"connection": connection})
        alembic.set_main_option("script_location", str(ROOT / "storage/migrations"))
        command.upgrade(alembic, "0009")
        old = sa.Table("outbox", sa.MetaData(), autoload_with=connection)
        rows = [
            {"id": key, "place": place, "incident": asdict(state)}
            for place, (key, state) in enumerate(states.items())
        ]
        connection.execute(old.insert().values(channel="desk", queued_at=5, refusals=0), rows)
    engine.dispose()


def rows_of(store, channel):
    columns = [column for column in tables.outbox.c if column.name != "channel"]
    return store.connection.execute(sa.select(*columns).filter_by(channel=channel).order_by("place")).all()


def test_what_an_earlier_release_queued_is_as_if_this_one_had(database_url):
    states = {
        "2e-critical-12-resolved": OVER,
        "stale.17-warning": STALE,
        "1f-warning": WARNING,
        "1f-critical": CRITICAL,
        "1f-critical-12": GROWN,
    }
    queue_in_schema_0009(database_url, states)
    with Database(database_url) as database, database.writing() as store:
        outbox = Outbox(store)
        outbox.add("new", list(states.values()), 5)
        assert rows_of(store, "desk") == rows_of(store, "new")

        assert waiting_in(outbox, "desk") == [WARNING, CRITICAL, GROWN, STALE, OVER]
        outbox.remove("desk", [GROWN, STALE])
        assert waiting_in(outbox, "desk") == [OVER]


def test_a_damaged_id_stops_neither_the_migration_nor_the_other_rows(database_url):
    queue_in_schema_0009(database_url, {"nonsense": STALE, "1f-warning": WARNING})
    with Database(database_url) as database, database.writing() as store:
        outbox = Outbox(store)
        with pytest.raises(UnreadableError):
            waiting_in(outbox, "desk")
        assert outbox.drop_unreadable() == ["nonsense"]
        assert waiting_in(outbox, "desk") == [WARNING]


def test_words_in_an_incidents_id_mean_nothing(database_url):
    mild = replace(WARNING, id="x-critical")
    with Database(database_url, durable=False) as database, database.writing() as store:
        Outbox(store).add("desk", [mild, CRITICAL], 0)
        assert waiting_in(Outbox(store), "desk") == [CRITICAL, mild]
