"""Thousands of symbols that all close a bar at once."""

import gc
import sys
import tempfile
import time

import numpy as np
import psutil
from prometheus_client import generate_latest

from monitor.cli import tune_interpreter
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR, MINUTE
from monitor.engine.result import BatchResult
from monitor.engine.warm_up import compile_kernels
from monitor.recording.recorder import Recorder
from monitor.runtime.publishing import publish_resumed
from monitor.runtime.writer import _SAVES
from monitor.settings import Settings
from monitor.state import LiveState
from monitor.web.metrics.collector import registry
from storage import Database

SETTINGS = Settings(markets={"*": {"hours": "08:00-14:30"}}, limits={"symbols": 100_000})
BARS, WARM_DAYS, MEASURED = 78, 14, 10


class Exchange:
    def __init__(self, count, tails=1000):
        """Returns follow Student's t, with `tails` degrees of freedom."""
        self.tails = tails
        self.symbols, self.levels = [f"S{i}" for i in range(count)], np.zeros(count)
        self.random, self.bar = np.random.default_rng(0), 0

    def ticks(self, bars):
        """One for each symbol in each of the next bars."""
        days, slots = np.divmod(np.arange(self.bar, self.bar + bars), BARS)
        times = (
            np.busday_offset("2024-01-01", days).astype(np.int64) * DAY + 8 * HOUR + (5 * slots + 1) * MINUTE
        )
        walks = self.levels + 5e-4 * self.random.standard_t(self.tails, (bars, len(self.symbols))).cumsum(
            axis=0
        )
        self.levels, self.bar = walks[-1], self.bar + bars
        codes = np.tile(np.arange(len(self.symbols)), bars)
        return Ticks(self.symbols, codes, times.repeat(len(self.symbols)), 100 * np.exp(walks).ravel())


def timed(work, *arguments):
    """Seconds on the clock, and of CPU."""
    started = time.perf_counter(), time.process_time()
    work(*arguments)
    return np.subtract((time.perf_counter(), time.process_time()), started)


def store_alone(database, closed):
    with database.writing() as store:
        store.add_bars(closed)


def unstored_bars(engine, exchange):
    engine.add_ticks(exchange.ticks(1), result := BatchResult())
    return result.bars


def close_bar(recorder, exchange):
    """As in the daemon, the bar is committed first, and the book reads it afterwards. Gives both times."""
    ticks = exchange.ticks(1)
    return timed(lambda: recorder.record([ticks], is_live=True)), timed(recorder.catch_up)


def measure(count, database):
    recorder = Recorder(SETTINGS, database, saves=_SAVES)  # as the daemon does
    exchange, state, process = Exchange(count), LiveState(SETTINGS), psutil.Process()
    compile_kernels(SETTINGS)
    gc.collect()
    before = process.memory_info().rss
    for _ in range(WARM_DAYS * BARS // 6):
        recorder.engine.add_ticks(exchange.ticks(6), BatchResult())
    # Only on the second day does the database work as it will for months.
    times = np.array([close_bar(recorder, exchange) for _ in range(2 * BARS + 1)])[-BARS:]
    day, book = times[:, 0], times[:, 1]
    publish_resumed(state, recorder, {}, [])
    memory = process.memory_info().rss - before
    bare = [timed(store_alone, database, unstored_bars(recorder.engine, exchange)) for _ in range(MEASURED)]
    rows = {
        "a bar, median": np.median(day[:-1], axis=0),
        "a bar, mean": day[:-1].mean(axis=0),
        "a bar, slowest": day[day[:-1, 0].argmax()],
        "the book afterwards": book[:-1].mean(axis=0),
        "storing its rows alone": np.median(bare, axis=0),
        "the day's close": day[-1],
        "a scrape": timed(generate_latest, registry(state)),
    }
    print(f"{count:,} symbols: {memory / count / 1e3:.0f} KB each")
    for label, (clock, cpu) in rows.items():
        print(f"  {label:24}{clock:6.2f} s ({cpu:.2f} s of CPU)")


def main(count=10_000):
    tune_interpreter()
    with tempfile.TemporaryDirectory() as folder, Database(f"{folder}/db") as database:
        measure(int(count), database)


if __name__ == "__main__":
    main(*sys.argv[1:])
