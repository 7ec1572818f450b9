"""What watching the markets together adds, for 500 markets and for 5,000."""

import sys
import tempfile
import time
import tracemalloc

import numpy as np

from monitor.core.deadline import Deadline
from monitor.core.times import NEVER, SECOND, micros
from monitor.engine.engine import Engine
from monitor.engine.warm_up import compile_kernels
from monitor.recording.assignment import EVERYTHING
from monitor.recording.book import BookRunner
from monitor.recording.checkpoints import Checkpoints
from monitor.settings import Settings
from storage import BAR, Database, StoredMarket, Stream
from testkit.related import BARS_A_DAY, RELATED_SETTINGS, bar_end, related_returns

SETTINGS = Settings(**RELATED_SETTINGS)
INTERVAL = micros(SETTINGS.bars.interval)
WARM_BARS, MEASURED = 256, 64
SECTOR = 20  # markets


def bars_of(closes, first):
    bars = np.zeros(len(closes), BAR)
    places = first + np.arange(len(closes))
    bars["end"] = bar_end(places)
    bars["start"] = bars["end"] - INTERVAL
    bars["opened"] = bar_end(places - places % BARS_A_DAY) - INTERVAL
    bars["day"], seconds = np.divmod(bars["start"] // SECOND, 86_400)
    bars["minute"] = seconds // 60
    bars["open"] = bars["close"] = closes
    return bars


def measure(markets, folder):
    """CPU seconds for a bar, on average and at most, and the most megabytes held. Storing is left out."""
    closes = 100 * np.exp(related_returns(5, [SECTOR] * (markets // SECTOR), 0.6).cumsum(axis=0))
    symbols = [f"M{i}" for i in range(markets)]

    def open_book():
        return BookRunner(Engine(SETTINGS), Checkpoints(SETTINGS), EVERYTHING)

    def step(book, first, count):
        with database.writing() as store:
            some = closes[first : first + count].T
            store.add_bars(
                (Stream(s, "intraday"), bars_of(own, first)) for s, own in zip(symbols, some, strict=True)
            )
        started = time.process_time()
        with database.writing() as store:
            book.note_change()
            book.advance(store, Deadline())
        return time.process_time() - started

    with Database(f"sqlite:///{folder}/{markets}.db", durable=False) as database:
        with database.writing() as store:
            store.put_markets(StoredMarket(symbol, "{}", False, INTERVAL, NEVER, "") for symbol in symbols)
        book = open_book()
        step(book, 0, WARM_BARS)
        seconds = [step(book, WARM_BARS + bar, 1) for bar in range(MEASURED)]

        tracemalloc.start()  # It slows everything down, so this is a run of its own.
        step(open_book(), WARM_BARS + MEASURED, 1)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return np.mean(seconds), max(seconds), megabytes


def main():
    compile_kernels(SETTINGS)
    with tempfile.TemporaryDirectory() as folder:
        small, large = (measure(markets, folder) for markets in (500, 5000))
    for markets, (mean, longest, megabytes) in ((500, small), (5000, large)):
        share = mean / (INTERVAL / SECOND)
        print(
            f"{markets:,} markets: {1000 * mean:.0f} ms of CPU a bar ({share:.3%} of a core), "
            f"{1000 * longest:.0f} ms at most, {megabytes:.0f} MB"
        )
    ratios = large[0] / small[0], large[2] / small[2]
    print(f"ten times the markets: {ratios[0]:.1f} times the CPU, {ratios[1]:.1f} times the memory")
    if small[0] > 0.1 * INTERVAL / SECOND or small[2] > 200 or max(ratios) > 12:
        sys.exit("missed: under 10% of a core and 200 MB for 500, and at most 12 times that for 5,000")
