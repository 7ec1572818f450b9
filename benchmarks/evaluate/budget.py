"""Alarms over budget on real returns from which every change has been shuffled out."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.evaluate.scenarios import INTRADAY, daily_closes, replay, scenario, show

ALARMS = 200  # expected of each detector, at the least: a standard error of 7%
INTRADAY_BUDGETS = (5, 20, 100)
DAILY_BUDGETS = (100, 500)
INDICES = ("GSPC", "HSI", "N225")
COPIES = 10  # of each index, since dates would run out in a single series


def over_budget(events: pd.DataFrame, by: pd.Series, expected: float) -> pd.DataFrame:
    return pd.crosstab(by, events.detector[events.kind.isin(["change", "jump"])]) / expected


def intraday(market: str) -> pd.DataFrame:
    ratios = {}
    for budget in INTRADAY_BUDGETS:
        with scenario("quiet", market, days := max(ALARMS * budget, 2000)) as quiet:
            events = quiet.events(budget)
        ratios[budget] = over_budget(events, events.symbol, days / budget)
    return pd.concat(ratios, names=["budget"])


def daily() -> pd.DataFrame:
    rng, days, prices = np.random.default_rng(0), ALARMS * max(DAILY_BUDGETS) // COPIES, {}
    for index in INDICES:
        returns = np.diff(np.log(daily_closes(index)))
        for copy in range(COPIES):
            prices[f"{index}_{copy}"] = 1000 * np.exp(rng.choice(returns, days).cumsum())
    ratios = {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "shuffled.csv"
        pd.DataFrame(prices, pd.bdate_range("1980-01-01", periods=days, name="date")).to_csv(file)
        for budget in DAILY_BUDGETS:
            events = replay(file, daily=budget)
            ratios[budget] = over_budget(events, events.symbol.str.split("_").str[0], COPIES * days / budget)
    return pd.concat(ratios, names=["budget"])


def main() -> None:
    show("Alarms over budget, shuffled daily closes", daily())
    for market in INTRADAY:
        show(f"Alarms over budget, quiet {market}", intraday(market))
