"""Events on real daily closes: the paper's nine indices, and the days that nobody may miss."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.evaluate.scenarios import SHARED, daily_closes, replay, show

CRASHES = {
    "GSPC": ["1998-08-31", "2001-09-17", "2008-09-29", "2015-08-21", "2016-06-24"],
    "HSI": ["1997-10-23", "2001-09-12"],
    "N225": ["2008-10-08"],
}


def market_events(prices: Path) -> pd.DataFrame:
    return replay(prices).query("kind in ('change', 'jump')")


def crashes() -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "closes.csv"
        closes = pd.DataFrame({symbol: daily_closes(symbol) for symbol in CRASHES})
        closes.sort_index().to_csv(file, index_label="date")
        events = market_events(file)
    alarms = events.groupby([events.symbol, events.detected_at.dt.strftime("%F")]).detector.agg(", ".join)
    days = [(symbol, day) for symbol in CRASHES for day in CRASHES[symbol]]
    return alarms.reindex(days, fill_value="MISSED").to_frame()


def main() -> None:
    events = market_events(SHARED / "data" / "daily" / "nine_indices_1990_2004.csv")
    show("Events, 1990 to 2004", pd.crosstab(events.symbol, events.detector))
    show("Alarms on the day of a crash", crashes())
