import csv
import json
import subprocess
from dataclasses import replace

import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from monitor.cli import app
from monitor.core.errors import UserError
from monitor.recording.recorder import Recorder
from monitor.settings import Settings
from storage import Database, tables
from storage.operator_actions import Acknowledgement, OperatorActions
from testkit.markets import HOURS, MARKETS, record, stored, two_markets, walk, write_csv

TICKS = two_markets(days=20)
ODD = "=it's 100%"


def run(*arguments, typed=None):
    return CliRunner().invoke(app, list(map(str, arguments)), typed, catch_exceptions=False).stdout


def test_the_list_has_each_market_with_its_record_and_hours(database_url):
    record(database_url, walk(ODD, days=3), walk("A", days=8, crashes=[(7.5, -0.1)]))
    table = run("markets", "--db", database_url)
    assert (
        table == run("markets", "list", "--db", database_url) == run("markets", "--db", database_url, "list")
    )
    assert table.splitlines()[1].startswith(f"{ODD}  2024-01-03 13:59   215     2")
    assert json.loads(run("markets", "--db", database_url, "--format", "jsonl").splitlines()[1]) == {
        "symbol": "A",
        "last_tick": "2024-01-10T13:59:30Z",
        "intraday_bars": 8 * 72 - 1,
        "daily_bars": 7,
        "events": sum(event.symbol == "A" for event in stored(database_url)["events"]),
        "timezone": "UTC",
        "hours": "08:00-14:00, every weekday",
    }
    rows = csv.DictReader(run("markets", "--db", database_url, "--format", "csv").splitlines())
    assert [row["symbol"] for row in rows] == [f"'{ODD}", "A"]


def test_a_removal_asks_first_and_leaves_only_the_record(database_url):
    record(database_url, TICKS, walk("B", days=21, crashes=[(20.5, -0.1)])[-720:])
    before = stored(database_url)
    crash = next(each for each in before["incidents"] if each.symbol == "B" and each.paged)
    with Database(database_url) as database, database.writing() as store:
        OperatorActions(store).acknowledge(Acknowledgement(crash.id, 1, "Ann", ""))
    for typed in ("n\n", ""):
        with pytest.raises(UserError, match="B was not removed"):
            run("markets", "remove", "B", "--db", database_url, typed=typed)
    assert stored(database_url) == before
    run("markets", "remove", "B", "--db", database_url, typed="y\n")
    assert list(record(database_url).engine.markets) == ["A"]
    after = stored(database_url)
    assert (after["events"], after["incidents"]) == (before["events"], before["incidents"])
    with Database(database_url) as database, database.reading() as store:
        assert crash in store.incidents(acknowledged=True)
        for table in set(tables.metadata.sorted_tables) - {tables.events, tables.incidents, tables.audit}:
            assert not any("B" in row for row in store.connection.execute(sa.select(table)))


def test_the_audit_log_has_who_imported_renamed_and_removed(tmp_path, monkeypatch):
    monkeypatch.setenv("USER", "somebody-else")
    url, file = f"sqlite:///{tmp_path}/db", write_csv(tmp_path / "prices.csv", TICKS[:100])
    run("replay", file, "--db", url)
    run("markets", "rename", "B", "Zoë", "--db", url)
    run("markets", "remove", "Zoë", "--yes", "--db", url)
    rows = [json.loads(line) for line in run("audit", "--db", url, "--format", "jsonl").splitlines()]
    assert [(row["action"], row["subject"], row["detail"]) for row in rows] == [
        ("imported", str(file), "100 prices of A and B."),
        ("renamed", "B", "It is now Zoë."),
        ("removed", "Zoë", "Its prices were deleted."),
    ]
    assert {row["by"] for row in rows} == {subprocess.check_output(["id", "-un"], text=True).strip()}
    exported = run("audit", "--db", url, "--format", "csv", "--since", rows[1]["at"])
    assert list(csv.DictReader(exported.removeprefix("\ufeff").splitlines())) == rows[1:]
    assert "It is now Zoë." in run("audit", "--db", url)


def test_a_renamed_market_carries_on_as_if_nothing_had_happened(tmp_path, database_url):
    renamed, half = replace(TICKS, symbols=["A", ODD]), len(TICKS) // 2 + 7
    settings = {"markets": {"*": HOURS}, "pairs": [["A", ODD]]}
    record(whole := f"sqlite:///{tmp_path}/whole", renamed, **settings)
    record(database_url, TICKS[: half - 4])
    with Database(database_url) as database:  # As in a daemon, the last ticks are only in the journal.
        recorder = Recorder(Settings(**MARKETS), database, saves=0)
        recorder.resume()
        recorder.record([TICKS[half - 4 : half]])
    earlier = stored(database_url)["events"]
    run("markets", "rename", "B", ODD, "--db", database_url)
    record(database_url, renamed[half:], **settings)

    def is_earlier_turbulence(event):
        """The book takes markets in the order of their names, so its past is that under the old name."""
        return event.detector == "turbulence" and event.detected_at < TICKS.times[half]

    reference = stored(whole)
    reference["events"] = [event for event in reference["events"] if not is_earlier_turbulence(event)]
    reference["events"] += filter(is_earlier_turbulence, earlier)
    found, expected = (
        (each["bars"], sorted((e.detected_at, e.symbol, e.other or "", e.statistic) for e in each["events"]))
        for each in (stored(database_url), reference)
    )
    assert found == expected


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["remove", "C", "--yes"], "no market C"),
        (["remove", "C"], "no market C"),
        (["rename", "C", "D"], "no market C"),
        (["rename", "A", "B"], "a market B already"),
        (["rename", "A", " "], "printable"),
    ],
)
def test_a_mistake_changes_nothing(tmp_path, arguments, said):
    record(url := f"sqlite:///{tmp_path}/db", TICKS[:100])
    before = stored(url)
    with pytest.raises(UserError, match=said):
        run("markets", *arguments, "--db", url)
    assert stored(url) == before
