"""How often real markets would have paged somebody."""

import pandas as pd

from benchmarks.evaluate.scenarios import INTRADAY, SHARED, show
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.ingest.files import Reading, read_prices
from monitor.settings import BUILT_IN, Settings
from monitor.times import DAY, moment

EXCHANGES = {"SPY": "XNYS", "SPX500": "XNYS", "UK100": "XLON", "EUSTX50": "XETR", "JPN225": "XTKS"}
FROM_1990 = 7305 * DAY


def outcome_of(file: str, symbol: str, entry: dict[str, str]) -> Outcome:
    engine, outcome = Engine(Settings(markets={symbol: entry})), Outcome()
    for ticks in read_prices(SHARED / "data" / file, Reading(symbol=symbol)):
        engine.take(ticks[ticks.times >= FROM_1990], outcome)
    engine.incidents.file(outcome)
    return outcome


def days_in(outcome: Outcome) -> int:
    return sum(len(bars) for stream, bars in outcome.bars if stream.horizon == "daily")


def daily(symbol: str) -> dict[str, float]:
    outcome = outcome_of(f"daily/{symbol}.csv.gz", symbol, {})
    days = {moment(event.detected_at).date() for event in outcome.events if event.severity == "critical"}
    years = pd.Series([day.year for day in days]).value_counts()
    return {"a year": 252 * len(days) / days_in(outcome), "most in a year": years.max(), "in": years.idxmax()}


def intraday(symbol: str, entry: dict[str, str]) -> dict[str, float]:
    outcome = outcome_of(f"intraday/{INTRADAY[symbol]}.csv.gz", symbol, entry)
    severities = [incident.severity for incident in outcome.incidents.values()]
    return {"days": days_in(outcome)} | {level: severities.count(level) for level in ("critical", "warning")}


def main() -> None:
    show(
        "Days with a critical event, from 1990",
        pd.DataFrame({symbol: daily(symbol) for symbol in BUILT_IN}).T,
    )
    for title, entries in (
        ("in its exchange's hours", {symbol: {"calendar": name} for symbol, name in EXCHANGES.items()}),
        ("with no settings, so around the clock", {symbol: {} for symbol in EXCHANGES}),
    ):
        table = pd.DataFrame({symbol: intraday(symbol, entry) for symbol, entry in entries.items()}).T
        show(
            f"Incidents of each intraday file, {title}",
            table.assign(days_apart=table.days / table.critical),
            0,
        )
