"""`replay` of 1.9 million trades, beside pandas reading and resampling them."""

import time

import pandas as pd

from monitor.cli import tune_interpreter
from monitor.ingest.files import Reading, read_prices
from monitor.recording.replay import replay_files
from monitor.settings import Settings
from tests.shared import SHARED

TRADES = SHARED / "data/ticks/SPY_trades_2013-10-07_11.csv.gz"


def ours():
    settings = Settings(markets={"SPY": {"calendar": "XNYS"}})
    replay_files([read_prices(TRADES, Reading(symbol="SPY"))], settings, keep=False)


def reference():
    trades = pd.read_csv(TRADES)
    trades.set_index(pd.to_datetime(trades["time"], unit="ms"))["price"].resample("5min").last()


def best(work, runs=10):
    """CPU seconds. The first run, which imports and compiles, is never the best."""
    spent = []
    for _ in range(runs):
        started = time.process_time()
        work()
        spent.append(time.process_time() - started)
    return min(spent)


def main():
    if not TRADES.is_file():
        print("not run: ../shared is missing")
        return
    tune_interpreter()
    replay, pandas = best(ours), best(reference)
    print(f"replay {replay:.2f} s, pandas {pandas:.2f} s: {replay / pandas:.2f} times its CPU")
