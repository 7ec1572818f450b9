import json
import re

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.core.errors import UserError
from storage import StorageError
from testkit.markets import closes, record, walk
from testkit.related import RELATED_SETTINGS, as_ticks, related_returns


def check(folder, **settings):
    (file := folder / "config.yaml").write_text(json.dumps({"database": {"url": f"{folder}/db"}} | settings))
    return CliRunner().invoke(app, ["config", "check", "--config", str(file)], catch_exceptions=False).stdout


def test_it_shows_the_hours_of_each_market_and_where_they_are_from(tmp_path):
    record(f"{tmp_path}/db", walk("OLD", days=1))
    night = {"timezone": "America/Chicago", "hours": "17:00-16:00"}
    lines = check(tmp_path, markets={"N225": {}, "ES*": night, "ACME": {}}).splitlines()
    assert [re.split("  +", line) for line in lines[1:6]] == [
        ["N225", "built in", "Asia/Tokyo", "09:00-11:30, 12:30-15:30, XTKS holidays"],
        ["ES*", "the settings", "America/Chicago", "17:00-16:00, every weekday"],
        ["ACME", "the default", "UTC", "around the clock"],
        ["OLD", "the database", "UTC", "08:00-14:00, every weekday"],
        ["any other", "the default", "UTC", "around the clock"],
    ]


def types_and_floors(output):
    table = output.split("\n\n")[1]
    rows = (re.split("  +", line) for line in table.splitlines()[1:])
    return {market: (type, floors) for market, type, floors in rows}


def test_it_shows_each_markets_type_and_floors_as_they_apply(tmp_path):
    markets = {
        "N225": {},
        "^VIX": {},
        "^TNX": {},
        "USDC-USD": {},
        "BASIS": {"type": "spread"},
        "BANK*": {"type": "share", "floors": {"warning": "10%"}},
    }
    feeds = [{"kind": "coinbase", "symbols": "NEW-EUR"}]
    assert types_and_floors(check(tmp_path, markets=markets, feeds=feeds)) == {
        "N225": ("index", "down 4.0% (warning), 6.0% (critical)"),
        "^VIX": ("volatility", "up 50.0% (warning), 100.0% (critical)"),
        "^TNX": ("yield", "down or up 25 bp (warning), 50 bp (critical)"),
        "USDC-USD": ("peg", "off 1.00 by 0.5% (warning), 1.0% (critical)"),
        "BASIS": ("spread", "none"),
        "BANK*": ("share", "down 10.0% (warning), 25.0% (critical)"),
        "NEW-EUR": ("crypto", "down 15.0% (warning), 25.0% (critical)"),
        "any other": ("none given", "down or up 6.0% (critical), following its own moves"),
    }


def test_it_shows_a_users_floor_unrounded(tmp_path):
    markets = {"COIN": {"type": "peg", "floors": {"warning": "2bp", "critical": "0.25%"}}}
    shown = types_and_floors(check(tmp_path, markets=markets))
    assert shown["COIN"] == ("peg", "off 1.00 by 0.02% (warning), 0.25% (critical)")


def test_it_shows_how_far_a_stored_markets_floor_has_widened(tmp_path):
    recorder = record(f"{tmp_path}/db", closes("OLD", days=100))
    _, critical = recorder.engine.markets["OLD"].floors
    _, shown = types_and_floors(check(tmp_path))["OLD"]
    assert critical > 0.1
    assert float(re.search(r"([\d.]+)%", shown)[1]) == pytest.approx(100 * critical, abs=0.5)


def test_it_creates_nothing(tmp_path):
    assert "valid" in check(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"detection": {"detectors": {"daily": ["magic"]}}}, "no detector magic"),
        ({"notifications": {"desk": {"apprise": "nowhere://x"}}}, "notifications.desk"),
        ({"source": {"kind": "jetstream", "url": "nats://127.0.0.1"}}, "PostgreSQL"),
        ({"database": {"url": "mysql://host/db"}}, "database URL"),
    ],
)
def test_it_refuses_what_the_daemon_would(tmp_path, settings, named):
    with pytest.raises((UserError, StorageError), match=named):
        check(tmp_path, **settings)


def test_it_names_what_no_channel_covers_and_the_patterns_that_match_nothing(tmp_path):
    hook = {"webhook": "http://127.0.0.1/"}
    channels = {
        "desk": hook
        | {"symbols": ["*", "!VIX"], "except": ["VIX", "XRP"], "hours": "Mon-Fri 07:00-19:00 Europe/London"},
        "night": hook | {"symbols": ["SPXX", "spx", "FTSE", "7203.T"], "hours": "19:00-06:30 Europe/London"},
        "always": hook | {"symbols": ["SPX", "*.T"]},
        "head": hook | {"symbols": "VIX", "after": "10m"},
        "operations": hook | {"kinds": "data_quality"},
    }
    markets = {symbol: {} for symbol in ("SPX", "FTSE", "VIX", "XRP", "*.T")}
    assert check(tmp_path, markets=markets, notifications=channels).split("\n\n")[-1].splitlines()[:-1] == [
        "No channel covers FTSE at 06:30-07:00 on Mon, Tue, Wed, Thu and Fri; "
        "at 06:30-19:00 on Sat and Sun (Europe/London).",
        "No channel covers VIX and XRP, escalations aside.",
        "notifications.desk.symbols: !VIX matches no known market. "
        "To leave a market out of a channel, write except: [VIX].",
        "notifications.night.symbols: SPXX matches no known market.",
        "notifications.night.symbols: spx matches no known market. Did you mean SPX?",
    ]


def test_it_lists_the_pairs_that_have_chosen_themselves(tmp_path):
    url = f"sqlite:///{tmp_path}/related.db"
    record(url, as_ticks(related_returns(days=3, groups=[1, 2])), **RELATED_SETTINGS)
    output = check(tmp_path, **RELATED_SETTINGS, database={"url": url})
    assert re.findall(r"^(M\d+ and M\d+) +their correlation", output, re.MULTILINE) == ["M01 and M02"]


def test_it_lists_no_pair_of_a_market_that_was_taken_out_of_the_settings(tmp_path):
    url = f"sqlite:///{tmp_path}/related.db"
    entry = RELATED_SETTINGS["markets"]["*"]
    record(url, as_ticks(related_returns(days=3, groups=[3])), markets={"M0*": entry})
    output = check(tmp_path, markets={"M0[01]": entry}, database={"url": url})
    assert re.findall(r"^(M\d+ and M\d+) +their correlation", output, re.MULTILINE) == ["M00 and M01"]
